"""Which GPS ephemerides came from one upload, and so from one prediction of the control segment."""

import numpy as np

from predictor.navigation import RecordTable
from predictor.navigation.records import LIGHT_SPEED
from predictor.screening.records import stated_error
from predictor.time import DAY, HOUR, MINUTE

_CLOCK_STEP = 0.6  # metres: more than rounding can explain, which the ephemerides of one upload never differ by


def arc_centres(toes: np.ndarray) -> np.ndarray:
    """The middle of the arc that each ephemeris was fitted to."""
    return np.ceil(toes / (15 * MINUTE)) * 15 * MINUTE


def upload_times(records: RecordTable) -> np.ndarray:
    """When the upload of each of one satellite's records began.

    The first ephemeris of an upload, and usually the second, has a toe just off the hour (IS-GPS-200, 20.3.4.5).
    So one on the hour belongs to the last upload marked before its own slot, even if it was sent later.
    A record that states a poor accuracy counts as an upload of its own.
    """
    began = records.toe - 1.0
    centres = arc_centres(records.toe)
    marked = records.toe != centres
    order = np.lexsort((marked, centres))
    order = order[stated_error(records)[order] == 0]
    if not len(order):
        return began

    before = np.append(order[0], order[:-1])
    mean_rate = (records.af1[before] + records.af1[order]) / 2
    expected = records.af0[before] + mean_rate * (records.toc[order] - records.toc[before])
    clock_steps = np.abs(records.af0[order] - expected) * LIGHT_SPEED > _CLOCK_STEP

    current, last_mark, found = float(centres[order[0]] - DAY / 2), -np.inf, []
    columns = (records.toe[order], centres[order], centres[before], marked[order], clock_steps)
    for toe, slot, slot_before, is_marked, stepped in zip(*(column.tolist() for column in columns), strict=True):
        second_of_upload = slot - last_mark == 2 * HOUR and slot - current <= 3 * HOUR
        if is_marked and not second_of_upload:
            current = min(toe, slot - HOUR)
        elif slot - slot_before > 4 * HOUR:  # an upload may have gone unheard
            current = max(slot_before, slot - DAY / 2)
        elif stepped:
            current = max(slot - HOUR, current + 1)
        if is_marked:
            last_mark = slot
        found.append(current)
    began[order] = found
    return began
