"""What a night says about days that are missing or partial. Each is told once, and then only noted."""

from __future__ import annotations

from dataclasses import dataclass, field

from predictor.service.jobs.intake import Intake
from predictor.service.storage.events import Event, EventLog
from predictor.sources.coverage import Coverage
from predictor.sources.dates import date_of, listed
from predictor.time import DAY

_RECENT_DAYS = 7  # in which a gap is worth a word


@dataclass
class Gaps:
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # for the manifest, whether or not they are news


def account_for(day: int, coverage: Coverage, intake: Intake, log: EventLog) -> Gaps:
    found = Gaps()
    # A source that is out of order is no problem while another gives the whole day.
    made_up_for = day in intake.answered and coverage.is_whole(day)
    (found.warnings if made_up_for else found.problems).extend(intake.failures)

    newest = coverage.newest(day)
    missing = sorted({*coverage.gaps(day - _RECENT_DAYS + 1, day), *([] if day in coverage else [day])})
    news = [each for each in missing if log.add([Event.at(each * DAY, "missing day")])]
    for each in sorted({day, *news} & intake.faults.keys()):
        if not coverage.is_whole(each):
            found.warnings += (f"could not fetch {date_of(each)}: {fault}" for fault in intake.faults[each])
    if newest != day:
        stale = "" if newest is None else f": the newest are of {date_of(newest)}"
        found.problems.append(f"there are no broadcasts for {date_of(day)}{stale}")
    if newest is None:
        return found

    if shortfalls := coverage.shortfalls(newest):
        found.notes += (f"{date_of(newest)} is partial: {each}" for each in shortfalls)
        if log.add([Event.at(newest * DAY, "partial day", detail="; ".join(shortfalls))]):
            found.warnings += found.notes
    if lacking := coverage.gaps(newest - _RECENT_DAYS + 1, newest):
        found.notes.append(f"the history lacks {listed(lacking)}")
    if newly_lacking := [each for each in lacking if each in news]:
        found.warnings.append(f"the history lacks {listed(newly_lacking)}")
    return found
