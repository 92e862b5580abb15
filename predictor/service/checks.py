"""What a new prediction must pass before it replaces the current one."""

from __future__ import annotations

from contextlib import suppress

from predictor.errors import DataError
from predictor.evaluation import evaluate
from predictor.forecast.prediction import Prediction
from predictor.formats import read
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.service.store import Publication
from predictor.time import HOUR, iso

_FARTHEST = 50.0  # metres, for the median satellite: some twenty times the usual
_MOST_LOST = 0.1  # of the satellites


def faults(prediction: Prediction, rinex: bytes, broadcasts: Navigation) -> list[str]:
    """The file, read back as a user would read it, must hold every set and continue the last broadcasts."""
    written, predicted = table_of(read(rinex)), table_of(prediction)
    if len(written) != len(predicted):
        return [f"the RINEX file holds {len(written)} of the {len(predicted)} predicted sets"]
    first = Navigation(written[written.toe < prediction.start + 2.5 * HOUR])
    with suppress(DataError):  # after a partial day, no broadcast reaches the start
        rows = evaluate(first, broadcasts, start=prediction.start).by_satellite().values()
        misses = sorted(row.position_p50_m for row in rows if row.position_p50_m is not None)
        if (typical := misses[len(misses) // 2]) > _FARTHEST:
            return [f"the prediction begins {typical:.0f} m from the last broadcasts, for the median satellite"]
    return []


def regressions(prediction: Prediction, current: Publication) -> list[str]:
    """The ways in which it is worse than the current publication. Any prediction beats one that has run out."""
    if prediction.start >= current.end:
        return []
    found = []
    if prediction.start < current.start:
        found.append(f"it starts at {iso(prediction.start)}, before the current one")
    elif prediction.end < current.end:
        found.append(f"it ends at {iso(prediction.end)}, before the current one")
    had = current.manifest["satellites"]
    if systems := {sat[0] for sat in had} - {sat[0] for sat in prediction.reports}:
        found.append(f"it lacks {', '.join(sorted(SYSTEM_NAMES[system] for system in systems))}")
    elif len(had) - len(prediction.reports) > max(_MOST_LOST * len(had), 1):
        found.append(f"it has {len(prediction.reports)} satellites, and the current one {len(had)}")
    return found


def losses(prediction: Prediction, current: Publication) -> list[str]:
    reasons = {each.sat: each.reason for each in prediction.rejected if each.toe is None}
    lost = sorted(set(current.manifest["satellites"]) - set(prediction.reports))
    return [f"{sat} is no longer predicted: {reasons.get(sat, 'it is not in the input')}" for sat in lost]
