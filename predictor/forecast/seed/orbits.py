"""Fits a seed's states and radiation parameters to the full prediction, through the seed's own model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import fitting
from predictor.dynamics import propagate, propagate_positions
from predictor.dynamics.geometry import track_axes
from predictor.forecast.seed import model
from predictor.forecast.seed.layout import RADIATION, SATELLITE, STATE, Seed
from predictor.time import DAY

_UNKNOWNS = (*STATE, *RADIATION)
_STEPS = np.array([SATELLITE[name].scale for name in _UNKNOWNS])
_ITERATIONS = 2
_RANGE_ERROR = (0.2, 0.15, 0.025)  # metres, by powers of the days ahead: about that of our best predictions
_RADIATION_SIGMA = 20.0  # nm/s² in one iteration: it keeps what a short span cannot tell apart within its field


def fit_orbits(seed: Seed, times: np.ndarray, positions: np.ndarray, velocities: np.ndarray) -> tuple[Seed, np.ndarray]:
    """Gauss-Newton on the range error, which counts for less as the prediction's own grows.

    `times` begin at the epoch. `positions` and `velocities` (satellites, times, 3) are of the centres of mass, in
    the seed's frame. Also returns the range error in metres that is left, shape (satellites, times).
    """
    radial, across = fitting.range_weights(np.linalg.norm(positions, axis=-1))
    to_range = track_axes(positions, velocities) * np.stack([radial, across, across], axis=-1)[..., None]
    days = np.maximum(times - seed.start, 0.0) / DAY
    weights = to_range / np.polynomial.polynomial.polyval(days, _RANGE_ERROR)[:, None, None]
    damping = np.eye(len(RADIATION), len(_UNKNOWNS) + 1, len(STATE)) / _RADIATION_SIGMA

    environment = model.environment_of(seed)
    counts = np.rint(np.hstack([positions[:, 0], velocities[:, 0], seed.columns(*RADIATION)]) / _STEPS)
    for _ in range(_ITERATIONS):
        found = propagate_positions(environment, model.orbits_of(_with(seed, counts)), times, RADIATION)
        residuals = positions - found[..., 0]
        equations = weights @ np.concatenate([found[..., 1:], residuals[..., None]], axis=-1)
        for own, rows in zip(counts, equations, strict=True):
            own += _whole_steps(np.vstack([*rows, damping]) * [*_STEPS, 1.0])

    seed = _with(seed, counts)
    residuals = positions - propagate(environment, model.orbits_of(seed), times)[..., :3]
    return seed, np.linalg.norm(np.matvec(to_range, residuals), axis=-1)


def _whole_steps(equations: np.ndarray) -> np.ndarray:
    """Integers that nearly solve [A | b], by Babai's nearest plane (Combinatorica 6, 1986).

    The unknowns are rounded one at a time, the coarsest first, and the rest make up for each rounding.
    """
    finest_first = np.argsort(np.linalg.norm(equations[:, :-1], axis=0))
    triangle = np.asarray(np.linalg.qr(equations[:, [*finest_first, -1]], mode="r"))
    steps = np.zeros(len(finest_first))
    for k in reversed(range(len(steps))):
        steps[k] = np.rint((triangle[k, -1] - triangle[k, :-1] @ steps) / triangle[k, k])
    return steps[np.argsort(finest_first)]


def _with(seed: Seed, counts: np.ndarray) -> Seed:
    fitted = [dict(zip(_UNKNOWNS, row, strict=True)) for row in (counts * _STEPS).tolist()]
    return replace(seed, satellites=[{**old, **new} for old, new in zip(seed.satellites, fitted, strict=True)])
