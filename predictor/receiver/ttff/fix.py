"""When enough satellites are ready for a fix, and where their range errors put it.

Arrays are (starts, channels, ...). A design's columns are east, north, up, the clock, and any further unknown.
"""

from __future__ import annotations

import numpy as np

_RIDGE = 1e-12  # turns a singular geometry into a very poor one


def deciding_channel(ready: np.ndarray, design: np.ndarray, max_pdop: float) -> np.ndarray:
    """The channel whose being ready first gives a good enough geometry, or -1 if none ever does."""
    order = np.argsort(ready, axis=1)
    deciding = np.full(len(ready), -1)
    waiting = np.arange(len(ready))
    for count in range(design.shape[-1], ready.shape[1] + 1):
        waiting = waiting[np.isfinite(ready[waiting, order[waiting, count - 1]])]
        good = _pdop(design[waiting[:, None], order[waiting, :count]]) <= max_pdop
        deciding[waiting[good]] = order[waiting[good], count - 1]
        waiting = waiting[~good]
    return deciding


def position_error(
    design: np.ndarray, used: np.ndarray, error: np.ndarray, sigma: np.ndarray, max_pdop: float
) -> np.ndarray:
    """East, north and up, by weighted least squares over the `used` channels whose error is known.

    `error` is the measured range less the modelled one. The result is NaN where those channels give no fix.
    """
    used = used & np.isfinite(error)
    solvable = (used.sum(axis=1) >= design.shape[-1]) & (_pdop(design * used[..., None]) <= max_pdop)
    weight = np.where(used, 1 / sigma, 0.0)[solvable]
    rows = design[solvable] * weight[..., None]
    solved = np.linalg.solve(rows.mT @ rows, rows.mT @ (np.nan_to_num(error[solvable]) * weight)[..., None])
    found = np.full((len(design), 3), np.nan)
    found[solvable] = solved[:, :3, 0]
    return found


def _pdop(design: np.ndarray) -> np.ndarray:
    covariance = np.linalg.inv(design.mT @ design + _RIDGE * np.eye(design.shape[-1]))
    return np.sqrt(np.abs(np.trace(covariance[:, :3, :3], axis1=1, axis2=2)))
