"""What a reader collects from one file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from predictor.errors import ParseError
from predictor.formats import limits
from predictor.navigation import Navigation
from predictor.navigation.header import Header
from predictor.navigation.records import Ephemeris, Track
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.time import DAY

ALL_SYSTEM_NAMES = SYSTEM_NAMES | {"R": "GLONASS", "S": "SBAS", "I": "NavIC"}


class Damaged(Exception):
    """One record cannot be read. It costs that record, not the file."""


@dataclass
class Tally:
    source: str
    sets: list[Ephemeris] = field(default_factory=list)
    passed_over: Counter[str] = field(default_factory=Counter)
    _notes: list[tuple[int | str, str]] = field(default_factory=list)
    _unlisted: int = 0

    def add(self, ephemeris: Ephemeris) -> None:
        self.sets.append(ephemeris)
        limits.check(self.source, len(self.sets), limits.SETS, "sets")

    def warn(self, place: int | str, cause: str) -> None:
        """`place` is a line number or, in a binary file, text such as "byte 120"."""
        if len(self._notes) < limits.WARNINGS:
            self._notes.append((place, cause))
        else:
            self._unlisted += 1
            limits.check(self.source, len(self._notes) + self._unlisted, limits.FAULTS, "damaged records")

    def failure(self, cause: str) -> ParseError:
        """The error for a file with nothing to show: its first fault if it had one, or else `cause`."""
        if not self._notes:
            return ParseError(self.source, cause)
        place, fault = self._notes[0]
        fault = fault.partition("; ")[0]
        if isinstance(place, int):
            return ParseError(self.source, f"no record can be read: {fault}", place)
        return ParseError(self.source, f"no record can be read: at {place}, {fault}")

    def finish(self, header: Header | None = None, tracks: Mapping[str, Track] | None = None) -> Navigation:
        if not (self.sets or tracks or self.passed_over):
            raise self.failure("holds no records: it is empty after its header, or cut short")
        warnings = [f"{self.source}:{place}: {cause}" for place, cause in self._notes]
        if self._unlisted:
            warnings.append(f"{self.source}: and {self._unlisted} more warnings")
        counts = Counter(each.sat[0] for each in self.sets)
        return Navigation(tuple(self.sets), tracks or {}, header or Header(), self.passed_over, counts, tuple(warnings))


def span_of(sets: Sequence[Ephemeris]) -> tuple[float, float]:
    """The first and last time of sending in a file, leaving aside stale and stray sets."""
    times = sorted(each.toe if each.sent is None else each.sent for each in sets) or [0.0]
    first = last = len(times) // 2
    while first > 0 and times[first] - times[first - 1] < DAY / 2:
        first -= 1
    while last + 1 < len(times) and times[last + 1] - times[last] < DAY / 2:
        last += 1
    return times[first], times[last]


def shown(text: bytes) -> str:
    """A piece of a file, fit to quote in a one-line message."""
    return repr(text.strip()[:40].decode("latin-1"))
