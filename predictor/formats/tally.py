"""What a reader collects from one file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from predictor.errors import ParseError
from predictor.formats import limits
from predictor.header import Header
from predictor.navigation import Navigation
from predictor.records import SYSTEM_NAMES, Ephemeris, Track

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

    def finish(self, header: Header | None = None, tracks: Mapping[str, Track] | None = None) -> Navigation:
        if not (self.sets or tracks or self.passed_over):
            if not self._notes:
                raise ParseError(self.source, "holds no records: it is empty after its header, or cut short")
            place, cause = self._notes[0]
            if isinstance(place, int):
                raise ParseError(self.source, f"no record can be read: {cause}", place)
            raise ParseError(self.source, f"no record can be read: at {place}, {cause}")
        warnings = [f"{self.source}:{place}: {cause}" for place, cause in self._notes]
        if self._unlisted:
            warnings.append(f"{self.source}: and {self._unlisted} more warnings")
        counts = Counter(each.sat[0] for each in self.sets)
        return Navigation(tuple(self.sets), tracks or {}, header or Header(), self.passed_over, counts, tuple(warnings))


def shown(text: bytes) -> str:
    """A piece of a file, fit to quote in a one-line message."""
    return repr(text.strip()[:40].decode("latin-1"))
