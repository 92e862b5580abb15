"""Predicting from the archive."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from predictor.catalogue import Catalogue
from predictor.flow import Flow, prediction_of
from predictor.forecast.prediction import Prediction
from predictor.navigation import Navigation, table_of
from predictor.screening.records import times_heard
from predictor.service import events
from predictor.service.archive import Archive, ArchivedFile
from predictor.time import DAY

ORBIT_DAYS, CLOCK_DAYS = 8, 100  # of history that the estimator looks at


def predict_from(
    archive: Archive,
    files: Sequence[ArchivedFile],
    start: float,
    end: float,
    systems: str,
    catalogue: Catalogue,
    progress: Callable[[str, float], None] = lambda stage, done: None,
) -> tuple[Prediction, list[events.Event]]:
    """Also the manoeuvres, clock jumps and renumberings that it met."""
    known = _known_at(start, archive.load(files, int(start // DAY) - ORBIT_DAYS, systems))
    flow = Flow(known, start, (end - start) / DAY, systems, catalogue, progress=progress)
    return prediction_of(flow), events.found_in(flow.solution.estimates, start)


def _known_at(start: float, archived: Navigation) -> Navigation:
    """A day's file ends with records that were sent just after midnight, which is no cause for a warning."""
    records = table_of(archived)
    return Navigation(records[times_heard(records) <= start], archived.tracks, archived.header)
