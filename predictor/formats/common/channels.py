"""GLONASS's frequency channels. No record's own checks cover its channel, and a wrong one hides the satellite."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from predictor.navigation import Navigation, table_of
from predictor.navigation.glonass import CHANNELS
from predictor.navigation.table import RecordTable
from predictor.time import DAY, from_calendar

_OLD_CHANNELS, _OLD_UNTIL = range(-7, 25), from_calendar(2010, 1, 1)  # satellites of before 2005 went up to 24
_WITNESSES = 4  # on either side
_REACH = 2 * DAY


class Mended(str):
    """The warning of a fault that was put right with no loss."""


def with_sound_channels(navigation: Navigation) -> Navigation:
    """A channel that no satellite has, or that one record changes, becomes that of the records around, with a warning.

    With none around, the record is skipped. The records are in the order of `merge`.
    """
    table = table_of(navigation)
    rows = np.flatnonzero(table.is_state)
    if not len(rows):
        return navigation
    channels, toes = table.state_field("frequency_number")[rows], table.toe[rows]
    exists = np.where(toes < _OLD_UNTIL, np.isin(channels, _OLD_CHANNELS), np.isin(channels, CHANNELS))
    sound = exists & _confirmed(table.sat_index[rows], toes, channels)
    mended, kept, faults = table.codes.copy(), np.ones(len(table), bool), dict[str, list[tuple[int, str]]]()
    witnesses = rows[sound]
    for row, is_possible in zip(rows[~sound].tolist(), exists[~sound].tolist(), strict=True):
        usual, stated = _usual_channel(table, witnesses, row), table.codes[row]
        if usual is not None and usual != stated:
            mended[row], fault = usual, f"where the records around it have {usual}; corrected"
        elif not is_possible:
            kept[row], fault = False, "which no satellite has; record skipped"
        else:
            continue
        faults.setdefault(table.sat[row], []).append((row, f"has the channel {stated}, {fault}"))
    if not faults:
        return navigation
    warnings = []
    for sat, ((row, fault), *others) in faults.items():
        line = f"{table[[row]].origins()[0]}: {sat} {fault}" + (f", and {len(others)} more" if others else "")
        warnings.append(Mended(line) if kept[table.sat == sat].all() else line)
    return replace(navigation, sets=table.with_columns(codes=mended)[kept], warnings=(*navigation.warnings, *warnings))


def _confirmed(sats: np.ndarray, toes: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """Whether each record is in a run of one satellite and channel that spans more than one tb."""
    starts = np.flatnonzero(np.append(True, (np.diff(sats) != 0) | (np.diff(channels) != 0)))
    lengths = np.diff(starts, append=len(sats))
    return np.repeat(toes[starts + lengths - 1] > toes[starts], lengths)


def _usual_channel(table: RecordTable, witnesses: np.ndarray, row: int) -> int | None:
    place = int(np.searchsorted(witnesses, row))
    around = witnesses[max(place - _WITNESSES, 0) : place + _WITNESSES]
    around = around[table.sat_index[around] == table.sat_index[row]]
    around = around[np.abs(table.toe[around] - table.toe[row]) < _REACH]
    counts = Counter(table.codes[around].tolist())
    if table.codes[row] in counts:  # it lies at a true change
        return int(table.codes[row])
    return max(counts, key=counts.__getitem__, default=None)
