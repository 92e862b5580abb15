"""For the scripts: measures every window once, and builds catalogues from any choice of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from predictor.catalogue import Catalogue
from predictor.errors import DataError
from predictor.learning.absorbing import absorb
from predictor.learning.calibration import readable
from predictor.learning.measurements import Measurement, measure
from predictor.learning.windows import Days, Window
from predictor.navigation import Navigation
from predictor.time import DAY, iso

Measured = list[tuple[Window, list[Measurement]]]


def measure_all(
    folders: Iterable[Path], catalogue: Catalogue, say: Callable[[str], None], until: float = math.inf
) -> Measured:
    """The windows that the catalogue has not learnt, each run with what those before it have taught."""
    paths, warnings = sorted(path for folder in folders for path in folder.rglob("*") if path.is_file()), list[str]()
    days = Days(readable(list(paths), warnings, lambda stage, done: None))
    for warning in warnings:
        say(warning)
    measured: Measured = []
    for window in days.windows(catalogue.table["learnt"], until, whole_weeks=False):
        name = f"{iso(window.first_day * DAY)[:10]} {window.source} {window.systems}"
        try:
            measurements = measure(window, catalogue)
        except DataError as error:
            say(f"{name}: {error}")
            continue
        say(f"{name}: {len(measurements)} satellites")
        catalogue = absorb(catalogue, window, measurements)
        measured.append((replace(window, navigation=Navigation()), measurements))
    return measured


def rebuild(catalogue: Catalogue, measured: Measured, leave_out: Sequence[tuple[float, float]] = ()) -> Catalogue:
    """From all the windows but those that touch a span of `leave_out`. No arc is kept apart."""
    for window, measurements in measured:
        if not any(window.first_day * DAY < end and start < window.end_day * DAY for start, end in leave_out):
            catalogue = absorb(catalogue, window, measurements)
    satellites = {
        svn: own | {"radiation": [era.settled_before(math.inf) for era in own["radiation"]]}
        if "radiation" in own
        else own
        for svn, own in catalogue.table["satellites"].items()
    }
    return Catalogue(catalogue.table | {"satellites": satellites})
