"""The URA to state for a prediction: one sigma of range error, such that twice it holds about 95% of real errors."""

from __future__ import annotations

import numpy as np

import fitting
from predictor.dynamics import propagate_with_partials
from predictor.dynamics.geometry import track_axes
from predictor.estimation.error_model import force_variances, source_kind
from predictor.estimation.solution import Estimate, Solution
from predictor.time import DAY, HOUR
from predictor.tuning import tuning

_SPACING = 2 * HOUR
_TAIL = 0.05  # of errors, which may lie beyond twice the stated accuracy


def stated_accuracy(solution: Solution, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Times, and each satellite's accuracy at them in metres, shape (satellites, times). It never improves."""
    times = np.arange(start // _SPACING - 1, end // _SPACING + 3) * _SPACING
    states, partials = propagate_with_partials(solution.environment, solution.orbits, times, solution.parameters)
    sigmas = [_range_sigma(*each, times) for each in zip(solution.estimates, states, partials, strict=True)]
    return times, np.maximum.accumulate(sigmas, axis=1)


def _range_sigma(estimate: Estimate, states: np.ndarray, partials: np.ndarray, times: np.ndarray) -> np.ndarray:
    """From inertial states (times, 6) and their partials (times, 6, unknowns)."""
    constants = tuning()
    allowance, orbit_class = constants.allowance[estimate.sat[0]], constants.orbit_classes[estimate.satellite.orbit]
    days = np.maximum(times - estimate.last_seen, 0.0) / DAY
    radius = float(np.linalg.norm(states[:, :3], axis=1).mean())
    radial_weight, across_weight = fitting.range_weights(radius)

    radial, along, cross = _orbit_variances(estimate, states, partials, days).T
    orientation = (radius * constants.accuracy.orientation_drift * days) ** 2
    orbit = radial_weight**2 * radial + across_weight**2 * (along + cross + orientation)
    unmodelled = allowance.floor**2 + orbit_class.floor**2 + (allowance.growth * days**2 / (1 + days)) ** 2
    factor = allowance.factor * (days + 1.5) / (days + 3)  # mishaps add up with time
    sigma = factor * np.sqrt(orbit + estimate.clock.variance(times) + unmodelled)

    # Once a manoeuvre is likelier than the tail, the bound must hold one that began that long ago.
    since_manoeuvre = np.maximum(days - _TAIL * orbit_class.manoeuvre_interval, 0.0) * DAY
    drifted = 3 * orbit_class.manoeuvre_size * since_manoeuvre
    return np.sqrt(sigma**2 + (across_weight * drifted / 2) ** 2 + estimate.doubt**2)


def _orbit_variances(estimate: Estimate, states: np.ndarray, partials: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Radial, along and across the track, shape (times, 3)."""
    constants = tuning()
    if estimate.covariance is None:  # the two-point method has none, and its scores stand in
        growth = np.array([constants.accuracy.two_point[axis] for axis in ("radial", "along", "cross")])
        factor = constants.orbit_classes[estimate.satellite.orbit].two_point_factor
        estimated = (factor * days[:, None] ** np.arange(3) @ growth.T) ** 2
    else:
        slopes = track_axes(states[:, :3], states[:, 3:]) @ partials[:, :3]
        estimated = np.vecdot(slopes @ estimate.covariance, slopes)
    missed = force_variances(constants.force_noise[source_kind(estimate.satellite)], days)
    return (estimated + missed) * max(1.0, estimate.excess) ** 2
