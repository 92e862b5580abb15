"""What goes with the orbits: ionosphere, time-system corrections, leap seconds, notices and a prediction's risks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

from predictor.navigation.notices import Notice
from predictor.navigation.risk import Risk
from predictor.results import brief
from predictor.time import TimeLike, to_seconds

# The topic of numbers that mean nothing to us, and are kept only so that their own format can be written again.
VERBATIM = "verbatim"


@dataclass(frozen=True, order=True)
class HeaderEntry:
    """One group of values, with the span of the data that it came with."""

    topic: str  # "ionosphere", "time", "leap" or `VERBATIM`
    name: str  # a system's letter, a RINEX correction type such as "GPUT", or "" for leap seconds
    values: tuple[float, ...]
    since: float = 0.0
    until: float = 0.0


@dataclass(frozen=True)
class Header:
    """Every entry of every input. The properties give those that came with the latest data."""

    entries: tuple[HeaderEntry, ...] = ()
    notices: tuple[Notice, ...] = ()
    risks: tuple[Risk, ...] = ()

    __repr__ = brief

    @classmethod
    def join(cls, headers: Sequence[Header]) -> Header:
        """With all that any of them holds, in an order that does not depend on theirs."""
        return cls(
            *(tuple(sorted({item for each in headers for item in getattr(each, part.name)})) for part in fields(cls))
        )

    @property
    def ionosphere(self) -> dict[str, tuple[float, ...]]:
        """By system letter: Klobuchar's α0..α3 and β0..β3, or Galileo's ai0..ai2, in broadcast units."""
        return self._latest("ionosphere")

    @property
    def time_corrections(self) -> dict[str, tuple[float, ...]]:
        """By RINEX type, such as "GPUT": a0, a1, and the reference second and week."""
        return self._latest("time")

    @property
    def leap_seconds(self) -> int | None:
        """GPS time minus UTC."""
        values = self._latest("leap").get("")
        return int(values[0]) if values else None

    def as_of(self, time: TimeLike) -> Header:
        """The latest entry of each kind among those known at `time`, and the notices that had been issued."""
        moment = to_seconds(time)
        return Header(self._known(moment), tuple(each for each in self.notices if each.issued <= moment), self.risks)

    def _known(self, time: float) -> tuple[HeaderEntry, ...]:
        ranked = sorted(self.entries, key=lambda entry: (min(entry.until, time), entry.since, entry))
        return tuple(sorted({(entry.topic, entry.name): entry for entry in ranked if entry.since <= time}.values()))

    def _latest(self, topic: str) -> dict[str, tuple[float, ...]]:
        return {entry.name: entry.values for entry in self._known(math.inf) if entry.topic == topic}
