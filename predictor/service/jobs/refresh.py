"""The refresh: during the day, withdraw the satellites that have gone wrong, and take back those that have settled."""

from __future__ import annotations

import datetime
import os

from predictor.service.jobs import outcome
from predictor.service.jobs.intake import Intake
from predictor.service.jobs.outcome import Night
from predictor.service.jobs.publishing import Publisher
from predictor.service.jobs.sources import Places, Sources
from predictor.service.storage import migration, run_marks
from predictor.service.storage.archive import open_archive
from predictor.service.storage.store import Store
from predictor.sources.dates import date_of, day_of, today
from predictor.sources.download import AbsentError, Downloads
from predictor.time import DAY, iso


def refresh(
    store: str | os.PathLike[str],
    source: Places = None,
    *,
    notices: Places = None,
    date: datetime.date | str | None = None,
    downloads: Downloads | None = None,
    wait: float = 1800.0,
) -> Night:
    """Hold the current publication against the broadcasts and notices of `date` so far, by default today in UTC.

    A revision is published only if a satellite must go or may return. The other arguments are as for `nightly`.
    """
    day = day_of(date, latest=today())
    home = Store(store)
    sources = Sources.of(home, source, notices=notices)
    home.require()
    with run_marks.recorded(home, "refresh", wait):
        current = home.intact_current()
        purged = migration.upgrade(home.archive)
        with open_archive(home.archive) as archive:
            publisher = Publisher(home, archive, day)
            if publisher.controls.refreshed_day < day:
                publisher.controls.refreshed_day = day
                publisher.controls.write(home)
            asked = range(max(day - 1, 0), day + 1)  # yesterday's last hour comes after midnight
            systems = current.manifest["systems"]
            intake = Intake(archive, home, asked, systems, downloads or Downloads(), growing=True)
            intake.take(sources)

            watch = outcome.last_status(home).get("watch", {})
            published = False
            if watch.get("recipe") != publisher.recipe(current):
                published = publisher.review(current)
                reviewed = home.intact_current() if published else current
                watch = {"recipe": publisher.recipe(reviewed), "heard_until": iso(round(publisher.heard_until))}
        home.prune(None)

        # A day's file does not exist in its first minutes.
        faults = [fault for fault in intake.faults.get(day, ()) if not isinstance(fault, AbsentError)]
        troubles = (*intake.failures, *(f"could not fetch {date_of(day)}: {fault}" for fault in faults))
        is_blind = day not in intake.answered
        night = Night(
            date=date_of(day),
            published=published,
            publication=home.current_id(),
            added=tuple(intake.added),
            departures=(),
            warnings=(*purged, *publisher.warnings, *intake.warnings, *(() if is_blind else intake.failures)),
            problems=troubles if is_blind else (),
            events=tuple(publisher.log.new),
        )
        outcome.record(home, "refresh", night, watch=watch, **outcome.announcements(publisher.notices, day * DAY))
    return night
