"""A bank of Kalman filters for a clock's phase, frequency and ageing, one for each hypothesis. Metres and days.

The model is the three-state one of Zucca and Tavella (2005), and the bank is Magill's (1965).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fitting.compiled import inner, kernel
from predictor.estimation.clock_readings import Readings
from predictor.time import DAY

_JUMP = 50.0  # a reading's χ² under the most tolerant filter
_SHORT_GAP = 3 * DAY  # over which a frequency that still fits shows that only the phase has jumped
SCALE_CHANGE = 5.0  # metres between the time scales of precise products and broadcasts, group delays included
_VAGUE, _VAGUE_FREQUENCY = 1e2, 1e5  # sigmas about what one reading shows, and of a frequency that it does not


@dataclass(frozen=True, eq=False)
class Hypotheses:
    kinds: Sequence[str]
    walks: np.ndarray  # (h, 3): sigmas of the random walks of phase, frequency and ageing, after one day
    ageing: np.ndarray  # (h,)
    ageing_sigma: np.ndarray
    log_odds: np.ndarray


@dataclass(frozen=True, eq=False)
class Filters:
    """The bank after its last reading."""

    hypotheses: Hypotheses
    moments: np.ndarray  # (h, 3, 4): each filter's covariance, with its state as the last column
    log_odds: np.ndarray  # (h,): the prior's plus the log-likelihood of the readings since the last reset
    jumps: list[int]  # the readings that nothing before them explained

    @property
    def state(self) -> np.ndarray:
        return self.moments[..., 3]

    @property
    def covariance(self) -> np.ndarray:
        return self.moments[..., :3]


def run_filters(readings: Readings, hypotheses_at: Callable[[int], Hypotheses]) -> Filters:
    """A reading that nothing explains is first taken for a step of the phase alone, and else for a new clock.

    `hypotheses_at` gives the bank for a clock that begins at the reading of that index.
    """
    days = np.diff(readings.times, prepend=readings.times[0]) / DAY
    loosening = SCALE_CHANGE**2 * np.diff(readings.precise, prepend=readings.precise[0])

    def resume(bank: Filters, first: int, limit: float) -> int:
        """From a bank that stands at the time of reading `first`, up to the next jump or the end."""
        steps, variances = days[first:].copy(), bank.hypotheses.walks**2
        steps[0] = 0.0
        design, value = readings.design[first:], readings.value[first:]
        work = np.empty_like(bank.moments), np.empty_like(bank.log_odds)
        return first + _run(
            bank.moments, bank.log_odds, variances, steps, loosening[first:], design, value, limit, *work
        )

    bank = _begin(readings, 0, hypotheses_at(0), [])
    index = resume(bank, 0, np.inf)
    while index < len(readings):
        again = index - 1 in bank.jumps[-1:]
        bank.jumps.append(index)
        reached = index
        if not again and days[index] * DAY <= _SHORT_GAP:
            bank.state[:, 0] = readings.rough_state(index)[0]
            bank.covariance[:, 0, 0] += _VAGUE**2
            reached = resume(bank, index, _JUMP)
        if reached == index:
            bank = _begin(readings, index, hypotheses_at(index), bank.jumps)
            reached = resume(bank, index, np.inf)
        index = reached
    return bank


def _begin(readings: Readings, index: int, hypotheses: Hypotheses, jumps: list[int]) -> Filters:
    bank = Filters(hypotheses, np.zeros((len(hypotheses.walks), 3, 4)), hypotheses.log_odds.copy(), jumps)
    bank.state[:, :2] = readings.rough_state(index)
    bank.state[:, 2] = hypotheses.ageing
    bank.covariance[:, 0, 0] = _VAGUE**2
    bank.covariance[:, 1, 1] = (_VAGUE_FREQUENCY if readings.precise[index] else _VAGUE) ** 2
    bank.covariance[:, 2, 2] = hypotheses.ageing_sigma**2
    return bank


@kernel
def _run(
    moments: np.ndarray,
    log_odds: np.ndarray,
    variances: np.ndarray,
    days: np.ndarray,
    loosening: np.ndarray,
    design: np.ndarray,
    value: np.ndarray,
    first_limit: float,
    updated: np.ndarray,
    gained: np.ndarray,
) -> int:
    """Takes readings until no plausible hypothesis explains one, and stands at its time. Returns how many it took."""
    for k in range(len(days)):
        best_odds, least_surprise = -np.inf, np.inf
        for h in range(len(moments)):
            best_odds = max(best_odds, log_odds[h])
        for h in range(len(moments)):
            _advance(moments[h], variances[h], days[k])
            moments[h, 0, 0] += loosening[k]
            _copy(moments[h], updated[h])
            chi_squared = log_determinant = 0.0
            for row in range(3):
                squared, variance = _update(updated[h], design[k, row], value[k, row])
                chi_squared += squared
                log_determinant += math.log(variance)
            gained[h] = -(chi_squared + log_determinant) / 2
            least_surprise = min(least_surprise, chi_squared + 2 * (best_odds - log_odds[h]))
        if least_surprise > (_JUMP if k else first_limit):
            return k
        for h in range(len(moments)):
            _copy(updated[h], moments[h])
            log_odds[h] += gained[h]
    return len(days)


@inner
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(3):
        for j in range(4):
            target[i, j] = source[i, j]


@inner
def _advance(m: np.ndarray, variances: np.ndarray, days: float) -> None:
    for j in range(4):
        m[0, j] += days * m[1, j] + days * days / 2 * m[2, j]
        m[1, j] += days * m[2, j]
    for i in range(3):
        m[i, 0] += days * m[i, 1] + days * days / 2 * m[i, 2]
        m[i, 1] += days * m[i, 2]
    t = abs(days)
    phase, frequency, ageing = variances[0] * t, variances[1] * t, variances[2] * t
    m[0, 0] += phase + frequency * t * t / 3 + ageing * t * t * t * t / 20
    m[0, 1] += frequency * t / 2 + ageing * t * t * t / 8
    m[0, 2] += ageing * t * t / 6
    m[1, 1] += frequency + ageing * t * t / 3
    m[1, 2] += ageing * t / 2
    m[2, 2] += ageing
    m[1, 0], m[2, 0], m[2, 1] = m[0, 1], m[0, 2], m[1, 2]


@inner
def _update(m: np.ndarray, design: np.ndarray, value: float) -> tuple[float, float]:
    """With one number. Returns its χ² and its predicted variance."""
    a, b, c = design[0], design[1], design[2]
    cross = (
        a * m[0, 0] + b * m[1, 0] + c * m[2, 0],
        a * m[0, 1] + b * m[1, 1] + c * m[2, 1],
        a * m[0, 2] + b * m[1, 2] + c * m[2, 2],
        a * m[0, 3] + b * m[1, 3] + c * m[2, 3] - value,
    )
    variance = 1 + a * cross[0] + b * cross[1] + c * cross[2]
    for i in range(3):
        for j in range(4):
            m[i, j] -= cross[i] * cross[j] / variance
    return cross[3] * cross[3] / variance, variance
