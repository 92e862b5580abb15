"""Predicting from the archive."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from predictor.catalogue import Catalogue
from predictor.flow import Flow, prediction_of
from predictor.forecast.prediction import Prediction
from predictor.navigation import Navigation, table_of
from predictor.navigation.notices import Notice
from predictor.navigation.systems import system_for
from predictor.screening.records import distinct_rows, times_heard
from predictor.service.storage import events
from predictor.service.storage.archive import Archive, ArchivedFile
from predictor.time import DAY
from predictor.tuning import tuning


def predict_from(
    archive: Archive,
    files: Sequence[ArchivedFile],
    start: float,
    end: float,
    systems: str,
    catalogue: Catalogue,
    notices: Sequence[Notice],
    progress: Callable[[str, float], None] = lambda stage, done: None,
) -> tuple[Prediction, list[events.Event]]:
    """Also the manoeuvres, clock jumps and renumberings that it met. All the `notices` count, even later ones."""
    known = _known_at(start, archive.load(files, int(start // DAY) - _dense_days(), systems))
    backdated = tuple(replace(each, issued=min(each.issued, start)) for each in notices)
    known = Navigation(table_of(known), known.tracks, replace(known.header, notices=backdated))
    flow = Flow(known, start, (end - start) / DAY, systems, catalogue, progress=progress)
    return prediction_of(flow), events.found_in(flow.solution.estimates, start)


def _dense_days() -> int:
    """Those that an arc may reach back, among the systems whose older records the archive thins."""
    arcs = [days for kind, days in tuning().arc_days.items() if not system_for(kind).long_uploads]
    return math.ceil(max(arcs)) + 1


def _known_at(start: float, archived: Navigation) -> Navigation:
    """A day's file ends with records that were sent just after midnight, which is no cause for a warning.

    Repeats go too. Screening would pass over them, but they would stay in memory until the flow ends.
    """
    records = table_of(archived)
    return Navigation(records[distinct_rows(records, times_heard(records) <= start)], archived.tracks, archived.header)
