"""The range error to state for a prediction: one sigma, such that twice it holds about 95% of real errors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import fitting
from predictor.dynamics import propagate_with_partials
from predictor.dynamics.geometry import track_axes
from predictor.estimation.arc_equations import FORCE_NOISE
from predictor.estimation.clocks import Clock
from predictor.estimation.subject import Solution
from predictor.time import DAY, HOUR

_SPACING = 2 * HOUR
# What no covariance holds, set against real errors: a floor in metres (the refit, antenna, group delays, the clock's
# swing with the orbit), metres a day for clocks that change their frequency unannounced, and a factor on the whole.
# The factor is reached gradually, since mishaps add up. GPS's is small because its coarse scale rounds up.
_ALLOWANCE = {"G": (0.3, 1.0, 1.05), "E": (0.6, 0.45, 1.7), "C": (1.4, 1.0, 1.6), "J": (0.5, 1.0, 1.3)}
_HIGH_FLOOR = {"MEO": 0.0, "IGSO": 1.0, "GEO": 3.0}  # broadcasts from up there share errors that no fit can see
_TURN_ERROR = 0.012e-6  # radians a day by which the Earth's orientation leaves its prediction
_TWO_POINT = np.array([[0.5, 0.3, 0.0], [2.0, 6.0, 0.5], [1.0, 0.3, 0.0]])  # metres by 1, days, days²: from its scores
# Days between manoeuvres, and their size along the track in m/s. A MEO's come too seldom to reach the 95%.
_MANOEUVRES = {"GEO": (25.0, 0.1), "IGSO": (120.0, 0.3)}
_TAIL = 0.05


def stated_accuracy(
    solution: Solution, clocks: Sequence[Clock], start: float, end: float
) -> tuple[np.ndarray, np.ndarray]:
    """Times, and each satellite's accuracy at them in metres, shape (satellites, times)."""
    times = np.arange(start // _SPACING - 1, end // _SPACING + 3) * _SPACING
    states, partials = propagate_with_partials(solution.world, solution.orbits, times, solution.parameters)
    partials = track_axes(states[..., :3], states[..., 3:]) @ partials[:, :, :3]
    sigmas = np.empty((len(clocks), len(times)))
    for k, (estimate, clock) in enumerate(zip(solution.estimates, clocks, strict=True)):
        days, orbit = np.maximum(times - estimate.last_seen, 0.0) / DAY, estimate.subject.orbit
        if estimate.covariance is None:
            variances = (days[:, None] ** np.arange(3) @ _TWO_POINT.T) ** 2 * (1 if orbit == "MEO" else 25)
        else:
            variances = np.vecdot(partials[k] @ estimate.covariance, partials[k])
        variances = (variances + FORCE_NOISE[orbit].variances(days * DAY)) * max(1.0, estimate.excess) ** 2
        radius = float(np.linalg.norm(states[k, :, :3], axis=1).mean())
        radial, across = fitting.range_weights(radius)
        sideways = variances[:, 1] + variances[:, 2] + (radius * _TURN_ERROR * days) ** 2
        floor, growth, factor = _ALLOWANCE[estimate.subject.sat[0]]
        unmodelled = floor**2 + _HIGH_FLOOR[orbit] ** 2 + (growth * days**2 / (1 + days)) ** 2
        orbital = radial**2 * variances[:, 0] + across**2 * sideways
        sigmas[k] = factor * (days + 1.5) / (days + 3) * np.sqrt(orbital + clock.variance(times) + unmodelled)
        if orbit in _MANOEUVRES:
            # Once a manoeuvre is likelier than the tail, the bound must hold one that began that long ago.
            interval, size = _MANOEUVRES[orbit]
            drifted = 3 * size * np.maximum(days - _TAIL * interval, 0.0) * DAY
            sigmas[k] = np.hypot(sigmas[k], across * drifted / 2)
    return times, np.maximum.accumulate(sigmas, axis=1)
