"""The operator's holds, which keep satellites out of publications."""

from __future__ import annotations

import os
import re

from predictor.errors import DataError, UsageError
from predictor.flow import one_moment
from predictor.navigation.systems import ALL_SYSTEMS
from predictor.service.jobs import outcome
from predictor.service.jobs.publishing import Publisher
from predictor.service.storage import migration
from predictor.service.storage.archive import open_archive
from predictor.service.storage.controls import Hold
from predictor.service.storage.store import Store
from predictor.time import TimeLike, iso, to_seconds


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
        publisher = Publisher(home, None, outcome.last_day(home))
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
