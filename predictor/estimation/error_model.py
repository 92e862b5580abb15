"""How observed positions differ from the modelled orbit, as a linear system that is driven by white noise.

A broadcast is a prediction, so its error moves like an orbit, and Hill's equations give the shapes (Clohessy and
Wiltshire, 1960). The system has three groups of states:

- what the force model misses: random walks that begin at the newest observation and run back in time;
- each upload's own errors, which grow with its age and are drawn anew for the next upload;
- errors that pass from one upload to the next: first-order Gauss-Markov processes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.estimation.observations import Observations
from predictor.time import DAY
from predictor.tuning import ForceNoise, OrbitErrors

_LASTING = DAY  # the time constant of the errors that pass from one upload to the next
# Where each group lies in the state. The first three states are the along-track offset, its rate and half its
# acceleration; the next four the eccentricity vector and the orbit plane.
_WALKS, _OWN, _PASSED_ON, STATES = slice(3, 7), slice(7, 22), slice(22, 31), 31


@dataclass(frozen=True, eq=False)
class Transitions:
    """From each block to the next, older one."""

    kept: np.ndarray  # (b, states): the factor on each state
    added: np.ndarray  # (b, states): the variance that it gains
    days: np.ndarray  # (b,): the step, over which the along-track rate and acceleration are integrated
    along_noise: np.ndarray  # (b, 3, 3): the covariance that the three along-track states gain


def force_variances(noise: ForceNoise, days: np.ndarray) -> np.ndarray:
    """What the missed forces add after so many days: radial, along and across the track, shape (times, 3), m²."""
    radial = noise.eccentricity**2 * days
    along = noise.drift**2 * days**3 + noise.acceleration**2 * days**5 + 4 * radial
    return np.stack([radial, along, noise.plane**2 * days], axis=-1)


def normaliser(observed: Observations, errors: OrbitErrors) -> np.ndarray:
    """(b, d, 3 m): from errors along the track's axes to numbers whose white noise has unit covariance."""
    per_sample = np.hypot(errors.white, observed.stated_error) * np.sqrt(observed.times.shape[1])
    white = observed.reduction * per_sample[:, None, None]
    root = np.linalg.cholesky(white @ white.mT + observed.rounding)
    return np.linalg.inv(root) @ observed.reduction


def state_effects(observed: Observations, errors: OrbitErrors, mean_motion: float, reference: float) -> np.ndarray:
    """(b, 3 m, states): the radial, along-track and cross-track error that one unit of each state causes.

    The orbital phase is counted from the time `reference`.
    """
    age = (observed.times - observed.upload[:, None]) / DAY
    back = (observed.times.mean(axis=1, keepdims=True) - observed.times) / DAY
    phase = mean_motion * (observed.times - reference)
    cos, sin = np.cos(phase), np.sin(phase)
    lift = 1 / (1.5 * mean_motion * DAY)  # the rise that goes with a drift of a metre a day
    along_axis, cross_axis = observed.axes[..., 1, :], observed.axes[..., 2, :]

    # Each shape is its radial, along-track and cross-track part.
    along, radial, cross = [(0, 1, 0)], [(1, 0, 0)], [(0, 0, 1)]
    eccentricity = [(-cos, 2 * sin, 0), (sin, 2 * cos, 0)]
    plane = [(0, 0, cos), (0, 0, sin)]
    pole = [(0, cross_axis[..., k], -along_axis[..., k]) for k in range(2)]
    groups: list[tuple[float | np.ndarray, list]] = [
        (1.0, [*along, (lift, back, 0), (2 * lift * back, back**2, 0), *eccentricity, *plane]),
        (errors.along, along),
        (errors.drift, [(-lift, age, 0)]),
        (errors.acceleration, [(-2 * lift * age, age**2, 0)]),
        (errors.eccentricity, eccentricity),
        (errors.eccentricity_rate * age, eccentricity),
        (errors.plane, plane),
        (errors.plane_rate * age, plane),
        (errors.pole, pole),
        (errors.radial, radial),
        (errors.cross, cross),
        (errors.lasting_along, along),
        (errors.lasting_eccentricity, eccentricity),
        (errors.lasting_plane, plane),
        (errors.lasting_pole, pole),
        (errors.lasting_radial, radial),
        (errors.lasting_cross, cross),
    ]
    effects = np.zeros((*observed.times.shape, 3, STATES))
    for state, (sigma, shape) in enumerate((sigma, shape) for sigma, shapes in groups for shape in shapes):
        for axis, part in enumerate(shape):
            if isinstance(part, np.ndarray) or part:
                effects[..., axis, state] = sigma * part
    return effects.reshape(len(observed), -1, STATES)


def transitions(times: np.ndarray, uploads: np.ndarray, precise: np.ndarray, noise: ForceNoise) -> Transitions:
    """For blocks at these times, of these uploads, and from these sources, newest first."""
    days = -np.diff(times, prepend=times[0]) / DAY
    new_days = -np.diff(np.minimum.accumulate(times), prepend=times[0]) / DAY  # two uploads may overlap
    same_source = np.append(False, precise[1:] == precise[:-1])
    same_upload = same_source & (np.diff(uploads, prepend=np.nan) == 0)

    kept = np.ones((len(times), STATES))
    kept[:, _OWN] = same_upload[:, None]
    kept[:, _PASSED_ON] = (same_source * np.exp(-np.abs(days) * DAY / _LASTING))[:, None]
    added = 1 - kept**2  # these states have unit variance, and their sigmas are in `state_effects`
    added[:, _WALKS] = np.outer(new_days, np.repeat([noise.eccentricity**2, noise.plane**2], 2))

    t, zero = new_days, np.zeros(len(times))
    from_drift = np.array([[t**3 / 3, t**2 / 2, zero], [t**2 / 2, t, zero], [zero, zero, zero]])
    from_acceleration = np.array([[t**5 / 5, t**4 / 2, t**3 / 3], [t**4 / 2, 4 * t**3 / 3, t**2], [t**3 / 3, t**2, t]])
    along_noise = 3 * noise.drift**2 * from_drift + 5 * noise.acceleration**2 * from_acceleration
    return Transitions(kept, added, days, np.ascontiguousarray(along_noise.transpose(2, 0, 1)))
