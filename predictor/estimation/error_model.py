"""How the positions that a source gives are wrong.

A broadcast is a prediction, so its error moves like an orbit: Hill's equations give the shapes. Each upload has
errors of its own that grow with its age, and others pass from one upload to the next and fade.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.estimation.observations import Observations
from predictor.time import DAY, HOUR

_MEMORY = DAY  # of the errors that pass from one upload to the next
_IMPULSE_SPACING = 6 * HOUR


@dataclass(frozen=True)
class ErrorModel:
    """Standard deviations in metres, for the shapes of `_shapes` in their order."""

    own: tuple[float, ...]
    shared: tuple[float, ...]
    white: float


# By maximum likelihood, rounded, with floors under the values that vanished: for GPS and QZSS on broadcasts less
# precise orbits, and for the others on broadcasts less our own fit. GPS's white noise and BeiDou-3's passed-on errors
# were then adjusted by their effect on predictions. SP3's row is an estimate of what its makers achieve.
# fmt: off
_TABLE = {
    #          Each upload's own, and their growth in a day                  Passed on
    #          ahead drift push  ecc   grow  tilt  grow  pole  up    side    ahead ecc   tilt  pole  up    side  white
    "G":      (.4,   1.,   .17,  .09,  .07,  .37,  .16,  .13,  .004, .04,    .06,  .01,  .03,  0.,   .01,  .01,  .012),
    "E":      (.02,  .1,   15.,  .02,  1.,   .07,  .9,   .02,  .01,  .04,    .65,  .28,  .1,   .09,  .04,  .05,  .01),
    "C":      (.01,  .15,  .1,   .01,  .02,  .01,  .01,  .01,  .04,  .01,    .15,  .04,  .09,  .5,   .01,  .12,  .005),
    "C-2":    (.6,   .1,   .1,   .01,  .04,  .04,  .16,  .07,  .13,  .02,    1.1,  .1,   .22,  .3,   .26,  .3,   .02),
    "C-high": (.08,  .1,   .1,   .03,  .6,   .06,  .3,   .02,  .02,  .05,    1.,   .15,  .15,  .5,   .2,   .25,  .015),
    "J":      (.07,  .3,   25.,  .03,  .6,   .01,  .01,  .01,  .02,  .01,    .55,  .27,  .23,  .2,   .5,   .22,  .02),
    "SP3":    (.02,  .02,  0.,   .012, .012, .015, .015, .005, .003, .003,   .02,  .008, .016, 0.,   .008, .008, .004),
}
# fmt: on
MODELS = {name: ErrorModel(row[:10], row[10:16], row[16]) for name, row in _TABLE.items()}

_OWN_GROUPS = np.array([0, 1, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 9])
_SHARED_SHAPES, _SHARED_GROUPS = np.array([0, 3, 4, 7, 8, 11, 12, 13, 14]), np.array([0, 1, 1, 2, 2, 3, 3, 4, 5])


@dataclass(frozen=True)
class ForceNoise:
    """What the force model misses, as random walks: metres after one day."""

    drift: float = 0.05  # along the track, from a walk in the semi-major axis
    push: float = 0.02  # along the track, from a walk in the acceleration
    eccentricity: float = 0.03
    tilt: float = 0.02

    def scaled(self, factor: float) -> ForceNoise:
        return ForceNoise(self.drift * factor, self.push * factor, self.eccentricity * factor, self.tilt * factor)

    def variances(self, elapsed: np.ndarray) -> np.ndarray:
        """Radial, along and across the track, shape (times, 3)."""
        days = np.abs(elapsed) / DAY
        radial = self.eccentricity**2 * days
        along = self.drift**2 * days**3 + self.push**2 * days**5 + 4 * radial
        return np.stack([radial, along, self.tilt**2 * days], axis=-1)


def model_for(observed: Observations, block: str, orbit: str) -> ErrorModel:
    if observed.precise:
        return MODELS["SP3"]
    system = observed.sets[0].system
    if system == "C" and orbit != "MEO":
        return MODELS["C-high"]
    return MODELS["C-2" if block.startswith("BDS-2") else system]


def source_covariance(observed: Observations, model: ErrorModel, rate: float) -> np.ndarray:
    """Of the observations' numbers. `rate` is the mean motion."""
    shapes = observed.reduce(_shapes(observed, rate))
    own = shapes * np.take(model.own, _OWN_GROUPS)
    shared = shapes[:, _SHARED_SHAPES] * np.take(model.shared, _SHARED_GROUPS)
    blocks, size = observed.rounding.shape[:2]
    middles = observed.times.mean(axis=1)
    fading = np.exp(-np.abs(middles[:, None] - middles) / _MEMORY)
    same = observed.upload[:, None] == observed.upload
    total = (own @ own.T).reshape(blocks, size, blocks, size) * same[:, None, :, None]
    total += (shared @ shared.T).reshape(total.shape) * fading[:, None, :, None]
    white = observed.reduction * model.white * np.sqrt(observed.times.shape[1])
    total[np.arange(blocks), :, np.arange(blocks)] += white @ white.mT + observed.rounding
    return total.reshape(blocks * size, -1)


def force_factor(observed: Observations, noise: ForceNoise, rate: float, newest: float, oldest: float) -> np.ndarray:
    """F such that F Fᵀ is the covariance that missed forces add, growing backward from the newest observation."""
    kicks = np.arange(newest - _IMPULSE_SPACING / 2, oldest - _IMPULSE_SPACING, -_IMPULSE_SPACING)
    days = np.maximum(kicks - observed.times[..., None], 0.0) / DAY
    felt = np.minimum(days * DAY / _IMPULSE_SPACING, 1.0)
    angle = rate * (observed.times[..., None] - newest)
    cos, sin, zero = felt * np.cos(angle), felt * np.sin(angle), 0 * days
    lift = 1 / (1.5 * rate * DAY)  # the rise that goes with a drift of a metre a day
    shapes = [
        np.sqrt(3) * noise.drift * np.array([lift * felt, days, zero]),
        np.sqrt(5) * noise.push * np.array([2 * lift * days, days**2, zero]),
        noise.eccentricity * np.array([-cos, 2 * sin, zero]),
        noise.eccentricity * np.array([sin, 2 * cos, zero]),
        noise.tilt * np.array([zero, zero, cos]),
        noise.tilt * np.array([zero, zero, sin]),
    ]
    return observed.reduce(np.concatenate(shapes, axis=-1).transpose(1, 2, 0, 3)) * np.sqrt(_IMPULSE_SPACING / DAY)


def _shapes(observed: Observations, rate: float) -> np.ndarray:
    """Radial, along-track and cross-track errors of one metre, shape (b, m, 3, 15)."""
    age = (observed.times - observed.upload[:, None]) / DAY
    angle = rate * (observed.times - observed.times[0, 0])
    cos, sin, one, zero = np.cos(angle), np.sin(angle), np.ones_like(age), np.zeros_like(age)
    lift = 1 / (1.5 * rate * DAY)
    along, normal = observed.axes[..., 1, :], observed.axes[..., 2, :]
    shapes = [
        [zero, one, zero],  # ahead or behind
        [-lift * one, age, zero],  # drifting, from a wrong semi-major axis
        [-2 * lift * age, age**2, zero],  # from a wrong push along the track
        [-cos, 2 * sin, zero],  # eccentricity
        [sin, 2 * cos, zero],
        [-cos * age, 2 * sin * age, zero],  # its growth
        [sin * age, 2 * cos * age, zero],
        [zero, zero, cos],  # the orbit plane
        [zero, zero, sin],
        [zero, zero, cos * age],  # its growth
        [zero, zero, sin * age],
        [zero, normal[..., 0], -along[..., 0]],  # the pole that the source assumed
        [zero, normal[..., 1], -along[..., 1]],
        [one, zero, zero],  # a radial bias
        [zero, zero, one],  # a sideways bias
    ]
    return np.array(shapes).transpose(2, 3, 1, 0)
