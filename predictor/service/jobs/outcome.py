"""What a run did, and its entry in status.json."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from predictor import results
from predictor.errors import DataError
from predictor.navigation.notices import Notice, outages_of
from predictor.service.jobs.scoring import Departure
from predictor.service.storage.events import Event
from predictor.service.storage.store import Store
from predictor.time import DAY, iso, now, to_seconds


@dataclass(frozen=True)
class Night:
    """What a nightly run or a refresh did. Someone should look at its `warnings`, and must at its `problems`."""

    date: datetime.date
    published: bool  # by this run: a new prediction, or a revision of the current one
    publication: str | None  # the id of the current one
    added: tuple[str, ...]  # names of files
    departures: tuple[Departure, ...]
    warnings: tuple[str, ...]
    problems: tuple[str, ...]
    events: tuple[Event, ...] = ()  # that this run added to the log
    pruned: tuple[str, ...] = ()  # names of files that have left the archive

    __repr__ = results.brief

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        plain = {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(self).items()}
        return plain | {"date": str(self.date)}


def last_status(store: Store) -> dict[str, Any]:
    """Empty if it is damaged, since runs make all of it anew."""
    with suppress(DataError):
        return store.read(store.status)
    return {}


def last_day(store: Store) -> int:
    """The last that a night was run for."""
    run, current = last_status(store).get("run"), store.current()
    asked = int(to_seconds(run["date"]) // DAY) if run else 0
    return max(asked, int(current.start // DAY) - 1 if current else 0)


def announcements(notices: Sequence[Notice], since: float) -> dict[str, Any]:
    """The outages that are not over by a time, and when the newest notice was issued."""
    coming = [
        asdict(each) | {"start": iso(each.start), "stop": iso(each.stop) if math.isfinite(each.stop) else None}
        for each in outages_of(notices)
        if math.isfinite(each.start) and each.spoils(since)
    ]
    newest = max((each.issued for each in notices), default=0.0)
    return {"outages": coming, "newest_notice": iso(newest) if newest else None}


def record(store: Store, key: str, night: Night, **others: Any) -> None:
    entry = night.summary() | {"finished": iso(round(now()))}
    store.write(store.status, last_status(store) | {key: entry} | others)
