"""Listing the publications that are kept, and going back to one."""

from __future__ import annotations

import os
from typing import Any

from predictor.errors import DataError
from predictor.service.jobs import outcome
from predictor.service.jobs.publishing import Publisher
from predictor.service.storage import manifest, migration
from predictor.service.storage.archive import open_archive
from predictor.service.storage.events import Event
from predictor.service.storage.store import Publication, Store
from predictor.time import DAY, iso, now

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
        day = outcome.last_day(home)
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


def _before(current: Publication | None, kept: list[Publication]) -> Publication:
    predictions = [each for each in kept if each.origin == each.id]
    ids = [each.id for each in predictions]
    earlier = predictions[: ids.index(current.origin)] if current and current.origin in ids else predictions
    if not earlier:
        raise DataError("no earlier publication is kept")
    return earlier[-1]
