"""A satellite's clock: the hypotheses about it, and their combination. Metres and days inside."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from predictor.catalogue import ClockPrior
from predictor.catalogue.priors import STATE_LASTS
from predictor.estimation.ageing import brought_up_to_date
from predictor.estimation.clock_filter import Hypotheses, run_filters
from predictor.estimation.clock_readings import Readings, direct_readings
from predictor.navigation.records import LIGHT_SPEED, Ephemeris
from predictor.navigation.systems import SYSTEMS
from predictor.time import DAY
from predictor.tuning import tuning

# A catalogued clock may be calmer or noisier by now, in its phase, frequency and ageing apart.
_NOISE_SCALES = np.array(list(product((0.7, 1.4), (0.5, 1.0, 2.0), (0.5, 2.0))))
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
    readings, remembered = with_last_state(readings, prior)

    def hypotheses_at(first: int) -> Hypotheses:
        known = prior_at_reading(prior, system, readings, first) if first or not remembered else prior
        return _hypotheses(known, system, readings.rough_state(first)[0])

    bank = run_filters(readings, hypotheses_at)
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
        jumps=tuple(float(readings.times[index]) for index in bank.jumps if index > remembered),
    )


def with_last_state(readings: Readings, prior: ClockPrior) -> tuple[Readings, bool]:
    """With the catalogue's last phase and frequency as a first reading, if those are recent; and whether they are.

    The catalogue's state and ageing hold the readings up to their time, which must not count twice.
    """
    seen = prior.last_seen
    if seen is None or not seen.known or readings.times[0] - seen.time > STATE_LASTS or readings.times[-1] <= seen.time:
        return readings, False
    values, sigmas = np.array([[seen.phase, seen.frequency]]), np.array([seen.phase_sigma, seen.frequency_sigma])
    state = direct_readings(np.array([seen.time]), values, sigmas, False)
    return Readings.join(state, readings[readings.times > seen.time]), True


def prior_at_reading(prior: ClockPrior, system: str, readings: Readings, index: int) -> ClockPrior:
    """For filters that begin at a reading, with no earlier one."""
    time = float(readings.times[index])
    if SYSTEMS[system].often_reset_clocks or readings.precise[index]:  # a precise reading shows no frequency
        return prior.at(time)
    return brought_up_to_date(prior.at(time), time, *readings.rough_state(index))


class _Hypothesis(NamedTuple):
    kind: str
    phase_walk: float
    frequency_walk: float
    ageing_walk: float
    ageing: float
    ageing_sigma: float
    probability: float


def _hypotheses(prior: ClockPrior, system: str, phase: float) -> Hypotheses:
    """The catalogue's clock, somewhat noisier or calmer, with its ageing kept or retuned; or another clock."""
    constants = tuning().clock_filter
    known = prior.kind != "unknown"
    steered = constants.steering * phase if SYSTEMS[system].steered_clocks else 0.0

    rows = []
    swapped = constants.swapped + prior.retuned / 3 if known else 1.0
    for usual in tuning().clock_types.values():
        if share := usual.share.get(system):
            walks = usual.phase_walk, usual.frequency_walk, constants.ageing_walk
            ageing = steered if usual.kind == "rubidium" else 0.0
            rows.append(_Hypothesis(usual.kind, *walks, ageing, usual.ageing_sigma, share * swapped))
    if prior.kind == "rubidium":
        retuned = steered, max(constants.retuned_ageing_sigma, abs(prior.ageing))
    else:
        retuned = 0.0, _STEADY_AGEING_SIGMA
    factors, chance = (
        (constants.phase_factor, constants.frequency_factor, constants.ageing_factor),
        1 / len(_NOISE_SCALES),
    )
    for phase_walk, frequency_walk, ageing_walk in (_NOISE_SCALES * factors * prior.walks).tolist() if known else ():
        walks = phase_walk, frequency_walk, ageing_walk
        rows.append(_Hypothesis(prior.kind, *walks, prior.ageing, prior.ageing_sigma, chance * (1 - prior.retuned)))
        rows.append(_Hypothesis(prior.kind, *walks, *retuned, chance * prior.retuned))

    table = np.array([row[1:] for row in rows])
    all_walks, (ageings, ageing_sigmas, probability) = table[:, :3].copy(), table[:, 3:].T
    all_walks[:, 2] = np.maximum(all_walks[:, 2], ageing_sigmas / _AGEING_PER_WALK)
    return Hypotheses([row.kind for row in rows], all_walks, ageings, ageing_sigmas, np.log(probability + 1e-12))
