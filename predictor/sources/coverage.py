"""Which days some files hold, and whether those are whole."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping
from functools import reduce
from statistics import median

import numpy as np

from predictor.navigation import RecordTable
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.time import DAY, HOUR

_STRAY_SHARE = 0.2  # a daily file also holds a few records of the days on either side
SLOT = 2 * HOUR
_SLOTS = int(DAY // SLOT)
_USUAL_SHARE = 0.85  # passes a few satellites' outages, and catches a file that was cut after a satellite
_USUAL_DAYS = 7


class Coverage:
    def __init__(self, slots: Mapping[int, Mapping[str, int]], systems: str) -> None:
        self._systems = systems
        self._slots = {day: own for day, own in slots.items() if any(sat[0] in systems for sat in own)}

    def __contains__(self, day: int) -> bool:
        return day in self._slots

    def newest(self, until: int) -> int | None:
        return max((day for day in self._slots if day <= until), default=None)

    def gaps(self, first: int, last: int) -> list[int]:
        """Days with no broadcasts, from when the archive begins."""
        oldest = min(self._slots, default=last + 1)
        return [day for day in range(max(first, oldest), last + 1) if day not in self]

    def is_whole(self, day: int) -> bool:
        return day in self and not self.shortfalls(day)

    def shortfalls(self, day: int) -> list[str]:
        """How a day falls short of 24 hours, or of the week before it."""
        held = reduce(operator.or_, self._slots[day].values())
        # One system may have quiet hours, as QZSS has for a far receiver, but not all of them together.
        if held.bit_count() < _SLOTS:
            return [f"only {held.bit_count() * SLOT / HOUR:g} of its 24 hours have records"]
        found = []
        for system in self._systems:
            earlier = [self._count(each, system) for each in range(day - _USUAL_DAYS, day)]
            if not any(earlier):
                continue
            share = self._count(day, system) / median(filter(None, earlier))
            if share < _USUAL_SHARE:
                found.append(f"{SYSTEM_NAMES[system]} has {share:.0%} of its usual records")
        return found

    def _count(self, day: int, system: str) -> int:
        return sum(mask.bit_count() for sat, mask in self._slots.get(day, {}).items() if sat[0] == system)


def main_days(times: np.ndarray) -> list[int]:
    """The days that a file is about, without those that it only touches."""
    days, counts = np.unique(times // DAY, return_counts=True)
    return [int(day) for day in days[counts >= _STRAY_SHARE * counts.max(initial=0)]]


def without_strays(records: RecordTable) -> RecordTable:
    """A file that was merged from streams also has the last records of satellites that fell silent years ago."""
    days = main_days(records.toe)
    return records[(records.toe >= (days[0] - 1) * DAY) & (records.toe < (days[-1] + 2) * DAY)] if days else records


def slots_in(records: RecordTable) -> Iterator[tuple[int, str, int]]:
    """For each day and satellite, a bit for each slot that holds a toe."""
    days = (records.toe // DAY).astype(int)
    bits = 1 << (records.toe % DAY // SLOT).astype(int)
    for sat, rows in records.by_satellite():
        for day in np.unique(days[rows]).tolist():
            yield day, sat, int(np.bitwise_or.reduce(bits[rows[days[rows] == day]]))
