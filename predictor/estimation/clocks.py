"""A satellite's clock: the hypotheses about it, and their combination. Metres and days inside."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from predictor.catalogue import ClockPrior
from predictor.estimation.ageing import brought_up_to_date
from predictor.estimation.clock_filter import Hypotheses, run_filters
from predictor.estimation.clock_readings import Readings
from predictor.navigation.records import LIGHT_SPEED, Ephemeris
from predictor.navigation.systems import SYSTEMS
from predictor.time import DAY
from predictor.tuning import tuning

_NOISE_SCALES = {0.6: 0.25, 1.0: 0.55, 2.0: 0.2}  # a catalogued clock may be calmer or noisier by now, so likely
_STEADY_AGEING_SIGMA = 0.03  # of a caesium clock or a maser
_AGEING_PER_WALK = 50.0  # the clocks that age fastest also change their ageing fastest


@dataclass(frozen=True, eq=False)
class Clock:
    epoch: float
    state: np.ndarray  # phase, frequency, ageing
    covariance: np.ndarray
    walks: np.ndarray  # the random walks of the three, after one day
    kind: str
    jumps: tuple[float, ...] = ()  # when it was found to have been reset or swapped

    @classmethod
    def of_polynomial(cls, ephemeris: Ephemeris, estimated: Clock) -> Clock:
        """A record's own polynomial, about as uncertain as an estimate that was made from that record alone."""
        state = LIGHT_SPEED * np.array([ephemeris.af0, ephemeris.af1 * DAY, 2 * ephemeris.af2 * DAY**2])
        days = (ephemeris.toc - estimated.epoch) / DAY
        transition = np.array([[1.0, days, days**2 / 2], [0.0, 1.0, days], [0.0, 0.0, 1.0]])
        apart = state - transition @ estimated.state
        covariance = transition @ estimated.covariance @ transition.T + np.outer(apart, apart)
        return cls(ephemeris.toc, state, covariance, estimated.walks, estimated.kind)

    def offset(self, times: np.ndarray) -> np.ndarray:
        """Seconds."""
        days = (times - self.epoch) / DAY
        phase, frequency, ageing = self.state
        return (phase + frequency * days + ageing * days**2 / 2) / LIGHT_SPEED

    def variance(self, times: np.ndarray) -> np.ndarray:
        """Square metres."""
        days = (times - self.epoch) / DAY
        design = np.column_stack([np.ones_like(days), days, days**2 / 2])
        growth = np.abs(days)[:, None] ** [1, 3, 5] / [1, 3, 20]
        return np.vecdot(design @ self.covariance, design) + growth @ self.walks**2


def estimate_clock(readings: Readings, prior: ClockPrior, system: str) -> Clock:
    """A mean of the hypotheses that leans toward the likeliest, with the spread of all of them."""
    bank = run_filters(readings, lambda first: hypotheses_for(prior, system, readings, first))
    best = int(np.argmax(bank.log_odds))
    probability = np.exp(bank.log_odds - bank.log_odds[best])
    probability /= probability.sum()
    # The plain mean would let rare, wild hypotheses drag the usual case. For the same reason the spread is a mean
    # of sigmas, not of variances.
    state = np.average(bank.state, axis=0, weights=probability ** tuning().clock_filter.leaning)
    sigmas = np.sqrt(np.diagonal(bank.covariance, axis1=1, axis2=2) + (bank.state - state) ** 2)
    widening = probability @ sigmas / np.sqrt(np.diag(bank.covariance[best]))
    return Clock(
        epoch=float(readings.times[-1]),
        state=state,
        covariance=bank.covariance[best] * np.outer(widening, widening),
        walks=probability @ bank.hypotheses.walks,
        kind=bank.hypotheses.kinds[best],
        jumps=tuple(readings.times[bank.jumps].tolist()),
    )


class _Hypothesis(NamedTuple):
    kind: str
    phase_walk: float
    frequency_walk: float
    ageing: float
    ageing_sigma: float
    probability: float


def hypotheses_for(prior: ClockPrior, system: str, readings: Readings, first: int) -> Hypotheses:
    """The catalogue's clock, somewhat noisier or calmer, with its ageing kept or retuned; or another clock."""
    constants, habits = tuning().clock_filter, SYSTEMS[system]
    phase, frequency = readings.rough_state(first)
    if not habits.often_reset_clocks:
        prior = brought_up_to_date(prior, readings.times[first], phase, frequency)
    known = prior.kind != "unknown"
    steered = constants.steering * phase if habits.steered_clocks else 0.0

    rows = []
    swapped = constants.swapped + prior.retuned / 3 if known else 1.0
    for usual in tuning().clock_types.values():
        if share := usual.share.get(system):
            ageing = steered if usual.kind == "rubidium" else 0.0
            noise = usual.kind, usual.phase_walk, usual.frequency_walk
            rows.append(_Hypothesis(*noise, ageing, usual.ageing_sigma, share * swapped))
    if prior.kind == "rubidium":
        retuned = steered, max(constants.retuned_ageing_sigma, abs(prior.ageing))
    else:
        retuned = 0.0, _STEADY_AGEING_SIGMA
    for scale, chance in _NOISE_SCALES.items() if known else ():
        noise = prior.kind, scale * prior.phase_walk, scale * prior.frequency_walk
        rows.append(_Hypothesis(*noise, prior.ageing, prior.ageing_sigma, chance * (1 - prior.retuned)))
        rows.append(_Hypothesis(*noise, *retuned, chance * prior.retuned))

    phase_walk, frequency_walk, ageings, ageing_sigma, probability = np.array([row[1:] for row in rows]).T
    ageing_walk = np.maximum(constants.ageing_walk, ageing_sigma / _AGEING_PER_WALK)
    walks = np.column_stack([phase_walk, frequency_walk, ageing_walk])
    return Hypotheses([row.kind for row in rows], walks, ageings, ageing_sigma, np.log(probability + 1e-12))
