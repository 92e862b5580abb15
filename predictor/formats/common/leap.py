"""Leap-second counts in files, against the IERS table. Converters write 0 for "unknown", or a stale default."""

from __future__ import annotations

from dataclasses import replace

from fitting import SYSTEMS
from predictor.navigation.header import Header
from predictor.navigation.table import RecordTable
from predictor.time import DAY, iso, leap_seconds, leap_table_expiry

_MOST_UNFORESEEN = 2
_BEIDOU_BEHIND = SYSTEMS["C"].time_offset  # a BeiDou file may count from its own time
_UPDATE = "update the package astropy-iers-data"


def checked(header: Header, table: RecordTable) -> tuple[Header, list[str]]:
    """With any count that is wrong for the data that it came with put right, and warnings."""
    entries, warnings, vouched_until = [], [], 0.0
    for entry in header.entries:
        if entry.topic == "leap" and entry.until:
            stated = entry.values[0] + _BEIDOU_BEHIND * _is_of_beidou(entry.values[0], entry.since)
            warnings.append(disagreement(stated, entry.since - DAY, entry.until + DAY))
            entry = replace(entry, values=(count_for(stated, entry.since, entry.until),))
            if entry.values[0] == stated:
                vouched_until = max(vouched_until, entry.until + DAY)
        entries.append(entry)
    if (last := table.toe[table.is_state].max(initial=0.0)) > vouched_until:
        warnings.append(expiry(last))
    return replace(header, entries=tuple(entries)), list(dict.fromkeys(filter(None, warnings)))


def count_for(stated: float, since: float, until: float) -> float:
    """`stated` if it can be GPS time less UTC at some time in the span, or else the table's count at its start."""
    unforeseen = _MOST_UNFORESEEN if until > leap_table_expiry() else 0
    fewest, most = sorted([leap_seconds(since), leap_seconds(until)])
    return stated if fewest - unforeseen <= stated <= most + unforeseen else float(leap_seconds(since))


def disagreement(stated: float, since: float, until: float) -> str | None:
    """A warning, if the table has no such count in the span."""
    known = leap_seconds(since), leap_seconds(until)
    if not stated or stated in known:
        return None
    cause = f"it gives {stated:g} leap seconds, and the IERS table {known[1]:g}"
    if count_for(stated, since, until) != stated:
        return f"{cause}; the table's count is used"
    return f"{cause}, but that expired on {_expiry_date()}; a second moves GLONASS by 3 km, so {_UPDATE}"


def expiry(time: float) -> str | None:
    """A warning, for when UTC is needed at a time of which the table knows nothing."""
    if time <= leap_table_expiry():
        return None
    harm = "one that it lacks would move GLONASS by 3 km and UTC by a second"
    return f"the table of leap seconds expires on {_expiry_date()}, before {iso(time)[:10]}; {harm}, so {_UPDATE}"


def _is_of_beidou(stated: float, time: float) -> bool:
    return bool(stated and stated + _BEIDOU_BEHIND == leap_seconds(time))


def _expiry_date() -> str:
    return iso(leap_table_expiry())[:10]
