"""Phase, frequency and ageing of a satellite's clock, by a bank of Kalman filters. Metres and days inside."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from predictor.catalogue import ClockPrior
from predictor.estimation.ageing import brought_up_to_date
from predictor.estimation.clock_readings import Reading
from predictor.navigation.records import LIGHT_SPEED, Ephemeris
from predictor.time import DAY

AGEING_WALK = 0.004  # after one day
# For a clock that is not catalogued: kind, walks of phase and frequency, sigma of ageing, and its chance in G, E, C, J.
_POPULATION = (
    ("maser", 0.08, 0.04, 0.02, (0, 0.80, 0.40, 0)),
    ("rubidium", 0.10, 0.05, 0.45, (0.60, 0.05, 0.20, 0.6)),
    ("rubidium", 0.45, 0.20, 0.30, (0.22, 0.03, 0.05, 0.2)),
    ("rubidium", 0.30, 0.40, 1.50, (0.07, 0.08, 0.28, 0.15)),
    ("caesium", 1.30, 0.20, 0.03, (0.09, 0, 0, 0)),
    ("rubidium", 1.00, 1.50, 8.00, (0.015, 0.03, 0.06, 0.04)),
    ("rubidium", 10.0, 15.0, 100.0, (0.005, 0.01, 0.01, 0.01)),
)
_SWAPPED = 0.03  # the chance that a catalogued clock has given way to another, plus a third of that of a retuning
_STEERING = -1.7e-6  # mean ageing per metre of phase: GPS tunes its rubidiums so that af0 stays in range
_LEANING = 1.5
_JUMP = 50.0  # a reading's χ² under the most tolerant filter
_SHORT_GAP = 3 * DAY  # over which a frequency that still fits shows that only the phase has jumped
_SCALE_CHANGE = 5.0  # between the time scales of precise products and broadcasts, group delays included
_VAGUE = 1e5


@dataclass(frozen=True, eq=False)
class Clock:
    epoch: float
    state: np.ndarray  # phase, frequency, ageing
    covariance: np.ndarray
    walks: np.ndarray  # the random walks of the three, after one day
    kind: str
    jumps: tuple[float, ...] = ()  # when it was found to have been reset or swapped

    @classmethod
    def of_set(cls, ephemeris: Ephemeris, doubt: Clock) -> Clock:
        """A set's own polynomial, about as uncertain as an estimate that was made from that set alone."""
        state = LIGHT_SPEED * np.array([ephemeris.af0, ephemeris.af1 * DAY, 2 * ephemeris.af2 * DAY**2])
        carry = _transition((ephemeris.toc - doubt.epoch) / DAY)
        apart = state - carry @ doubt.state
        covariance = carry @ doubt.covariance @ carry.T + np.outer(apart, apart)
        return cls(ephemeris.toc, state, covariance, doubt.walks, doubt.kind)

    def offset(self, times: np.ndarray) -> np.ndarray:
        """Seconds."""
        days = (times - self.epoch) / DAY
        return (self.state[0] + (self.state[1] + self.state[2] / 2 * days) * days) / LIGHT_SPEED

    def variance(self, times: np.ndarray) -> np.ndarray:
        """Square metres."""
        days = (times - self.epoch) / DAY
        design = np.column_stack([np.ones_like(days), days, days**2 / 2])
        walked = np.abs(days)[:, None] ** [1, 3, 5] / [1, 3, 20] @ self.walks**2
        return np.vecdot(design @ self.covariance, design) + walked


@dataclass(frozen=True, eq=False)
class Bank:
    """Hypotheses about a clock, side by side."""

    kinds: Sequence[str]
    walks: np.ndarray  # (hypotheses, 3)
    ageing: np.ndarray  # (hypotheses, 2): mean and sigma
    log_odds: np.ndarray

    @classmethod
    def around(cls, prior: ClockPrior, system: str, first: Reading) -> Bank:
        """The catalogue's clock, somewhat noisier or calmer, with its ageing kept or retuned; or another clock."""
        phase, frequency = first.rough_state
        if system != "C":  # BeiDou resets phases and frequencies too often for old ones to tell anything
            prior = brought_up_to_date(prior, first.time, phase, frequency)
        known = prior.kind != "unknown"
        other = _SWAPPED + prior.retuned / 3 if known else 1.0
        steered = _STEERING * phase if system == "G" else 0.0
        column = "GECJ".index(system)
        rows = [
            (*row[:3], steered * (row[0] == "rubidium"), row[3], row[4][column] * other)
            for row in _POPULATION
            if row[4][column]
        ]
        for scale, odds in ((0.6, 0.25), (1.0, 0.55), (2.0, 0.2)) if known else ():
            noise = (prior.kind, scale * prior.phase_walk, scale * prior.frequency_walk)
            rows.append((*noise, prior.ageing, prior.ageing_sigma, odds * (1 - prior.retuned)))
            retuned = (steered, max(0.45, abs(prior.ageing))) if prior.kind == "rubidium" else (0.0, 0.03)
            rows.append((*noise, *retuned, odds * prior.retuned))
        table = np.array([row[1:] for row in rows])
        walks = np.column_stack([table[:, :2], np.maximum(AGEING_WALK, table[:, 3] / 50)])
        return cls([row[0] for row in rows], walks, table[:, 2:4], np.log(table[:, 4] + 1e-12))


def estimate_clock(readings: Sequence[Reading], prior: ClockPrior, system: str) -> Clock:
    """A mean of the hypotheses that leans toward the likeliest, with the spread of all of them."""
    run = run_filters(readings, lambda first: Bank.around(prior, system, first))
    bank = run.bank
    best = int(np.argmax(run.log_odds))
    odds = np.exp(run.log_odds - run.log_odds[best])
    odds /= odds.sum()
    # The plain mean would let rare, wild hypotheses drag the usual case. For the same reason the spread is a mean
    # of sigmas, not of variances.
    state = np.average(run.state, axis=0, weights=odds**_LEANING)
    sigmas = np.sqrt(np.diagonal(run.covariance, axis1=1, axis2=2) + (run.state - state) ** 2)
    widen = odds @ sigmas / np.sqrt(np.diag(run.covariance[best]))
    covariance = run.covariance[best] * np.outer(widen, widen)
    return Clock(readings[-1].time, state, covariance, odds @ bank.walks, bank.kinds[best], tuple(run.jumps))


def run_filters(readings: Sequence[Reading], bank_at: Callable[[Reading], Bank]) -> Filters:
    """A reading that nothing explains is first taken for a step of the phase alone, and else for a new clock."""
    run = Filters(bank_at(readings[0]), readings[0], [])
    for before, reading in pairwise(readings):
        run.advance(reading.time)
        if reading.precise != before.precise:
            run.loosen_phase(_SCALE_CHANGE)
        if run.take(reading):
            continue
        again = before.time in run.jumps[-1:]
        run.jumps.append(reading.time)
        run.loosen_phase(_VAGUE)
        if again or reading.time - before.time > _SHORT_GAP or not run.take(reading):
            run = Filters(bank_at(reading), reading, run.jumps)
    return run


def _transition(days: float) -> np.ndarray:
    return np.array([[1.0, days, days * days / 2], [0.0, 1.0, days], [0.0, 0.0, 1.0]])


# What each of the three walks adds to the covariance is these factors times these powers of the interval.
_WALK_FACTORS = np.array(
    [
        [[1, 0, 0], [0, 0, 0], [0, 0, 0]],
        [[1 / 3, 1 / 2, 0], [1 / 2, 1, 0], [0, 0, 0]],
        [[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1]],
    ]
).reshape(3, 9)
_WALK_POWERS = np.maximum(np.array([1, 3, 5])[:, None] - np.add.outer(np.arange(3), np.arange(3)).ravel(), 0)


class Filters:
    """The filters of a bank since the last reset."""

    def __init__(self, bank: Bank, first: Reading, jumps: list[float]) -> None:
        count, self.bank, self.time, self.jumps = len(bank.walks), bank, first.time, jumps
        self.squared_walks, self.log_odds = bank.walks**2, bank.log_odds.copy()
        self.state, self.covariance = np.zeros((count, 3)), np.zeros((count, 3, 3))
        self.state[:, :2] = first.rough_state
        self.state[:, 2], self.covariance[:, 2, 2] = bank.ageing[:, 0], bank.ageing[:, 1] ** 2
        self.covariance[:, 0, 0], self.covariance[:, 1, 1] = 1e2**2, (1e2 if len(first.value) > 1 else _VAGUE) ** 2
        self.take(first, force=True)

    def advance(self, time: float) -> None:
        days, self.time = (time - self.time) / DAY, time
        carry = _transition(days)
        walked = self.squared_walks @ (_WALK_FACTORS * abs(days) ** _WALK_POWERS)
        self.state = self.state @ carry.T
        self.covariance = carry @ self.covariance @ carry.T + walked.reshape(-1, 3, 3)

    def loosen_phase(self, metres: float) -> None:
        self.covariance[:, 0, 0] += metres**2

    def take(self, reading: Reading, force: bool = False) -> bool:
        """Use a reading, unless no plausible hypothesis can explain it."""
        surprise = reading.value - self.state @ reading.design.T
        cross = self.covariance @ reading.design.T
        inverse = np.linalg.inv(reading.design @ cross + reading.covariance)
        chi_squared = np.vecdot(surprise, (inverse @ surprise[..., None])[..., 0])
        if not force and not (chi_squared + 2 * (self.log_odds.max() - self.log_odds)).min() < _JUMP:
            return False
        gain = cross @ inverse
        keep = np.eye(3) - gain @ reading.design
        self.state = self.state + (gain @ surprise[..., None])[..., 0]
        self.covariance = keep @ self.covariance @ keep.mT + gain @ reading.covariance @ gain.mT
        self.log_odds = self.log_odds + (np.linalg.slogdet(inverse)[1] - chi_squared) / 2
        return True
