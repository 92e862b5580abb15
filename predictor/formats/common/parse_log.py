"""What a reader notes about one file besides its records: warnings, and counts of what it passed over."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from predictor.errors import ParseError
from predictor.formats.common import leap, limits
from predictor.navigation import Navigation
from predictor.navigation.header import Header
from predictor.navigation.records import Track
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.navigation.table import RecordTable
from predictor.time import DAY

ALL_SYSTEM_NAMES = SYSTEM_NAMES | {"S": "SBAS", "I": "NavIC"}


class DamagedRecord(Exception):
    """One record cannot be read. It costs that record, not the file."""


@dataclass
class ParseLog:
    source: str
    passed_over: Counter[str] = field(default_factory=Counter)
    _notes: list[tuple[int | str, str]] = field(default_factory=list)
    _unlisted: int = 0

    @property
    def fault_count(self) -> int:
        return len(self._notes) + self._unlisted

    def warn(self, place: int | str, cause: str, *, always: bool = False) -> None:
        """`place` is a line number or, in a binary file, text such as "byte 120".

        What concerns the whole file is `always` listed.
        """
        if always or len(self._notes) < limits.WARNINGS:
            self._notes.append((place, cause))
        else:
            self._unlisted += 1
            limits.check(self.source, self.fault_count, limits.FAULTS, "damaged records")

    @property
    def warnings(self) -> tuple[str, ...]:
        more = [f"{self.source}: and {self._unlisted} more warnings"] if self._unlisted else []
        return (*(f"{self.source}:{place}: {cause}" for place, cause in self._notes), *more)

    def failure(self, cause: str) -> ParseError:
        """The error for a file with nothing to show: its first fault if it had one, or else `cause`."""
        if not self._notes:
            return ParseError(self.source, cause)
        place, fault = self._notes[0]
        fault = fault.partition("; ")[0]
        if isinstance(place, int):
            return ParseError(self.source, f"no record can be read: {fault}", place)
        return ParseError(self.source, f"no record can be read: at {place}, {fault}")

    def finish(
        self,
        table: RecordTable,
        header: Header | None = None,
        tracks: Mapping[str, Track] | None = None,
        repeats: Mapping[str, int] | None = None,
    ) -> Navigation:
        """`repeats` counts by system the records that were read, and are not in the table a second time."""
        if not (len(table) or tracks or self.passed_over):
            raise self.failure("holds no records: it is empty after its header, or cut short")
        limits.check(self.source, len(table), limits.SETS, "sets")
        header, of_leap_seconds = leap.checked(header or Header(), table)
        warnings = (*self.warnings, *(f"{self.source}: {cause}" for cause in of_leap_seconds))
        counts = Counter(repeats)
        for sat, count in zip(table.satellites, np.bincount(table.sat_index).tolist(), strict=True):
            counts[sat[0]] += count
        return Navigation(table, tracks or {}, header, self.passed_over, counts, warnings)


def sending_times(table: RecordTable) -> np.ndarray:
    """When each record was sent or, where that is unknown, its toe."""
    return np.where(np.isnan(table.sent), table.toe, table.sent)


def span_of(table: RecordTable) -> tuple[float, float]:
    """The first and last time of sending in a file, leaving aside stale and stray records."""
    if not len(table):
        return 0.0, 0.0
    times = np.sort(sending_times(table))
    after_gaps = np.flatnonzero(np.diff(times) >= DAY / 2) + 1
    middle = len(times) // 2
    first = after_gaps[after_gaps <= middle].max(initial=0)
    stop = after_gaps[after_gaps > middle].min(initial=len(times))
    return float(times[first]), float(times[stop - 1])


def quoted(text: bytes) -> str:
    """A piece of a file, fit to quote in a one-line message."""
    return repr(text.strip()[:40].decode("latin-1"))
