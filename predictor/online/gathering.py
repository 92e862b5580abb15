"""The input of a prediction from mirrors: a month of broadcasts, the notices, and a catalogue that is current."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import numpy as np

from predictor.catalogue import Catalogue
from predictor.errors import DataError
from predictor.formats.common.merge import merge
from predictor.learning import learn
from predictor.navigation import Navigation, RecordTable, table_of
from predictor.screening.records import times_heard
from predictor.screening.selection import OLDEST
from predictor.sources import cache
from predictor.sources.coverage import without_strays
from predictor.sources.download import NOTICES, url_templates
from predictor.sources.mirror import Mirror, Progress, share_of
from predictor.time import DAY, HOUR, MINUTE, iso, now

_STALE = 30 * HOUR  # a mirror with no file for today has yesterday's by then
_TOO_OLD = OLDEST - DAY  # for a prediction from the present to keep its satellites


class Gathered(NamedTuple):
    navigation: Navigation
    start: float | None  # None: the input's end
    catalogue: Catalogue | None  # None: the one that is shipped


def gather(
    sources: Sequence[str],
    local: Sequence[Navigation],
    start: float | None,
    systems: str,
    catalogue: Catalogue | None,
    progress: Progress,
) -> Gathered:
    """What the sources have from the month before `start`, by default now, joined with what was read from files."""
    present = now() // MINUTE * MINUTE
    until = present if start is None else min(start, present)
    chains = [url_templates(each) for each in dict.fromkeys(sources)]
    chains += (NOTICES[each] for each in NOTICES if each in sources)
    parts, troubles, warnings = list(local), list[str](), list[str]()
    with cache.opened(lambda: progress("waiting for another run", 0.0)) as folder:
        for number, templates in enumerate(chains):
            left = 4.0**-number  # of the work: the first source is the broadcasts, as a rule
            own = share_of(progress, 1 - left, 1 - left / 4)
            mirror = Mirror(folder, templates, until, systems)
            found = mirror.update(share_of(own, 0.0, 0.6))
            troubles += mirror.complaints()
            if catalogue is None and any(len(table_of(each)) for each in found):
                catalogue = _current_catalogue(
                    mirror.shelf.folder, found, until, systems, share_of(own, 0.6, 1.0), warnings
                )
            parts += found
    navigation = merge(parts)
    records = table_of(navigation)
    records = records[~(times_heard(records) > (start or present))]  # a day's file goes on past a start
    wanted = records[records.in_systems(systems)]
    if not len(wanted) and not navigation.tracks:
        raise DataError("; ".join([f"there are no broadcasts of the systems {systems} to predict from", *troubles]))

    newest = _end_of(wanted) if len(wanted) else until
    age = (start or present) - newest
    if age > _STALE or troubles:
        span = f"{age / HOUR:.1f} hours" if age < 2 * DAY else f"{age / DAY:.1f} days"
        before = "old" if start is None else "before the start"
        troubles.insert(0, f"the newest broadcasts are of {iso(round(newest))}, {span} {before}")
    if start is None and age < _TOO_OLD:
        start = present
    navigation = replace(navigation, sets=records, warnings=(*troubles, *warnings, *navigation.warnings))
    return Gathered(navigation, start, catalogue)


def _end_of(records: RecordTable) -> float:
    """When most satellites were last heard, which a few misdated records do not move."""
    heard = times_heard(records)
    return float(np.quantile([heard[rows].max() for _, rows in records.by_satellite()], 0.75, method="higher"))


def _current_catalogue(
    folder: Path, files: list[Navigation], until: float, systems: str, progress: Progress, warnings: list[str]
) -> Catalogue:
    """The cache's, with every whole week before `until` learnt. A release that ships another starts it anew."""
    shipped = (resources.files("predictor.catalogue") / "catalogue.json").read_bytes()
    path = folder / f"catalogue-{hashlib.sha256(shipped).hexdigest()[:12]}.json"
    known = origin = Catalogue.load()
    with suppress(FileNotFoundError, DataError):  # one that is damaged is learnt anew
        known = Catalogue.load(path)
    if any((known.learnt_until(each) or 0) > max(until, origin.learnt_until(each) or 0) for each in systems):
        return origin  # an earlier start neither uses nor undoes what later days have taught

    tables = (without_strays(table_of(each)) for each in files)
    parts = [merge([Navigation(table[table.in_systems(systems)])]) for table in tables]
    try:
        result = learn(parts, known, until, whole_weeks=True, progress=progress)
    except Exception as error:  # a prediction can do without, and the fault would come back in every run
        warnings.append(f"the catalogue has learnt nothing: {type(error).__name__}: {error}")
        return known
    warnings += result.warnings
    if not result.days:
        return known
    result.catalogue.save(path)
    for other in set(folder.glob("catalogue-*.json")) - {path}:
        other.unlink()
    return Catalogue.load(path)  # rounded as a second run will read it
