"""Positions, velocities and partial derivatives of broadcast sets."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fitting import algorithm
from fitting import parameters as par
from fitting.algorithm import ALONG, CROSS, DIRECTIONS, FACTORS, RADIAL, Frame, locate
from fitting.compiled import kernel
from fitting.compiled.lanes import LANES, packed, scratch, spread
from fitting.parameters import PARAMETERS, as_rows
from fitting.systems import GPS, System

_POSITION, _VELOCITY, _DERIVATIVES = range(3)  # the columns of a lane's results


def evaluate(
    parameters: ArrayLike, toes: ArrayLike, times: ArrayLike, system: System = GPS
) -> tuple[np.ndarray, np.ndarray]:
    """Earth-fixed positions and velocities, each (k, m, 3), of k sets at times (k, m) or (m,), in GPS seconds.

    Elements that describe no ellipse give NaN.
    """
    position, velocity, _ = _states(parameters, toes, times, system, ())
    return position, velocity


def partials(
    parameters: ArrayLike, toes: ArrayLike, times: ArrayLike, system: System = GPS, names: Sequence[str] = PARAMETERS
) -> np.ndarray:
    """Derivatives (k, m, 3, n) of the Earth-fixed position by each of `names`: by default, all 33 `PARAMETERS`."""
    if unknown := set(names).difference(PARAMETERS):
        raise ValueError(f"unknown parameter {min(unknown)!r}: choose among {', '.join(PARAMETERS)}")
    return _states(parameters, toes, times, system, names)[2]


def _states(
    parameters: ArrayLike, toes: ArrayLike, times: ArrayLike, system: System, names: Sequence[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sets = np.require(as_rows(parameters), requirements=("C", "W"))  # any other kind would be compiled for anew
    epochs = np.broadcast_to(np.asarray(toes, float), len(sets))
    instants = np.atleast_2d(np.asarray(times, float))
    ages = np.empty((len(sets), instants.shape[-1]))
    with np.errstate(invalid="ignore"):
        np.subtract(instants, epochs[:, None], out=ages)
    position, velocity = np.empty((*ages.shape, 3)), np.empty((*ages.shape, 3))
    derivatives = np.empty((*ages.shape, 3, len(names)))
    _evaluate(
        sets,
        algorithm.week_angles(system, epochs),
        ages,
        algorithm.frame_of(system),
        algorithm.derivative_terms(names),
        position.reshape(-1),
        velocity.reshape(-1),
        derivatives.reshape(-1),
        *scratch((par.COUNT,), (2,), (3, 3), (DIRECTIONS, 3), (FACTORS,), (3, _DERIVATIVES + len(names))),
    )
    return position, velocity, derivatives


@kernel
def _evaluate(
    sets: np.ndarray,
    week_angles: np.ndarray,
    ages: np.ndarray,
    frame: Frame,
    terms: np.ndarray,
    position: np.ndarray,
    velocity: np.ndarray,
    derivatives: np.ndarray,
    lane_sets: np.ndarray,
    lane_times: np.ndarray,
    lane_axes: np.ndarray,
    lane_directions: np.ndarray,
    lane_factors: np.ndarray,
    lane_results: np.ndarray,
) -> None:
    """A lane takes one set at one time, so that the lanes are full whatever the shape of `ages`. Results are flat."""
    p, times, results = packed(lane_sets), packed(lane_times), packed(lane_results)
    axes, direction, factor = packed(lane_axes), packed(lane_directions), packed(lane_factors)
    earth_rate, n, row, sample = frame[1], len(terms), 0, 0
    for first in range(0, ages.size, LANES):
        used = LANES if first + LANES < ages.size else ages.size - first
        for k in range(used):
            lane_times[0, k], lane_times[1, k] = ages[row, sample], week_angles[row]
            for j in range(sets.shape[1]):
                lane_sets[j, k] = sets[row, j]
            row, sample = (row + 1, 0) if sample + 1 == ages.shape[1] else (row, sample + 1)

        t = times[0]
        radius, mean_anomaly_rate = locate(p, t, times[1], frame, axes, direction, factor)
        for x in range(3):
            results[x, _POSITION] = radius * axes[RADIAL, x]
        results[0, _VELOCITY] = earth_rate * results[1, _POSITION]
        results[1, _VELOCITY] = -earth_rate * results[0, _POSITION]
        results[2, _VELOCITY] = spread(0.0)
        for axis in range(3):
            # Time moves the mean anomaly, the semi-major axis, the inclination and the node.
            speed = (
                direction[algorithm.BY_MEAN_ANOMALY, axis] * mean_anomaly_rate
                + direction[algorithm.BY_A, axis] * (p[par.A_RATE] + p[par.A_ACCEL] * t)
                + direction[algorithm.BY_INCLINATION, axis] * (p[par.I_RATE] + p[par.I_ACCEL] * t)
                + direction[algorithm.BY_NODE, axis] * (p[par.NODE_RATE] + p[par.NODE_ACCEL] * t)
            )
            for x in range(3):
                results[x, _VELOCITY] += speed * axes[axis, x]
        for j in range(n):
            way, size = terms[j, 0], factor[terms[j, 1]]
            radial, along, cross = direction[way, RADIAL], direction[way, ALONG], direction[way, CROSS]
            for x in range(3):
                moved = radial * axes[RADIAL, x] + along * axes[ALONG, x] + cross * axes[CROSS, x]
                results[x, _DERIVATIVES + j] = size * moved

        for k in range(used):
            for x in range(3):
                at = 3 * (first + k) + x
                position[at], velocity[at] = lane_results[x, _POSITION, k], lane_results[x, _VELOCITY, k]
                for j in range(n):
                    derivatives[at * n + j] = lane_results[x, _DERIVATIVES + j, k]
