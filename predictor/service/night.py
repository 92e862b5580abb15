"""The nightly run: take in, score, predict, check, publish, tidy."""

from __future__ import annotations

import datetime
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from predictor.errors import DataError, UsageError
from predictor.flow import DEFAULT_SYSTEMS, check_options, predict
from predictor.navigation import Navigation, table_of
from predictor.screening.records import times_heard
from predictor.service import checks, manifest, scoring
from predictor.service.archive import Archive, open_archive
from predictor.service.coverage import Coverage
from predictor.service.days import date_of, listed
from predictor.service.download import Downloads, url_templates
from predictor.service.intake import Intake, from_folder, from_urls
from predictor.service.scoring import Departure
from predictor.service.store import Store
from predictor.time import DAY, iso, now, to_seconds

_ORBIT_DAYS, _CLOCK_DAYS = 8, 100  # of history that the estimator looks at
_RECENT_DAYS = 7  # in which a gap is worth a warning


@dataclass(frozen=True)
class Night:
    """What a run did. If `problems` is not empty, the date has no fresh prediction and someone should look."""

    date: datetime.date
    published: bool  # by this run
    publication: str | None  # the id of the current one
    added: tuple[str, ...]  # names of files
    departures: tuple[Departure, ...]
    warnings: tuple[str, ...]
    problems: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        plain = {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(self).items()}
        return plain | {"date": str(self.date)}


@dataclass(frozen=True)
class _Plan:
    days: int
    systems: str
    history: int  # never more days than are kept, or a night's second run would differ from its first
    force: bool


def nightly(
    store: str | os.PathLike[str],
    source: str | os.PathLike[str] | None = None,
    *,
    date: datetime.date | str | None = None,
    days: int = 3,
    systems: str = DEFAULT_SYSTEMS,
    catch_up: int = 7,
    keep_days: int = 120,
    keep_publications: int = 14,
    force: bool = False,
    downloads: Downloads | None = None,
    wait: float = 1800.0,
    progress: Callable[[str, float], None] = lambda stage, done: None,
) -> Night:
    """Publish a prediction from the midnight after `date`, by default yesterday in UTC.

    `source` is a folder, a pattern of file names, a URL template with fields such as {yyyy} and {ddd}, or "igs".
    A URL is asked for whichever of the last `catch_up` days are not whole.
    `force` publishes a prediction that is worse than the current one.
    A run waits `wait` seconds for another to end. Faults in the data are returned in `Night.problems`, not raised.
    """
    check_options(days=days, systems=systems)
    if days % 1 or min(catch_up, keep_days, keep_publications) < 1 or catch_up > keep_days:
        raise UsageError("days, catch-up and retention must be whole numbers from 1, and catch-up within retention")
    day = _day(date)
    systems = "".join(each for each in DEFAULT_SYSTEMS if each in systems.upper())
    templates = url_templates(source) if isinstance(source, str) else ()
    home = Store(store)
    plan = _Plan(int(days), systems, min(_CLOCK_DAYS, keep_days), force)
    if source is None and not home.archive.exists():
        raise UsageError(f"{home.folder} has no archive yet, so give a source: a folder, a URL template or igs")
    if source is not None and not templates:
        home.refuse_as_source(Path(source))

    with home.locked(wait), open_archive(home.archive) as archive:
        progress("taking in", 0.0)
        purged = archive.purge_predictions()
        intake = Intake()
        problems = []
        published = False
        try:
            if templates:
                asked = range(max(day - catch_up + 1, 0), day + 1)
                intake = from_urls(archive, templates, asked, systems, downloads or Downloads())
            elif source is not None:
                intake = from_folder(archive, Path(source), home.folder, date_of(day))
        except DataError as error:
            problems.append(str(error))
        warnings = [*purged, *intake.warnings]
        coverage = Coverage(archive.slots(), systems)
        newest = coverage.newest(day)
        if newest != day:
            stale = "" if newest is None else f": the newest are of {date_of(newest)}"
            problems.append(f"there are no broadcasts for {date_of(day)}{stale}")
        # A run for an earlier date must not take back what later nights have scored.
        current = home.current()
        last_published = int(current.start // DAY) - 1 if current else 0
        scored_to = max(newest or 0, last_published)
        if newest is not None:
            progress("scoring", 0.0)
            warnings += scoring.score(archive, home.publications(), scored_to)
            gaps = _gaps(coverage, newest)
            warnings += gaps
            try:
                published, changes = _publish(home, archive, newest, plan, gaps, progress)
                warnings = [*changes, *warnings]  # the prediction's first warning is the gravest of all
            except DataError as error:
                problems.append(f"nothing was published: {error}")

        scores = archive.scores(scoring.NIGHTS)
        departures = tuple(scoring.departures(scores, scored_to))
        night = Night(
            date=date_of(day),
            published=published,
            publication=home.current_id(),
            added=tuple(intake.added),
            departures=departures,
            warnings=tuple(warnings),
            problems=tuple(problems),
        )
        home.write_status({"run": night.summary() | {"finished": iso(round(now()))}, "scores": scoring.summary(scores)})
        # Counted from the publication, so that a long outage or a mistyped date empties nothing.
        if current := home.current():
            archive.forget_before(int(current.start // DAY) - keep_days)
        home.prune(keep_publications)
    return night


def _day(date: datetime.date | str | None) -> int:
    today = datetime.datetime.now(datetime.UTC).date()
    yesterday = int(to_seconds(today) // DAY) - 1
    if date is None or str(date).strip().lower() == "yesterday":
        return yesterday
    try:
        day = int(to_seconds(date) // DAY)
    except UsageError:
        raise UsageError(f"{date!r:.60} is not a date such as 2024-05-04 or 2024-125") from None
    if not 0 <= day <= yesterday:
        latest = date_of(yesterday)
        raise UsageError(f"the date is that of the last broadcasts, so it must be from 1980-01-06 to {latest}")
    return day


def _gaps(coverage: Coverage, day: int) -> list[str]:
    found = [f"{date_of(day)} is partial: {shortfall}" for shortfall in coverage.shortfalls(day)]
    if missing := coverage.gaps(day - _RECENT_DAYS + 1, day):
        found.append(f"the history lacks {listed(missing)}")
    return found


def _publish(
    store: Store,
    archive: Archive,
    day: int,
    plan: _Plan,
    gaps: list[str],
    progress: Callable[[str, float], None],
) -> tuple[bool, list[str]]:
    """Whether anything had to be published, and warnings."""
    start, current = (day + 1) * DAY, store.current()
    inputs = archive.files(day - plan.history + 1, day)
    provenance = manifest.provenance(start, plan.days, plan.systems, inputs)
    if current and not current.is_intact():
        current = None
    if current and provenance.items() <= current.manifest.items():
        return False, []

    broadcasts = archive.load(inputs, dense_from=day - _ORBIT_DAYS + 1)
    # A day's file ends with sets that were sent just after midnight, which is no cause for a warning every night.
    records = table_of(broadcasts)
    known = Navigation(records[times_heard(records) <= start], header=broadcasts.header)
    prediction = predict(known, start=start, days=plan.days, systems=plan.systems, progress=progress)
    worse = checks.regressions(prediction, current) if current else []
    if worse and not plan.force:
        raise DataError(f"the new prediction is worse, since {' and '.join(worse)}; --force publishes it")
    progress("publishing", 1.0)
    files = manifest.encode_all(prediction)
    if faults := checks.faults(prediction, files["predicted.rnx"], broadcasts):
        raise DataError("; ".join(faults))
    store.publish(provenance | manifest.contents(prediction, files, [*prediction.warnings, *gaps]), files)
    forced = [f"forced, although {each}" for each in worse]
    lost = checks.losses(prediction, current) if current else []
    return True, [*prediction.warnings, *forced, *lost]
