"""The fields of a fitted set that follow each system's conventions: issue of data and accuracy."""

import numpy as np

from predictor.navigation.systems import SatelliteSystem
from predictor.time import MINUTE

_NO_ACCURACY = -1.0  # RINEX's "no accuracy prediction", for a scale that has no value of its own to say so
_LONGEST_ISSUE = 15 * MINUTE


def stated_accuracy(system: SatelliteSystem, metres: np.ndarray) -> np.ndarray:
    """Round up onto the system's URA or SISA scale. NaN becomes its "no accuracy prediction".

    Galileo's scale ends at 6 m. Larger values are kept, to the next 0.1 m, since RINEX and JSON can hold them.
    """
    scale = np.array(system.accuracy_scale)
    index = np.minimum(np.searchsorted(scale, metres), len(scale) - 1)
    if not system.accuracy_beyond_scale:
        return scale[index]
    stated = np.where(metres > scale[-1], np.ceil(metres * 10) / 10, scale[index])
    return np.where(np.isfinite(metres), stated, _NO_ACCURACY)


def issues_of_data(system: SatelliteSystem, toes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """IODE and IODC, counted from toe so that they run on across weeks and across separate runs.

    Predictions of one toe differ from run to run, and are numbered again by `formats.issues`.
    """
    period = np.diff(np.unique(toes)).min(initial=_LONGEST_ISSUE)
    rounds, place = np.divmod((toes // period).astype(int), len(system.iode_range))
    iode = system.iode_range.start + place
    return iode, iode + 256 * (rounds % system.iodc_pages)
