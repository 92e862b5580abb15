"""Scores earlier predictions against the broadcasts that followed, and finds satellites that have left them."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from predictor.catalogue import Catalogue
from predictor.errors import DataError
from predictor.evaluation import Evaluation, evaluate
from predictor.evaluation.figures import fix_rows, fixes_of, pooled, samples_of
from predictor.formats.common.merge import merge
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.service.jobs.vetting import is_far
from predictor.service.storage import endings
from predictor.service.storage.archive import Archive, ArchivedFile
from predictor.service.storage.events import Event
from predictor.service.storage.store import Publication
from predictor.service.storage.thinning import redundant
from predictor.time import DAY, HOUR, iso, to_seconds

NIGHTS = 30  # that the status pools
_STEP, _AGE_WIDTH = HOUR, 6 * HOUR
_LEAST_SAMPLES = 2


@dataclass(frozen=True)
class Departure:
    """A satellite whose latest broadcasts are far from an earlier prediction. Times are ISO 8601, in GPS time."""

    sat: str
    prediction_start: str
    since: str
    range_error_m: float
    position_error_m: float


class _Due(NamedTuple):
    publication: Publication
    recipe: str  # a digest of it and of the truth
    truth: list[Navigation]


def score(
    archive: Archive,
    publications: Sequence[Publication],
    day: int,
    catalogue: Callable[[], Catalogue],
    warnings: list[str],
) -> None:
    """Puts in the archive the scores of whatever has new broadcasts, up to `day`, in its span."""
    for publication, recipe, truth in _due(archive, publications, day):
        try:
            found = _evaluated(publication, merge(truth), catalogue())
        except Exception as error:  # it would come back each night, and keep the store from being tidied
            cause = str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"
            warnings.append(f"the prediction from {iso(publication.start)} was not scored: {cause}")
        else:
            archive.add_scores(recipe, found)


def _evaluated(publication: Publication, truth: Navigation, catalogue: Catalogue) -> Evaluation:
    """Every satellite is scored, but fixes are solved from those that devices are given."""
    against_truth = partial(evaluate, truth=truth, start=publication.start, step=_STEP, catalogue=catalogue)
    prediction = Navigation(publication.records())
    found = against_truth(prediction)
    if dangers := endings.listed(publication.manifest, "caution"):
        found = replace(found, _fixes=fixes_of(against_truth(endings.applied(dangers, prediction))))
    return found


def _due(archive: Archive, publications: Sequence[Publication], day: int) -> list[_Due]:
    @cache
    def truth_in(file: ArchivedFile) -> Navigation:
        records = table_of(archive.load([file], 0))
        is_brief = records.per_system(lambda system: system.truth_interval < _STEP, bool)  # one a step would leave gaps
        return Navigation(records[is_brief | ~redundant(records, _STEP)])

    due = []
    # As each was first published: a revision lacks the very satellites that did worst.
    predictions = {each.start: each for each in publications if each.origin == each.id and each.manifest["files"]}
    for start, publication in predictions.items():
        first, last = int(start // DAY), min(int(publication.end // DAY) - 1, day)
        if first > last or not any(each.records for each in archive.files(first, last)):
            continue
        # Screening judges a record by those before it too.
        files = [each for each in archive.files(first - 1, last) if each.records]
        recipe = hashlib.sha256(" ".join([publication.id, *(each.sha256 for each in files)]).encode()).hexdigest()
        if not archive.is_scored(start, recipe):
            due.append(_Due(publication, recipe, [truth_in(file) for file in files]))
    return due


def departures(scores: Sequence[Evaluation], day: int) -> list[Departure]:
    """For each satellite, the latest prediction that it was far from when last heard on `day`."""
    found = {}
    for evaluation in scores:
        start, samples = evaluation.starts[0], samples_of(evaluation)
        samples = samples.compress(np.isfinite(samples["range"]))
        for sat in np.unique(samples["sat"][samples["age"] >= day * DAY - start]):
            own = samples.compress(samples["sat"] == sat)
            far = is_far(own["range"], own["stated"])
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


def events_of(found: Sequence[Departure]) -> Iterator[Event]:
    """Those on a prediction's first day. Later ones are a slow drift, or the same event met by an older prediction."""
    for each in found:
        if to_seconds(each.since) < to_seconds(each.prediction_start) + DAY:
            detail = f"{each.range_error_m:,.0f} m in range from the prediction of {each.prediction_start[:10]}"
            yield Event(each.since, "departure", each.sat, detail)


def summary(scores: Sequence[Evaluation]) -> dict[str, Any]:
    together, latest = pooled(scores), pooled(scores[-1:])
    return {
        "starts": [iso(start) for start in together.starts],
        "days": [{"group": group, "day": day} | asdict(row) for (group, day), row in together.by_day().items()],
        "ages": [
            {"group": group, "age_h": age / HOUR} | asdict(row)
            for (group, age), row in together.by_age(_AGE_WIDTH).items()
        ],
        "fixes": fix_rows(together),
        "satellites": {sat: asdict(row) for (sat, day), row in latest.by_satellite().items() if day == 1},
    }
