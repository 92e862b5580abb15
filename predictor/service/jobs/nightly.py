"""The nightly run: take in, learn, predict, check, publish, score, tidy."""

from __future__ import annotations

import datetime
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from predictor.errors import DataError, UsageError
from predictor.flow import check_options, letters_of
from predictor.navigation.systems import ALL_SYSTEMS, DEFAULT_SYSTEMS
from predictor.screening.selection import OldCatalogue
from predictor.service.jobs import checks, files, gaps, outcome, scoring
from predictor.service.jobs.intake import Intake
from predictor.service.jobs.outcome import Night
from predictor.service.jobs.predicting import predict_from
from predictor.service.jobs.publishing import Publisher
from predictor.service.jobs.sources import Places, Sources
from predictor.service.storage import manifest, migration, run_marks
from predictor.service.storage.archive import Archive, open_archive
from predictor.service.storage.store import Store
from predictor.sources.coverage import Coverage
from predictor.sources.dates import HISTORY_DAYS, date_of, day_of, today
from predictor.sources.download import Downloads
from predictor.time import DAY


@dataclass(frozen=True)
class _Plan:
    day: int
    days: int
    systems: str
    output: dict[str, Any]  # the options that change the files, but not the prediction
    keep_days: int
    keep_publications: int
    force: bool
    catalogue: str | os.PathLike[str] | None
    progress: Callable[[str, float], None]


def nightly(
    store: str | os.PathLike[str],
    source: Places = None,
    *,
    precise: Places = None,
    notices: Places = None,
    date: datetime.date | str | None = None,
    days: int = 3,
    systems: str = DEFAULT_SYSTEMS,
    formats: str | Iterable[str] | None = None,
    cautious: bool = True,
    catalogue: str | os.PathLike[str] | None = None,
    catch_up: int = 7,
    keep_days: int = 120,
    keep_publications: int = 14,
    force: bool = False,
    rebuild: bool = False,
    downloads: Downloads | None = None,
    wait: float = 1800.0,
    progress: Callable[[str, float], None] = lambda stage, done: None,
) -> Night:
    """Publish a prediction from the midnight after `date`, by default yesterday in UTC.

    `source` is a folder, a pattern of file names, a URL template with fields such as {yyyy} and {ddd}, "igs", or a
    list of those. Each URL in turn is asked for whichever of the last `catch_up` days are not whole. `precise` is the
    same for SP3 files, and `notices` for notices of outages. `formats` are those to publish, such as "epo,ubx", by
    default all. `cautious` is as for `convert`, and holds for the formats that devices load, in files and routes.
    The store's own catalogue starts from the file `catalogue`, by default the one that is shipped.
    `force` publishes a prediction that is worse than the current one. `rebuild` makes the archive anew from the source.
    A run waits `wait` seconds for another to end. Faults in the data are returned in `Night.problems`, not raised.
    """
    check_options(days=days, systems=systems)
    if days % 1 or min(catch_up, keep_days, keep_publications) < 1 or catch_up > keep_days:
        raise UsageError("days, catch-up and retention must be whole numbers from 1, and catch-up within retention")
    day = day_of(date, latest=today() - 1)
    systems = "".join(each for each in ALL_SYSTEMS if each in letters_of(systems))
    output = {"formats": files.formats_among(formats), "cautious": bool(cautious)}
    plan = _Plan(day, int(days), systems, output, keep_days, keep_publications, force, catalogue, progress)
    home = Store(store)
    sources = Sources.of(home, source, precise, notices)
    if not sources.broadcast and rebuild:
        raise UsageError("the archive is rebuilt from a source, so give one: a folder, a URL template or igs")
    if not sources.broadcast and not home.archive.exists():
        raise UsageError(f"{home.folder} has no archive yet, so give a source: a folder, a URL template or igs")

    def take_in(archive: Archive, reach: int) -> Intake:
        asked = range(max(day - reach + 1, 0), day + 1)
        intake = Intake(archive, home, asked, systems, downloads or Downloads(), reread=force)
        intake.take(sources)
        return intake

    with run_marks.recorded(home, "nightly", wait):
        progress("taking in", 0.0)
        rebuilding = None
        if rebuild:
            with migration.rebuilt(home.archive) as archive:
                rebuilding = take_in(archive, keep_days)
                if not archive.slots():
                    causes = [*rebuilding.failures, *map(str, rebuilding.faults.get(day, ())), *rebuilding.warnings]
                    raise DataError("; ".join(["the source gave no broadcasts, so the archive stays", *causes[:1]]))
        purged = migration.upgrade(home.archive)
        with open_archive(home.archive) as archive:
            intake = rebuilding or take_in(archive, catch_up)
            intake.warnings[:0] = purged
            return _run(home, archive, intake, plan)


def _run(store: Store, archive: Archive, intake: Intake, plan: _Plan) -> Night:
    publisher = Publisher(store, archive, plan.day)
    if plan.day == today() - 1:  # a run for yesterday also heeds what has been heard today
        publisher.day = max(publisher.day, today())
    coverage = Coverage(archive.slots(), plan.systems)
    lacks = gaps.account_for(plan.day, coverage, intake, publisher.log)
    warnings, problems = [*intake.warnings, *lacks.warnings], lacks.problems
    newest = coverage.newest(plan.day)

    # A run for an earlier date must not take back what later nights have scored.
    current = store.current()
    scored_to = max(newest or 0, int(current.start // DAY) - 1 if current else 0)
    published = False
    if newest is not None:
        try:
            published = _publish(publisher, archive, replace(plan, day=newest), lacks.notes)
        except DataError as error:
            problems.append(f"no new prediction was published: {error}")
    if not published and current and current.is_intact():
        published = publisher.review(current)
    if newest is not None:  # only now, so that not even a kill for want of memory costs the publication
        scoring.score(archive, store.publications(), scored_to, publisher.learner.latest, warnings)

    # Nothing is pruned until someone has seen to a problem, which may need what is there.
    pruned = []
    if not problems and (current := store.current()):
        pruned = archive.prune(plan.keep_days, before=int(current.start // DAY))
    store.prune(None if problems else plan.keep_publications)

    scores = archive.scores(scoring.NIGHTS)
    departures = scoring.departures(scores, scored_to)
    publisher.log.add(scoring.events_of(departures))
    night = Night(
        date=date_of(plan.day),
        published=published,
        publication=store.current_id(),
        added=tuple(intake.added),
        departures=tuple(departures),
        warnings=(*publisher.warnings, *warnings),  # the prediction's first warning is the gravest of all
        problems=tuple(problems),
        events=tuple(publisher.log.new),
        pruned=tuple(pruned),
    )
    announced = outcome.announcements(publisher.notices, (plan.day + 1) * DAY)
    outcome.record(store, "run", night, scores=scoring.summary(scores), **announced)
    return night


def _publish(publisher: Publisher, archive: Archive, plan: _Plan, notes: list[str]) -> bool:
    """Whether a new prediction was called for."""
    store, start = publisher.store, (plan.day + 1) * DAY
    history = min(HISTORY_DAYS, plan.keep_days)  # never more days than are kept, or a second run would differ
    inputs = archive.files(plan.day - history + 1, plan.day)
    provenance = manifest.provenance(start, plan.days, plan.systems, inputs) | plan.output
    current = store.current()
    if current and current.is_intact():
        was_rolled_back = manifest.recipe(provenance) in publisher.controls.rolled_back
        is_made = all(current.manifest.get(key) == value for key, value in provenance.items())
        if is_made or (was_rolled_back and not plan.force):
            return False
    else:
        current = None

    plan.progress("learning", 0.0)
    known = publisher.learner.updated(archive, plan.day, plan.systems, plan.catalogue)
    provenance["catalogue"] = known.sha256
    end = start + plan.days * DAY
    prediction, events = predict_from(
        archive, inputs, start, end, plan.systems, known.catalogue, publisher.notices, plan.progress
    )
    worse = checks.regressions(prediction, current) if current else []
    if worse and not plan.force:
        raise DataError(f"it is worse, since {' and '.join(worse)}; --force publishes it")
    plan.progress("publishing", 1.0)
    publisher.log.add(events)
    publisher.publish(prediction, provenance, [*prediction.warnings, *notes])
    # An old catalogue needs no one: the store's catches up by itself.
    grave = [each for each in prediction.warnings if not isinstance(each, OldCatalogue)]
    publisher.warnings[:0] = [*grave, *(f"forced, although {each}" for each in worse)]
    return True
