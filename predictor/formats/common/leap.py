"""Leap-second counts in files, against the IERS table. Converters write 0 for "unknown", or a stale default."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from predictor.navigation.header import HeaderEntry
from predictor.time import from_calendar, leap_seconds

# IERS Bulletin C had announced no leap second after 2016's up to here. Later, a file may know more than our table.
_TABLE_SURE_UNTIL = from_calendar(2026, 1, 1)
_MOST_UNFORESEEN = 2


def checked_leap_seconds(entries: Iterable[HeaderEntry]) -> tuple[HeaderEntry, ...]:
    """The entries, with any count that is wrong for the data that it came with put right."""
    return tuple(_checked(entry) if entry.topic == "leap" and entry.until else entry for entry in entries)


def count_for(stated: float, since: float, until: float) -> float:
    """`stated` if it can be GPS time less UTC at some time in the span, or else the table's count at its start."""
    fewest, most = leap_seconds(since), leap_seconds(until)
    if until > _TABLE_SURE_UNTIL:
        most += _MOST_UNFORESEEN
    return stated if fewest <= stated <= most else float(leap_seconds(since))


def _checked(entry: HeaderEntry) -> HeaderEntry:
    return replace(entry, values=(count_for(entry.values[0], entry.since, entry.until),))
