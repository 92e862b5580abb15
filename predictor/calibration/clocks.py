"""Each clock's noise and ageing, year by year. A year's row is made from the years before it alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from predictor.calibration.measurements import Measurement
from predictor.estimation.clock_filter import Hypotheses, run_filters
from predictor.estimation.clock_readings import Readings
from predictor.time import DAY, from_calendar, iso, to_calendar

_GRID = np.array(list(product((0.05, 0.1, 0.2, 0.4, 0.8, 1.4, 2.5), (0.025, 0.05, 0.1, 0.2, 0.4, 0.8), (0.004,))))
_USUAL, _USUAL_SPREAD = np.log([0.15, 0.07]), 1.2
_BANK = Hypotheses([""] * len(_GRID), _GRID, np.zeros(len(_GRID)), np.ones(len(_GRID)), np.zeros(len(_GRID)))
_PIECE = 70 * DAY  # filtered on its own, so that a retuned clock spoils one piece only
_MOST_SAY = 6.0  # of one piece, in log odds
_WORST_AGEING_SIGMA = 0.3
_CAESIUM_WALK, _STEADY, _STEADY_SIGMA = 0.7, 0.08, 0.02


def calibrate_clocks(table: dict[str, Any], measurements: Sequence[Measurement]) -> None:
    by_year: dict[str, dict[int, list[Measurement]]] = defaultdict(lambda: defaultdict(list))
    for each in sorted(measurements, key=lambda each: each.first):
        if each.readings:
            by_year[each.svn][to_calendar(each.last).year].append(each)
    for svn, years in by_year.items():
        rows, evidence, ageing, sigma = [], np.zeros(len(_GRID)), 0.0, 0.45
        for year, own in years.items():
            pieces = _pieces(own)
            runs = [run_filters(piece, lambda first: _BANK) for piece in pieces]
            evidence = evidence / 2 + sum(np.maximum(run.log_odds - run.log_odds.max(), -_MOST_SAY) for run in runs)
            odds = evidence - (((np.log(_GRID[:, :2]) - _USUAL) / _USUAL_SPREAD) ** 2).sum(axis=1) / 2
            odds = np.exp(odds - odds.max())
            odds /= odds.sum()
            phase_walk, frequency_walk = np.exp(odds @ np.log(_GRID[:, :2]))
            found = [(odds @ run.state[:, 2], np.sqrt(odds @ run.covariance[:, 2, 2])) for run in runs]
            # A year whose data do not show the ageing keeps the last that did.
            ageing, sigma = next((row for row in found if row[1] < _WORST_AGEING_SIGMA), (ageing, np.hypot(sigma, 0.1)))
            kind = _kind(svn, phase_walk, ageing, sigma)
            steady = (ageing, sigma) if kind == "rubidium" else (0.0, _STEADY_SIGMA)
            numbers = np.round([phase_walk, frequency_walk, *steady], 3).tolist()
            seen = iso(round(pieces[0].times[-1])), *np.round(odds @ runs[0].state[:, :2], 1).tolist()
            rows.append([iso(from_calendar(year + 1, 1, 1))[:10], kind, *numbers, *seen])
        table["satellites"][svn]["clock"] = rows


def _pieces(measurements: Sequence[Measurement]) -> list[Readings]:
    """Newest first. Where precise clocks and broadcasts cover the same day, the first to begin is kept."""
    readings = measurements[0].readings
    for each in measurements[1:]:
        readings = Readings.join(readings, each.readings[each.readings.times > readings.times[-1]])
    pieces = []
    while len(readings):
        recent = readings.times >= readings.times[-1] - _PIECE
        pieces.append(readings[recent])
        readings = readings[~recent]
    return pieces


def _kind(svn: str, phase_walk: float, ageing: float, sigma: float) -> str:
    """No table says which clock is switched on. Caesium is noisy and a maser calm, and neither ages."""
    if abs(ageing) < _STEADY + sigma and sigma < _WORST_AGEING_SIGMA:
        if svn[0] == "G" and phase_walk > _CAESIUM_WALK:
            return "caesium"
        if svn[0] in "EC" and phase_walk < 0.2:
            return "maser"
    return "rubidium"
