"""The operators' notices, and the outages that they add up to."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from predictor.time import DAY

# What a notice does. "status" only shows that the notices were looked at then.
Action = Literal["announces", "reschedules", "corrects", "cancels", "status"]
_SAME_OUTAGE = DAY  # between the starts that two notices give, where neither refers to the other
_LATE_BY = DAY  # at most, for an outage that has no announced end


@dataclass(frozen=True, order=True)
class Notice:
    """One NANU or NAGU, or one line of an operational advisory. Times are GPS seconds."""

    name: str  # such as "NANU 2026015". Names sort in the order of issue, which the printed times do not
    issued: float
    action: Action
    kind: str  # the operator's own word, such as FCSTDV
    sat: str  # or a system's letter alone, where it concerns no satellite
    start: float = math.inf
    stop: float = math.inf  # infinite: until further notice
    refers_to: str = ""


@dataclass(frozen=True, order=True)
class Outage:
    start: float
    stop: float
    sat: str
    kind: str  # as it was first announced
    notice: str  # the name of the last word on it

    def spoils(self, heard: float | np.ndarray) -> np.ndarray:
        """Whether it may have changed the orbit or clock since the satellite was heard healthy at a time.

        So the satellite itself says when an outage is over. Advisories go on listing some for months after.
        """
        return np.less(heard, self.stop if math.isfinite(self.stop) else self.start + _LATE_BY)


def outages_of(notices: Iterable[Notice]) -> list[Outage]:
    """What stands once every cancellation, new date and summary is applied, in the order of their starts."""
    by_satellite: dict[str, dict[str, Notice]] = {}
    # A NANU says more than the line that an advisory gives it, and so takes that line's place.
    for notice in sorted(notices, key=lambda each: (each.name, each.refers_to)):
        if notice.action != "status":
            by_satellite.setdefault(notice.sat, {})[notice.name] = notice
    return sorted(outage for own in by_satellite.values() for outage in _of_one_satellite(own.values()))


def _of_one_satellite(notices: Iterable[Notice]) -> Iterable[Outage]:
    outages: dict[str, Outage] = {}  # by the name of the notice that opened each
    opened_by: dict[str, str] = {}
    for notice in notices:
        first = opened_by[notice.name] = opened_by.get(notice.refers_to) or _meant(notice, outages) or notice.name
        if notice.action == "cancels":
            outages.pop(first, None)
        else:
            kind = outages[first].kind if first in outages else notice.kind
            outages[first] = Outage(notice.start, notice.stop, notice.sat, kind, notice.name)
    return outages.values()


def _meant(notice: Notice, outages: dict[str, Outage]) -> str | None:
    """The outage that a line of an advisory is about. Those give no reference."""
    if notice.refers_to or notice.action == "announces":
        return None
    if notice.action == "reschedules":
        candidates = [first for first, each in outages.items() if notice.issued < each.stop < math.inf]
    else:
        candidates = [first for first, each in outages.items() if abs(each.start - notice.start) < _SAME_OUTAGE]
        candidates.sort(key=lambda first: -abs(outages[first].start - notice.start))
    return candidates[-1] if candidates else None
