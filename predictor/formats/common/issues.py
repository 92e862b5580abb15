"""The issues of data of predictions.

Programs such as RTKLIB drop a set whose issue of data equals that of the one they hold. So the number counts toe, as a
broadcast's does, from an offset. The field's range is shared out among the days on which overlapping predictions can
start, and a digest of each satellite's data picks an offset in the day's share. Its number is added too, which no
system's own numbering does, so that the sets can be told for predictions where a file has lost its marks.
"""

from __future__ import annotations

from zlib import crc32

import numpy as np

from predictor.navigation.systems import SYSTEMS, SatelliteSystem
from predictor.navigation.table import RecordTable
from predictor.time import DAY, MINUTE

_STEP = 15 * MINUTE
_DAYS = 15  # a fortnight's prediction overlaps those of this many days, its own included
_SATELLITE_STRIDE = 37  # shares no factor with any field's range
_ENOUGH_SATELLITES, _ENOUGH_RECORDS = 4, 8  # for broadcasts not to match by chance


def numbered(table: RecordTable, start: float) -> RecordTable:
    """With the issues of data of a prediction from `start`. GLONASS has none but tb."""
    iode, iodc = table.iode.copy(), table.iodc.copy()
    for system, rows in _kepler_systems(table):
        own, issues = table[rows], len(system.iode_range)
        share, digests = issues // _DAYS, _digests(own)
        count = _counts(own) + int(start // DAY) % _DAYS * share + digests % share
        iode[rows] = system.iode_range.start + count % issues
        if share > 1:
            iodc[rows] = iode[rows] + 256 * (count // issues % system.iodc_pages)
        else:  # BeiDou's AODE has no room for the digest, but its AODC is a field apart
            iodc[rows] = system.iode_range.start + (count + digests) % issues
    return table.with_columns(iode=iode, iodc=iodc)


def are_numbered(table: RecordTable) -> np.ndarray:
    """Which records are of a system that is, in all of `table`, numbered and timed as one prediction."""
    found = np.zeros(len(table), bool)
    for system, rows in _kepler_systems(table):
        sent = table.sent[rows]
        if not (np.isnan(sent) | (sent == table.toe[rows] - system.fit_interval / 2)).all():
            continue
        own, issues = table[rows], len(system.iode_range)
        if len(own.satellites) >= _ENOUGH_SATELLITES and len(own) >= _ENOUGH_RECORDS:
            rounds = own.iodc >> 8 if system.iodc_pages > 1 else 0
            count = own.iode - system.iode_range.start + issues * rounds
            offsets = (count - _counts(own)) % (issues * system.iodc_pages)
            days = offsets // (issues // _DAYS)
            is_one_day = days.min() == days.max() < _DAYS
            found[rows] = is_one_day and all(np.ptp(offsets[each]) == 0 for _, each in own.by_satellite())
    return found


def _kepler_systems(table: RecordTable) -> list[tuple[SatelliteSystem, np.ndarray]]:
    letters = np.where(table.is_state, 0, table.per_satellite(lambda sat: ord(sat[0]), int))
    rows = {letter: np.flatnonzero(letters == ord(letter)) for letter in SYSTEMS}
    return [(SYSTEMS[letter], own) for letter, own in rows.items() if len(own)]


def _counts(table: RecordTable) -> np.ndarray:
    numbers = table.per_satellite(lambda sat: int(sat[1:]) if sat[1:].isdecimal() else 0, np.int64)
    with np.errstate(invalid="ignore"):
        return (table.toe // _STEP).astype(np.int64) + _SATELLITE_STRIDE * numbers


def _digests(table: RecordTable) -> np.ndarray:
    """Each row's is of its satellite's first set, so neither the span nor the other satellites make a difference."""
    firsts = [rows[table.toe[rows].argmin()] for _, rows in table.by_satellite()]
    numbers = np.column_stack([table.elements[firsts], table.af0[firsts], table.af1[firsts]])
    return np.array([crc32(row.tobytes()) for row in numbers])[table.sat_index]
