"""Adds one window's readings to what is known of a clock: its three noise levels, its ageing and its state.

A bank of filters covers a grid of noise levels. Its probabilities are summed up as a mean and a spread of each
level's logarithm, which weigh the grid in the next window.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from predictor.catalogue.priors import ClockPrior, ClockState
from predictor.estimation.clock_filter import SCALE_CHANGE, Hypotheses, run_filters
from predictor.estimation.clock_readings import Readings
from predictor.estimation.clocks import prior_at_reading, with_last_state
from predictor.navigation.systems import SYSTEMS
from predictor.time import DAY, YEAR, to_calendar
from predictor.tuning import tuning

_GRID = np.array(
    list(
        product(
            (0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 3.0), (0.01, 0.025, 0.06, 0.15, 0.4, 1.0, 3.0), (0.001, 0.004, 0.016, 0.06)
        )
    )
)
_UNKNOWN = ClockPrior(walks=(0.15, 0.07, 0.004), walk_spreads=(1.2, 1.3, 1.2))
_LEAST_SPREAD, _YEARLY_SPREAD = 0.4, 0.6  # of the logarithms: half the grid's step, and what a year unheard adds
_LEAST_PHASE_SIGMA = 0.3  # metres
_MOST_SAY = 6.0  # of one window, in log odds
_WIDE_AGEING = 3.0  # m/day²: the sigma for the rare clock that ages beyond the usual
_CAESIUM_WALK, _MASER_WALK, _STEADY = 0.7, 0.2, 0.1
_RECENT, _RECENT_SPACING = 110 * DAY, 13 * DAY  # of the rows that are kept beside the last of each year

Rows = list[tuple[float, ClockPrior]]


def with_readings(rows: Rows, readings: Readings, system: str) -> Rows:
    """`rows` are what was known of the clock, and since when."""
    time = float(readings.times[-1])
    earlier = [row for row in rows if row[1].last_seen and row[1].last_seen.time < readings.times[0]]
    if any(row[1].last_seen and readings.times[0] <= row[1].last_seen.time <= time for row in rows):
        return rows  # precise clocks and broadcasts of the same days
    learnt = _updated(earlier[-1][1] if earlier else _UNKNOWN, readings, system)
    return _thinned(sorted([*rows, (time, learnt)], key=lambda row: row[0]))


def _updated(prior: ClockPrior, readings: Readings, system: str) -> ClockPrior:
    readings, remembered = with_last_state(readings, prior)
    years = (readings.times[-1] - prior.last_seen.time) / YEAR if prior.last_seen else 0.0
    spreads = np.minimum(np.sqrt(np.square(prior.walk_spreads) + _YEARLY_SPREAD**2 * years), _UNKNOWN.walk_spreads)
    noise_odds = -np.sum((np.log(_GRID / prior.walks) / spreads) ** 2, axis=1) / 2

    def hypotheses_at(first: int) -> Hypotheses:
        """Each noise level with the ageing as it was, retuned, or far from the usual."""
        known = prior if remembered and not first else prior_at_reading(prior, system, readings, first)
        constants, phase = tuning().clock_filter, readings.rough_state(first)[0]
        usual = constants.steering * phase if SYSTEMS[system].steered_clocks else 0.0
        lost = 1.0 if prior.kind == "unknown" else min(1.0, known.retuned + constants.swapped * (10 if first else 1))
        ageings = np.repeat([known.ageing, usual, 0.0], len(_GRID))
        sigmas = np.repeat([max(known.ageing_sigma, 1e-3), constants.retuned_ageing_sigma, _WIDE_AGEING], len(_GRID))
        odds = np.log(np.repeat([1 - lost, 0.85 * lost, 0.15 * lost], len(_GRID)) + 1e-12) + np.tile(noise_odds, 3)
        return Hypotheses([""] * len(odds), np.tile(_GRID, (3, 1)), ageings, sigmas, odds)

    bank = run_filters(readings, hypotheses_at)
    probability = _normalised(bank.log_odds)
    state = probability @ bank.state
    sigmas = np.sqrt(probability @ (np.diagonal(bank.covariance, axis1=1, axis2=2) + (bank.state - state) ** 2))

    # One bad week must not make a good clock a noisy one, so the evidence of a window is capped.
    evidence = np.logaddexp.reduce(bank.log_odds.reshape(3, -1), axis=0) - noise_odds
    weights = _normalised(noise_odds + np.maximum(evidence - evidence.max(), -_MOST_SAY))
    log_walks = weights @ np.log(_GRID)
    spreads = np.maximum(np.sqrt(weights @ (np.log(_GRID) - log_walks) ** 2), _LEAST_SPREAD)
    phase_sigma = SCALE_CHANGE if readings.precise[-1] else max(float(sigmas[0]), _LEAST_PHASE_SIGMA)
    learnt = ClockPrior(
        walks=tuple(np.exp(log_walks).tolist()),
        ageing=float(state[2]),
        ageing_sigma=float(sigmas[2]),
        last_seen=ClockState(
            float(readings.times[-1]), float(state[0]), float(state[1]), phase_sigma, float(sigmas[1])
        ),
        walk_spreads=tuple(spreads.tolist()),
    )
    return replace(learnt, kind=_kind(learnt, system))


def _normalised(log_odds: np.ndarray) -> np.ndarray:
    odds = np.exp(log_odds - log_odds.max())
    return odds / odds.sum()


def _kind(clock: ClockPrior, system: str) -> str:
    """No table says which clock is switched on. Caesium is noisy and a maser calm, and neither ages."""
    flown = {each.kind for each in tuning().clock_types.values() if system in each.share}
    if abs(clock.ageing) < _STEADY + clock.ageing_sigma and clock.ageing_sigma < 3 * _STEADY:
        if "caesium" in flown and clock.walks[0] > _CAESIUM_WALK:
            return "caesium"
        if "maser" in flown and clock.walks[0] < _MASER_WALK:
            return "maser"
    return "rubidium"


def _thinned(rows: Rows) -> Rows:
    """The newest, a few of the months before it, and the last of each year."""
    kept: Rows = []
    for k, (since, prior) in enumerate(rows):
        last_of_year = k + 1 == len(rows) or to_calendar(rows[k + 1][0]).year != to_calendar(since).year
        spaced = since > rows[-1][0] - _RECENT and (not kept or since - kept[-1][0] >= _RECENT_SPACING)
        if last_of_year or spaced:
            kept.append((since, prior))
    return kept
