"""The fields of a fitted set that follow each system's conventions: issue of data, accuracy and health."""

import numpy as np

from predictor.time import MINUTE

# The nominal value of each URA index (IS-GPS-200, 20.3.3.3.1.3). The last means "no accuracy prediction".
_URA = np.array([2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(2.0 ** np.arange(4, 14))])
_SISA = np.concatenate([np.arange(1, 50), np.arange(50, 100, 2), np.arange(100, 200, 4), np.arange(200, 601, 16)]) / 100
_NO_SISA = -1.0


def stated_accuracy(system: str, metres: np.ndarray) -> np.ndarray:
    """Round up onto the system's scale. NaN becomes its "no accuracy prediction".

    Galileo's scale ends at 6 m. Larger values are kept, to the next 0.1 m, since RINEX and JSON can hold them.
    """
    scale = _SISA if system == "E" else _URA
    stated = scale[np.minimum(np.searchsorted(scale, metres), len(scale) - 1)]
    if system == "E":
        stated = np.where(metres > _SISA[-1], np.ceil(metres * 10) / 10, stated)
        return np.where(np.isfinite(metres), stated, _NO_SISA)
    return stated


def issues_of_data(system: str, toes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """IODE and IODC, counted from toe so that they run on across weeks and across separate runs."""
    gaps = np.diff(np.unique(toes))
    count = (toes // gaps.min(initial=15 * MINUTE)).astype(int)
    if system == "E":
        return count % 1024, count % 1024
    if system == "C":
        # These are ages in hours, not counters. But RTKLIB takes neighbouring sets with one AODE for duplicates.
        return 1 + count % 23, 1 + count % 23
    # IODE is IODC's low byte, and from 240 up it announces a long fit interval. IODC repeats after ten days.
    return count % 240, count % 240 + 256 * (count // 240 % 4)


def unhealthy(system: str) -> int:
    """The health word that tells a receiver not to use a set."""
    return {"E": 0b010_010_010, "C": 1}.get(system, 0b111_111)
