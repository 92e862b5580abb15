"""Fit the clock polynomial af0 + af1·t + af2·t²."""

import numpy as np
from numpy.typing import ArrayLike

from fitting import linear
from fitting.systems import System

_LIGHT_SPEED = 299_792_458.0
_TERMS = ("af0", "af1", "af2")
_LEAST_SPAN = 0.75  # of an arc, that its clock samples must cover


def fit_clocks(
    tocs: ArrayLike, times: ArrayLike, clock: ArrayLike, grid: System | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients (k, 3) and RMS errors (k,) in metres, for times and clock offsets (k, m) in seconds.

    Samples that are not finite are left out, and an arc gets NaN unless four others span three quarters of it.
    With `grid`, the coefficients stay within that system's fields and on their grid.
    """
    offsets = np.array(clock, float, ndmin=2) * _LIGHT_SPEED
    ages = np.array(times, float, ndmin=2) - np.array(tocs, float, ndmin=1)[:, None]
    if offsets.shape != ages.shape:
        raise ValueError(f"clock offsets must have the times' shape {ages.shape}, not {offsets.shape}")
    usable = np.isfinite(offsets) & np.isfinite(ages)
    counts = usable.sum(1)
    enough = counts > len(_TERMS)
    partial = counts < ages.shape[1]
    enough[partial] &= _span(np.where(usable, ages, np.nan)[partial]) >= _LEAST_SPAN * _span(ages[partial])
    terms, rms = np.full((len(ages), 3), np.nan), np.full(len(ages), np.nan)
    if not enough.any():
        return terms, rms

    # Each sample's equation, in metres: the three powers of time, then the offset.
    equations = np.empty((*ages.shape, 4))
    equations[..., 0] = _LIGHT_SPEED
    equations[..., 1] = _LIGHT_SPEED * ages
    equations[..., 2] = _LIGHT_SPEED * ages**2
    equations[..., 3] = offsets
    equations[~usable] = 0.0
    rows = equations[enough]

    lower, upper, steps = np.full((len(rows), 3), -np.inf), np.full((len(rows), 3), np.inf), np.zeros(3)
    if grid is not None:
        for j, field in enumerate(grid.fields[name] for name in _TERMS):
            lower[:, j], upper[:, j], steps[j] = field.lowest, field.highest, field.scale
    terms[enough] = linear.solve_on_grid(linear.triangles(rows), lower, upper, np.zeros(lower.shape), steps)
    residuals = np.matvec(rows[..., :3], terms[enough]) - rows[..., 3]
    rms[enough] = np.sqrt(np.vecdot(residuals, residuals) / counts[enough])
    return terms + 0.0, rms  # the sum turns −0 into 0


def _span(ages: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(ages, 1, initial=np.nan) - np.fmin.reduce(ages, 1, initial=np.nan)
