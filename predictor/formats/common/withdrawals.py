"""Leaving satellites out from some time on: by name, for an announced outage, or out of caution."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from predictor.errors import UsageError
from predictor.navigation.notices import Notice, outages_of
from predictor.navigation.records import Track
from predictor.navigation.systems import ALL_SYSTEMS
from predictor.navigation.table import RecordTable
from predictor.time import iso


class Withdrawal(NamedTuple):
    """A satellite that is not offered from some time on."""

    sat: str
    since: float  # GPS seconds. Minus infinity: not at all
    reason: str

    def summary(self) -> dict[str, str | None]:
        """Plain values, ready for JSON."""
        return {"sat": self.sat, "since": iso(self.since) if math.isfinite(self.since) else None, "reason": self.reason}


def excluded(names: str | Iterable[str]) -> list[Withdrawal]:
    """From text such as "G07,C03", or a list of names."""
    listed = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    withdrawals = []
    for word in re.findall(r"[^\s,;]+", ",".join(map(str, listed))):
        if not (found := re.fullmatch(rf"([{ALL_SYSTEMS}])(\d\d?)", word.upper())):
            raise UsageError(f"{word!r:.20} cannot be excluded: name satellites as in G07,C03")
        withdrawals.append(Withdrawal(f"{found[1]}{int(found[2]):02d}", -math.inf, "excluded"))
    return withdrawals


def announced(notices: Iterable[Notice], last_heard: Mapping[str, float]) -> list[Withdrawal]:
    """From each outage that a satellite has not been heard to return from. It returns with another orbit or clock."""
    return [
        Withdrawal(each.sat, each.start, f"an outage is announced ({each.kind}, {each.notice})")
        for each in outages_of(notices)
        if each.sat in last_heard and each.spoils(last_heard[each.sat])
    ]


def earliest(found: Sequence[Withdrawal], table: RecordTable, tracks: Mapping[str, Track]) -> tuple[Withdrawal, ...]:
    """The first of each satellite, among those that take any record or sample away."""
    if not found:
        return ()
    until = valid_until(table)
    spans = {sat: (track.times[0], track.times[-1]) for sat, track in tracks.items()}
    spans |= {sat: (until[rows].min(), until[rows].max()) for sat, rows in table.by_satellite()}
    first = {}
    for each in sorted(found, reverse=True):
        if each.sat in spans and each.since < spans[each.sat][1]:
            first[each.sat] = each if each.since >= spans[each.sat][0] else each._replace(since=-math.inf)
    return tuple(sorted(first.values()))


def valid_until(table: RecordTable) -> np.ndarray:
    return table.toe + table.fit_interval / 2


def records_before(withdrawals: Iterable[Withdrawal], table: RecordTable) -> RecordTable:
    """Without any record that would still be valid at its satellite's withdrawal."""
    since = {each.sat: each.since for each in withdrawals}
    return table[~(valid_until(table) > table.per_satellite(lambda sat: since.get(sat, math.inf)))] if since else table


def tracks_before(withdrawals: Iterable[Withdrawal], tracks: Mapping[str, Track]) -> dict[str, Track]:
    cut = dict(tracks)
    for sat, since, _ in withdrawals:
        if sat in cut:
            cut[sat] = cut[sat].part(cut[sat].times <= since)
    return {sat: track for sat, track in cut.items() if len(track.times)}


def describe(withdrawals: Iterable[Withdrawal]) -> str:
    """One line: who, from when, and why. It is empty if there is nobody."""
    by_reason: dict[str, list[str]] = {}
    for sat, since, reason in sorted(withdrawals, key=lambda each: (each.since, each.sat)):
        by_reason.setdefault(reason, []).append(
            f"{sat} from {iso(since)[5:16].replace('T', ' ')}" if math.isfinite(since) else sat
        )
    parts = [f"{', '.join(sats)}: {reason}" for reason, sats in by_reason.items()]
    return f"left out {'; '.join(parts)}" if parts else ""
