"""The log of routine events. Every night finds the last week's again, and the log keeps each once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

from predictor.errors import DataError
from predictor.service.storage.store import Store
from predictor.time import DAY, HOUR, iso, to_seconds

if TYPE_CHECKING:  # the server reads the log, and does not load the estimator
    from predictor.estimation.solution import Estimate

# After one of these, what was predicted for the satellite before is wrong.
UPSETS = ("manoeuvre", "orbit break", "clock jump", "renumbered", "departure", "withdrawn")
KINDS = (*UPSETS, "outage", "restored", "missing day", "partial day", "rollback")
_KEPT = 5000
_LOOK_BACK = 7 * DAY


@dataclass(frozen=True, order=True)
class Event:
    time: str  # ISO 8601, in GPS time: when it happened, as far as the broadcasts tell
    kind: str
    sat: str  # empty for an event of the service
    detail: str

    @classmethod
    def at(cls, time: float, kind: str, sat: str = "", detail: str = "") -> Event:
        return cls(iso(round(time)), kind, sat, detail)

    def __str__(self) -> str:
        heading = " ".join(filter(None, (self.time, self.sat, self.kind)))
        return f"{heading}: {self.detail}" if self.detail else heading


class EventLog:
    def __init__(self, store: Store) -> None:
        self._store = store
        stored = store.read(store.events)
        try:
            self.events = [Event(**each) for each in stored.get("events", ())]  # in the order of their logging
            self.totals = Counter[str](stored.get("totals", {}))
        except TypeError:
            raise DataError(f"{store.events.name} is damaged") from None
        self.new: list[Event] = []

    def add(self, found: Iterable[Event]) -> list[Event]:
        """Returns those that it did not hold, and has written them."""
        added = []
        for event in found:
            if not _is_known(event, [each for each in self.events if each.sat == event.sat]):
                self.events.append(event)
                self.totals[event.kind] += 1
                added.append(event)
        if added:
            kept = [asdict(each) for each in self.events[-_KEPT:]]
            self._store.write(self._store.events, {"totals": dict(sorted(self.totals.items())), "events": kept})
        self.new += added
        return added


def found_in(estimates: Iterable[Estimate], start: float) -> list[Event]:
    """What the estimator met in the week before a prediction's start."""
    since = iso(start - _LOOK_BACK)
    return sorted(event for estimate in estimates for event in _of_satellite(estimate) if event.time >= since)


def _of_satellite(estimate: Estimate) -> Iterator[Event]:
    restart, history = estimate.restart, estimate.satellite.history
    labels = history.labels if history else ()

    def event(time: float, kind: str, detail: str = "") -> Event:
        """Under the PRN that the spacecraft had then, or a renumbering would repeat its last week's events."""
        sat = next((label.sat for label in labels if time <= label.last), estimate.sat)
        return Event.at(time, kind, sat, detail)

    if restart:
        size = f"{restart.size:,.0f} m from the old orbit at {iso(round(restart.after))}"
        if restart.burn is None:
            yield event(restart.after, "orbit break", f"{size}, which no burn explains")
        else:
            yield event(restart.burn, "manoeuvre", size)
    for time in estimate.clock.jumps:
        yield event(time, "clock jump")
    for old, new in pairwise(labels):
        yield Event.at(new.first, "renumbered", new.sat, f"was {old.sat}")


def _is_known(event: Event, earlier: list[Event]) -> bool:
    """`earlier` are the same satellite's. A time is known better each night, so it need only be near."""

    def any_near(span: float, *kinds: str) -> bool:
        time = to_seconds(event.time)
        return any(each.kind in kinds and abs(to_seconds(each.time) - time) <= span for each in earlier)

    match event.kind:
        case "withdrawn" | "restored":
            changes = [each.kind for each in earlier if each.kind in ("withdrawn", "outage", "restored")]
            return changes[-1:] == [event.kind]
        case "outage":
            return earlier[-1:] == [event]
        case "manoeuvre" | "orbit break":
            return any_near(DAY, "manoeuvre", "orbit break")
        case "departure":  # worth a line only if nothing else explains it
            return any_near(DAY, *UPSETS)
        case "clock jump" | "renumbered":
            return any_near(6 * HOUR, event.kind)
    return any_near(0.0, event.kind)
