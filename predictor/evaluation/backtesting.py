"""Predicting and scoring every start date in a folder of files."""

from __future__ import annotations

import csv
import hashlib
import io
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from predictor import results
from predictor.catalogue import Catalogue
from predictor.errors import DataError, UsageError
from predictor.evaluation import checkpoints
from predictor.evaluation.cluster import cluster
from predictor.evaluation.comparison import check_step, evaluate
from predictor.evaluation.figures import Evaluation, Figures, check_last, day_rows, pooled
from predictor.evaluation.offering import with_caution
from predictor.evaluation.repeats import without_repeats
from predictor.evaluation.survey import SurveyedFile, survey
from predictor.evaluation.truth import read_truth
from predictor.evaluation.workers import Failure, Runner, local
from predictor.flow import DEFAULT_SYSTEMS, check_options, letters_of, predict
from predictor.formats import read
from predictor.formats.common.atomic import write_atomically
from predictor.formats.common.folders import absolute, files_under, refuse_overwriting
from predictor.navigation import table_of
from predictor.navigation.notices import Notice
from predictor.parallel import cores
from predictor.time import DAY, MINUTE, iso

if TYPE_CHECKING:
    from astropy.table import QTable


@dataclass(frozen=True, eq=False)
class Backtest:
    """Start dates are GPS seconds, each the midnight after a day of broadcasts."""

    dates: Mapping[float, Evaluation]
    failed: Mapping[float, str]  # with the cause
    without_truth: tuple[float, ...]
    resumed: int  # how many of `dates` an earlier run had finished
    warnings: tuple[str, ...]

    __repr__ = results.brief

    @cached_property
    def pooled(self) -> Evaluation:
        return pooled(list(self.dates.values()), self.warnings)

    def to_table(self, last: float = DAY) -> QTable:
        """An astropy table with units, and a row for each start, group and day."""
        rows = [{"start": start} | row for start, each in self.dates.items() for row in day_rows(each, last)]
        return results.table_of_rows(rows)

    def summary(self, last: float = DAY) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return self.pooled.summary(last) | {
            "failed": [{"start": iso(start), "cause": cause} for start, cause in self.failed.items()],
            "without_truth": [iso(start) for start in self.without_truth],
            "resumed": self.resumed,
        }


@dataclass(frozen=True)
class _Job:
    start: float
    inputs: tuple[SurveyedFile, ...]
    truth: tuple[SurveyedFile, ...]
    days: int
    method: str
    systems: str
    step: float
    catalogue: Path | None
    cautious: bool
    notices: tuple[Notice, ...]  # those issued by the start

    @property
    def recipe(self) -> str:
        files = [sorted(each.sha256 for each in part) for part in (self.inputs, self.truth)]
        settings = [version("ephemcast"), self.start, self.days, self.method, self.systems, self.step]
        if self.catalogue:
            settings.append(hashlib.sha256(self.catalogue.read_bytes()).hexdigest())
        if self.cautious or self.notices:  # else the recipe is that of earlier releases, whose dates are resumed
            settings += [self.cautious, self.notices]
        return hashlib.sha256(repr(settings + files).encode()).hexdigest()


def backtest(
    folder: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    days: int = 3,
    history: int = 7,
    method: str = "arc",
    systems: str = DEFAULT_SYSTEMS,
    step: float = 15 * MINUTE,
    last: float = DAY,
    workers: int | None = None,
    scheduler: str | None = None,
    catalogue: str | os.PathLike[str] | None = None,
    cautious: bool = False,
    progress: Callable[[str, float], None] = lambda stage, done: None,
) -> Backtest:
    """Predict from the midnight after each day of broadcasts under `folder`, and score against the later files.

    `folder` may also be a pattern of file names. Each prediction gets `history` days of broadcasts. `output` receives
    table.csv, and each date's result as it finishes, which a later run takes up. The work runs on `workers` new
    processes, by default one a core, or on the Dask cluster whose address is `scheduler`. `progress` is told
    each stage's name and the share that is done; a stage that begins with "waiting" has no share.
    `step` is as in `evaluate`, and `last` as in `Evaluation.by_day`.
    `catalogue` is a file, in place of the shipped one. `cautious` scores only what a cautious `convert` would write.
    Each prediction also gets the notices under `folder` that had been issued by its start.
    """
    check_options(days=days, method=method, systems=systems)
    check_step(step)
    check_last(last)
    if days % 1 or history < 1 or (workers is not None and workers < 1):
        raise UsageError("days, history and workers must be whole numbers from 1")
    folder, output = Path(folder), Path(output)
    if folder.resolve() == output.resolve():
        raise UsageError("the output folder must not be the folder of input files")
    Catalogue.load(catalogue)  # a bad one is refused once, and not for every date
    priors = None if catalogue is None else absolute(Path(catalogue))
    paths = [absolute(path) for path in files_under(folder, without=output)]
    refuse_overwriting([output / "table.csv", *output.glob("dates/*.npz")], [*paths, priors] if priors else paths)

    with runner_for(workers, scheduler, progress) as run:
        files_found, warnings = survey_all(run, paths, progress)
        notices = sorted({notice for each in files_found for notice in each.notices})
        settings = int(days), method, letters_of(systems), step, priors, cautious
        jobs = []
        for day in sorted({day + 1 for each in files_found for day in each.broadcast_days}):
            inputs, truth = files_for(day, files_found, history, int(days))
            issued = tuple(each for each in notices if each.issued <= day * DAY)
            jobs.append(_Job(day * DAY, inputs, truth, *settings, issued))
        if not any(job.truth for job in jobs):
            lack = f"nothing to score against in the {days} days after any broadcasts" if jobs else "no broadcasts"
            raise DataError("; ".join([f"{folder}: holds {lack}", *warnings[:1]]))
        dates, failed, resumed = _score(run, [job for job in jobs if job.truth], output / "dates", progress)
    # A date's first warning is its gravest, and must not be lost behind those of many stray files.
    gravest = [warning for each in dates.values() for warning in each.warnings[:1]]
    others = [warning for each in dates.values() for warning in each.warnings[1:]]
    without_truth = tuple(job.start for job in jobs if not job.truth)
    result = Backtest(dates, failed, without_truth, resumed, without_repeats([*gravest, *warnings, *others]))
    write_atomically(output / "table.csv", _table(result, last))
    return result


def runner_for(
    workers: int | None, scheduler: str | None, progress: Callable[[str, float], None]
) -> AbstractContextManager[Runner]:
    return cluster(scheduler, lambda news: progress(news, 0.0)) if scheduler else local(workers or cores())


def survey_all(
    run: Runner, paths: Sequence[Path], progress: Callable[[str, float], None]
) -> tuple[list[SurveyedFile], list[str]]:
    found = {}
    for path, result in run(survey, paths):
        found[path] = result
        progress("reading", len(found) / len(paths))
    usable, warnings = [], []
    for path in paths:
        result = found[path]
        if isinstance(result, Failure):
            names_file = result.cause.startswith(str(path))
            warnings.append(f"passed over {result.cause}" if names_file else f"passed over {path}: {result.cause}")
        else:
            usable.append(result)
            warnings += result.warnings
    return usable, warnings


def files_for(
    day: int, files_found: Sequence[SurveyedFile], history: int, days: int
) -> tuple[tuple[SurveyedFile, ...], tuple[SurveyedFile, ...]]:
    ahead = set(range(day, day + days))
    inputs = (each for each in files_found if any(day - history <= held < day for held in each.broadcast_days))
    return tuple(inputs), tuple(each for each in files_found if ahead & (each.broadcast_days | each.precise_days))


def _score(
    run: Runner, jobs: Sequence[_Job], folder: Path, progress: Callable[[str, float], None]
) -> tuple[dict[float, Evaluation], dict[float, str], int]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = {job.start: folder / f"{iso(job.start)[:10]}.npz" for job in jobs}
    dates = {job.start: kept for job in jobs if (kept := checkpoints.load(paths[job.start], job.recipe))}
    failed, resumed = {}, len(dates)
    progress("predicting", resumed / len(jobs))
    for job, result in run(_predict_and_score, [job for job in jobs if job.start not in dates]):
        if isinstance(result, Failure):
            failed[job.start] = result.cause
        else:
            checkpoints.save(paths[job.start], job.recipe, result)
            dates[job.start] = result
        progress("predicting", (len(dates) + len(failed)) / len(jobs))
    return dict(sorted(dates.items())), dict(sorted(failed.items())), resumed


def _predict_and_score(job: _Job) -> Evaluation:
    broadcasts = read(*(each.path for each in job.inputs))
    navigation = replace(broadcasts, sets=table_of(broadcasts), header=replace(broadcasts.header, notices=job.notices))
    catalogue = Catalogue.load(job.catalogue)
    prediction = predict(
        navigation, start=job.start, days=job.days, method=job.method, systems=job.systems, catalogue=catalogue
    )
    truth = read_truth(*(each.path for each in job.truth))
    return evaluate(with_caution(prediction) if job.cautious else prediction, truth, step=job.step, catalogue=catalogue)


def _table(result: Backtest, last: float) -> bytes:
    stream = io.StringIO()
    columns = ("start", "group", "day", *(field.name for field in fields(Figures)), "failure")
    writer = csv.DictWriter(stream, columns, lineterminator="\n")
    writer.writeheader()
    for start in sorted({*result.dates, *result.failed}):
        date = iso(start)[:10]
        if start in result.failed:
            writer.writerow({"start": date, "failure": result.failed[start]})
            continue
        for (group, day), figures in result.dates[start].by_day(last).items():
            writer.writerow({"start": date, "group": group, "day": day} | asdict(figures))
    return stream.getvalue().encode(errors="replace")
