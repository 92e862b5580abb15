"""What an operator does by hand: list publications, roll back, and withhold a satellite."""

from __future__ import annotations

import os
import re
from typing import Any

from predictor.errors import DataError, UsageError
from predictor.flow import one_moment
from predictor.navigation.systems import ALL_SYSTEMS
from predictor.service import manifest, migration, outcome
from predictor.service.archive import open_archive
from predictor.service.controls import Hold
from predictor.service.events import Event
from predictor.service.publishing import Publisher
from predictor.service.store import Publication, Store
from predictor.time import DAY, TimeLike, iso, now, to_seconds

_REMEMBERED_ROLLBACKS = 20


def publications(store: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """Those that are kept, oldest first, as plain values."""
    home = Store(store)
    home.require()
    return [
        {
            "id": each.id,
            "current": each.id == home.current_id(),
            "start": each.manifest["start"],
            "end": each.manifest["end"],
            "revises": each.manifest.get("revises"),
            "satellites": len(each.manifest["satellites"]),
            "withdrawn": list(each.manifest.get("withdrawn", ())),
        }
        for each in home.publications()
    ]


def roll_back(store: str | os.PathLike[str], publication: str | None = None, *, wait: float = 1800.0) -> str:
    """Go back to a kept publication, by default the prediction before the current one. Returns the current id.

    Satellites that have since gone wrong in it are withdrawn. Nights do not make the abandoned prediction again.
    """
    home = Store(store)
    home.require()
    with home.locked(wait):
        current = home.current()
        target = home.publication(publication) if publication else _before(current, home.publications())
        for name in target.manifest["files"]:
            target.content(name)
        day = _last_day(home)
        migration.upgrade(home.archive)
        with open_archive(home.archive) as archive:
            publisher = Publisher(home, archive, day)
            if target.end <= max((day + 1) * DAY, publisher.day * DAY):
                raise DataError(f"publication {target.id} ran out at {iso(target.end)}")
            if current and current.origin != target.origin:
                abandoned = [*publisher.controls.rolled_back, manifest.recipe(current.manifest)]
                publisher.controls.rolled_back = abandoned[-_REMEMBERED_ROLLBACKS:]
                publisher.controls.write(home)
            if publisher.review(target):
                publisher.log.add([Event.at(now(), "rollback", detail=f"to {target.id}")])
        return home.current_id() or ""


def withhold(
    store: str | os.PathLike[str],
    *sats: str,
    since: TimeLike | None = None,
    until: TimeLike | None = None,
    reason: str = "",
    lift: bool = False,
    wait: float = 1800.0,
) -> str | None:
    """Keep satellites out of every publication that reaches into a span, by default from now until it is lifted.

    They return once broadcasts from after `until` have come, or with `lift`. Returns the current publication's id.
    """
    for sat in sats or [""]:
        if not re.fullmatch(f"[{ALL_SYSTEMS}][0-9][0-9]", sat):
            raise UsageError(f"{sat!r:.30} is not a satellite such as G08")
    first, last = (None if each is None else iso(round(one_moment(each))) for each in (since, until))
    if first and last and last <= first:
        raise UsageError("the span must end after it begins")
    if lift and (first or last):
        raise UsageError("lifting takes no span: it ends all of a satellite's holds")
    home = Store(store)
    home.require()
    with home.locked(wait):
        # A satellite can be withheld even while the archive is damaged.
        publisher = Publisher(home, None, _last_day(home))
        controls, current = publisher.controls, home.current()
        if lift:
            if free := sorted(set(sats) - {hold.sat for hold in controls.holds}):
                raise DataError(f"there is no hold on {', '.join(free)}")
            controls.holds = [hold for hold in controls.holds if hold.sat not in sats]
        else:
            if last and current and to_seconds(last) <= current.start:
                raise UsageError(f"the span ends before the current prediction starts, at {iso(current.start)}")
            controls.holds = list(dict.fromkeys([*controls.holds, *(Hold(sat, first, last, reason) for sat in sats)]))
        controls.write(home)
        if current and lift:
            migration.upgrade(home.archive)
            with open_archive(home.archive) as archive:
                Publisher(home, archive, publisher.day).review(current)
        elif current:
            publisher.review(current)
        return home.current_id()


def _before(current: Publication | None, kept: list[Publication]) -> Publication:
    predictions = [each for each in kept if each.origin == each.id]
    ids = [each.id for each in predictions]
    earlier = predictions[: ids.index(current.origin)] if current and current.origin in ids else predictions
    if not earlier:
        raise DataError("no earlier publication is kept")
    return earlier[-1]


def _last_day(store: Store) -> int:
    """The last that a night was run for."""
    run, current = outcome.last_status(store).get("run"), store.current()
    asked = int(to_seconds(run["date"]) // DAY) if run else 0
    return max(asked, int(current.start // DAY) - 1 if current else 0)
