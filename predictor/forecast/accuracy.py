"""The URA to state for a prediction: one sigma of range error, such that twice it holds about 95% of real errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

import fitting
from predictor.dynamics import Orbits, Propagator
from predictor.dynamics.geometry import track_axes
from predictor.estimation.error_model import force_variances
from predictor.estimation.solution import Estimate, Solution
from predictor.forecast.mishaps import Outlook
from predictor.time import DAY, HOUR
from predictor.tuning import Allowance, tuning

_SPACING = 2 * HOUR


class AccuracyModel:
    """For a prediction from `start` to `end`."""

    def __init__(self, solution: Solution, start: float, end: float, outlooks: Mapping[str, Outlook]) -> None:
        self.times = np.arange(start // _SPACING - 1, end // _SPACING + 4) * _SPACING
        self._parameters, self._outlooks = solution.parameters, outlooks
        self._propagator = Propagator(solution.environment, solution.epoch, self.times)

    def stated(self, estimates: Sequence[Estimate], orbits: Orbits) -> np.ndarray:
        """In metres, shape (satellites, times), for estimates and their `Solution.orbits`. It never improves."""
        found = self._propagator.run(orbits, self.times, self._parameters, components=6)
        sigmas = [
            _range_sigma(estimate, orbit[..., 0], orbit[..., 1:], self.times, self._outlooks[estimate.sat])
            for estimate, orbit in zip(estimates, found, strict=True)
        ]
        return np.maximum.accumulate(sigmas, axis=1)


def _range_sigma(
    estimate: Estimate, states: np.ndarray, partials: np.ndarray, times: np.ndarray, outlook: Outlook
) -> np.ndarray:
    """From inertial states (times, 6) and their partials (times, 6, unknowns)."""
    constants = tuning()
    allowance, orbit_class = constants.allowance[estimate.sat[0]], constants.orbit_classes[estimate.satellite.orbit]
    days = np.maximum(times - estimate.last_seen, 0.0) / DAY
    radius = float(np.linalg.norm(states[:, :3], axis=1).mean())
    radial_weight, across_weight = fitting.range_weights(radius)

    radial, along, cross = _orbit_variances(estimate, states, np.ascontiguousarray(partials[:, :3]), days).T
    orientation = (radius * constants.accuracy.orientation_drift * days) ** 2
    orbit = radial_weight**2 * radial + across_weight**2 * (along + cross + orientation)
    modelled = orbit + estimate.clock.variance(times) + orbit_class.floor**2 + (orbit_class.drift * days) ** 2
    variance = with_allowance(modelled, days, allowance) + estimate.doubt**2
    variance += (outlook.allowance(times) / 2) ** 2  # which twice the accuracy must hold
    return np.sqrt(variance)


def with_allowance(variance: np.ndarray | float, days: np.ndarray, allowance: Allowance) -> np.ndarray:
    """A variance of range, so many days ahead, with what no covariance holds."""
    unmodelled = allowance.floor**2 + (allowance.growth * days**2 / (1 + days)) ** 2
    factor = allowance.factor * (days + 1.5) / (days + 3)  # mishaps add up with time
    factor *= 1 + allowance.late * np.maximum(days - 14, 0.0)
    return factor**2 * (variance + unmodelled)


def _orbit_variances(estimate: Estimate, states: np.ndarray, partials: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Radial, along and across the track, shape (times, 3)."""
    constants = tuning()
    if estimate.covariance is None:  # the two-point method has none, and its scores stand in
        growth = np.array([constants.accuracy.two_point[axis] for axis in ("radial", "along", "cross")])
        factor = constants.orbit_classes[estimate.satellite.orbit].two_point_factor
        estimated = (factor * days[:, None] ** np.arange(3) @ growth.T) ** 2
    else:
        slopes = track_axes(states[:, :3], states[:, 3:]) @ partials
        estimated = np.vecdot(slopes @ estimate.covariance, slopes)
    missed = force_variances(constants.force_noise[estimate.satellite.kind], days)
    return (estimated + missed) * max(1.0, estimate.excess) ** 2
