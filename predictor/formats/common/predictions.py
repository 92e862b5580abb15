"""Telling our own predictions from broadcasts, so that none is taken for input.

Each format carries a mark. Other programs may drop it, and version 0.1.0 wrote none, so records without one are judged
by their issues of data: today's (`issues`), or the fingerprint that the fitter of that version left in them.
"""

from __future__ import annotations

import re

import numpy as np

import fitting
from predictor.formats.common import issues
from predictor.navigation.table import RecordTable
from predictor.time import HOUR, MINUTE

# Text for streams. It gives a count, so that it says nothing of whatever is joined on after.
ANNOUNCEMENT = re.compile(rb"ephemcast: the next (\d{1,7}) ephemerides are predicted", re.IGNORECASE)

# Version 0.1.0 counted quarter hours of toe into IODC. These describe files that exist, so they must not follow later
# changes to the fitter: the first IODE, how many there are, the rounds counted in IODC, and the time between records.
_ISSUE_STEP = 15 * MINUTE
_NUMBERING = {"G": (0, 240, 4, 2 * HOUR), "J": (0, 240, 4, HOUR), "E": (0, 1024, 1, HOUR), "C": (1, 23, 1, HOUR)}
_NO_ACCURACY = 8192.0
_DAY_OF_RECORDS, _ENOUGH_CLOCKS = 12, 10
_ROUNDING = 0.7  # steps of af0


def announcement(count: int) -> str:
    return f"ephemcast: the next {count} ephemerides are predicted"


def needs_marks(table: RecordTable) -> bool:
    """Whether a file must say of each record if it is predicted: some are, or a reader might think so."""
    return bool(table.predicted.any() or unmarked_predictions(table).any())


def unmarked_predictions(table: RecordTable) -> np.ndarray:
    """Which of one file's records we predicted, as far as their content shows."""
    return issues.are_numbered(table) | _released_predictions(table)


def _released_predictions(table: RecordTable) -> np.ndarray:
    ours = from_our_fitter(table)
    if ours.any():
        fitted = table[ours]
        # `fit` has no broadcast to take group delays from, its accuracy does not decay, and its clocks are real.
        if fitted.tgd.any() or _accuracy_decays(fitted) or _clocks_are_modelled(fitted):
            return ours
    return np.zeros(len(table), bool)


def from_our_fitter(table: RecordTable) -> np.ndarray:
    """Which records have the issue of data and transmission time that `fit` gives, and 0.1.0's `predict` gave."""
    if len(table) < 2:
        return np.zeros(len(table), bool)
    by_satellite = np.array([_NUMBERING.get(sat[0], _NUMBERING["G"]) for sat in table.satellites], np.int64)
    first, cycle, rounds, update = by_satellite.T.take(table.sat_index, axis=1)
    with np.errstate(invalid="ignore"):
        count = (table.toe / _ISSUE_STEP).astype(np.int64)
    iodc = first + count % cycle + 256 * (count // cycle % rounds)
    matches = ~table.is_state & (table.iodc == iodc) & (np.isnan(table.sent) | (table.sent == table.toe - update))
    if matches.all():
        return matches
    # One broadcast in a thousand matches by chance, but not two in succession.
    rows = np.flatnonzero(matches)
    rows = rows[np.lexsort((table.toe[rows], table.sat_index[rows]))]
    successive = (np.diff(table.sat_index[rows]) == 0) & (np.diff(table.toe[rows]) == update[rows[1:]])
    confirmed = np.zeros(len(table), bool)
    confirmed[rows[:-1][successive]] = confirmed[rows[1:][successive]] = True
    return confirmed


def _accuracy_decays(table: RecordTable) -> bool:
    rises = falls = 0
    for _, rows in table.by_satellite():
        stated = table.accuracy[rows[np.argsort(table.toe[rows])]]
        steps = np.diff(stated[(stated > 0) & (stated < _NO_ACCURACY)])
        rises += int((steps[:-2] > 0).sum())  # a clock jump at the end of an SP3 file spoils the last two fits
        falls += int((steps < 0).sum())
    return rises > 1 + 4 * falls


def _clocks_are_modelled(table: RecordTable) -> bool:
    """Whether every clock is a parabola but for rounding, in records that go by satellite as `predict` wrote them."""
    if np.count_nonzero(np.diff(table.sat_index)) >= len(table.satellites) or len(table.satellites) < _ENOUGH_CLOCKS:
        return False
    for sat, rows in table.by_satellite():
        hours, offsets = (table.toe[rows] - table.toe[rows].mean()) / HOUR, table.af0[rows]
        if sat[0] not in fitting.SYSTEMS or len(np.unique(hours)) < _DAY_OF_RECORDS or not (np.abs(offsets) < 1).all():
            return False
        terms = np.vander(hours, 3)
        residuals = offsets - terms @ np.linalg.lstsq(terms, offsets)[0]
        if np.abs(residuals).max() > _ROUNDING * fitting.SYSTEMS[sat[0]].fields["af0"].scale:
            return False
    return True
