"""Scores earlier predictions against the broadcasts that followed, and finds satellites that have left them."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

import numpy as np

from predictor.errors import DataError
from predictor.evaluation import Evaluation, evaluate
from predictor.evaluation.figures import pooled, samples_of
from predictor.formats import read
from predictor.formats.merge import merge
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.service.archive import Archive, ArchivedFile
from predictor.service.store import Publication
from predictor.service.thinning import redundant
from predictor.time import DAY, HOUR, iso

NIGHTS = 30  # that the status pools
_STEP, _AGE_WIDTH = HOUR, 6 * HOUR
# Clocks' errors have long tails. These bounds pass them, and catch a manoeuvre or a clock's jump within hours.
_TIMES_STATED, _LEAST_ERROR, _LEAST_SAMPLES = 4.0, 10.0, 2


@dataclass(frozen=True)
class Departure:
    """A satellite whose latest broadcasts are far from an earlier prediction. Times are ISO 8601, in GPS time."""

    sat: str
    prediction_start: str
    since: str
    range_error_m: float
    position_error_m: float


def score(archive: Archive, publications: Sequence[Publication], day: int) -> list[str]:
    """Score whatever has new broadcasts, up to `day`, in its span. Returns warnings."""

    @cache
    def truth_in(file: ArchivedFile) -> Navigation:
        records = table_of(archive.load([file], 0))
        return Navigation(records[~redundant(records, _STEP)])

    warnings = []
    for start, publication in {each.start: each for each in publications}.items():
        first, last = int(start // DAY), min(int(publication.end // DAY) - 1, day)
        if first > last or not archive.files(first, last):
            continue
        files = archive.files(first - 1, last)  # screening judges a record by those before it too
        recipe = hashlib.sha256(" ".join([publication.id, *(each.sha256 for each in files)]).encode()).hexdigest()
        if not archive.is_scored(start, recipe):
            try:
                prediction = read(publication.content("predicted.rnx"))
                truth = merge([truth_in(file) for file in files])
                archive.add_scores(recipe, evaluate(prediction, truth, start=start, step=_STEP))
            except DataError as error:
                warnings.append(f"the prediction from {iso(start)} was not scored: {error}")
    return warnings


def departures(scores: Sequence[Evaluation], day: int) -> list[Departure]:
    """For each satellite, the latest prediction that it was far from when last heard on `day`."""
    found = {}
    for evaluation in scores:
        start, samples = evaluation.starts[0], samples_of(evaluation)
        samples = samples[np.isfinite(samples["range"])]
        for sat in np.unique(samples["sat"][samples["age"] >= day * DAY - start]):
            own = samples[samples["sat"] == sat]
            far = own["range"] > np.fmax(_TIMES_STATED * own["stated"], _LEAST_ERROR)
            final_run = int(np.logical_and.accumulate(far[::-1]).sum())  # of samples that are all far
            if final_run >= _LEAST_SAMPLES:
                found[sat] = Departure(
                    sat=sat.decode(),
                    prediction_start=iso(start),
                    since=iso(start + float(own["age"][-final_run])),
                    range_error_m=round(float(own["range"][-1]), 1),
                    position_error_m=round(float(own["position"][-1]), 1),
                )
    return [found[sat] for sat in sorted(found)]


def summary(scores: Sequence[Evaluation]) -> dict[str, Any]:
    together, latest = pooled(scores), pooled(scores[-1:])
    return {
        "starts": [iso(start) for start in together.starts],
        "days": [{"group": group, "day": day} | asdict(row) for (group, day), row in together.by_day().items()],
        "ages": [
            {"group": group, "age_h": age / HOUR} | asdict(row)
            for (group, age), row in together.by_age(_AGE_WIDTH).items()
        ],
        "satellites": {sat: asdict(row) for (sat, day), row in latest.by_satellite().items() if day == 1},
    }
