"""How many minutes a day must a device listen? Starts at many sites, on many dates of an archive."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from predictor.catalogue import Catalogue
from predictor.errors import DataError, UsageError
from predictor.evaluation.backtesting import files_for, runner_for, survey_all
from predictor.evaluation.repeats import without_repeats
from predictor.evaluation.survey import SurveyedFile
from predictor.evaluation.truth import read_truth
from predictor.evaluation.workers import Failure
from predictor.flow import check_options
from predictor.formats import read
from predictor.formats.common.folders import absolute, files_under
from predictor.navigation import Navigation, table_of
from predictor.receiver.checks import check_range
from predictor.receiver.site import Site
from predictor.time import DAY, HOUR, MINUTE
from predictor.ttff.assumptions import Assumptions
from predictor.ttff.intervals import blocks_of
from predictor.ttff.listening_study import Case, ListeningStudy
from predictor.ttff.mask import SkyMask
from predictor.ttff.outcomes import Outcome
from predictor.ttff.schedule import CN0_RANGE, Schedule
from predictor.ttff.simulation import simulate_starts

_OPEN_SKY, _ASSUMPTIONS = SkyMask.open(), Assumptions()
_MINUTES = (6, 30, 120, 480)
_SPELLS_A_DAY = (4, 3, 2, 1)  # that a search tries


@dataclass(frozen=True)
class _Job:
    date: float
    site: Site
    seed: int
    history: int
    inputs: tuple[SurveyedFile, ...]
    truth: tuple[SurveyedFile, ...]


def study_listening(
    folder: str | os.PathLike[str],
    sites: Sequence[Site],
    *,
    minutes: Sequence[float] = _MINUTES,
    every: float = 4 * HOUR,
    search: bool | None = None,
    off: float = 0.0,
    history: int = 3,
    stride: int | None = None,
    cn0: float = 45.0,
    mask: SkyMask = _OPEN_SKY,
    assumptions: Assumptions = _ASSUMPTIONS,
    systems: str = "G",
    starts: int = 500,
    seed: int = 0,
    catalogue: Catalogue | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, float], None] = lambda stage, done: None,
) -> ListeningStudy:
    """A device listens for so many `minutes` a day, in spells `every` seconds apart, for `history` days up to a
    midnight. It starts `starts` times in the 24 hours that begin `off` seconds later.

    `search` looks for the least listening that works. It adds the shortest of those spells at rarer times, down to
    once a day and never. That is the default unless other `minutes` are given.

    Dates are at least `stride` days apart, by default so far that no two share a day of data. The later files under
    `folder` are the truth. `catalogue`, `workers`, `scheduler` and `progress` are as in `backtest`.
    """
    if not len(sites) or not len(minutes):
        raise UsageError("a study needs at least one site and one listening time")
    for each in minutes:
        check_range("the minutes a day", each, 0, DAY / MINUTE)
    check_range("the period of the spells", every, MINUTE, DAY, "s")
    for name, count in (("history", history), ("stride", stride), ("workers", workers), ("starts", starts)):
        check_range(name, 1 if count is None else count, 1, 100_000, whole=True)
    check_range("the seed", seed, 0, 2**32 - 1, whole=True)
    check_range("C/N0", cn0, *CN0_RANGE)
    check_options(days=1, systems=systems)
    periods = _periods(minutes, every, tuple(minutes) == _MINUTES if search is None else search)
    spells = {
        each: {"on": each * MINUTE * period / DAY, "every": period, "off": off, "cn0_while_on": cn0}
        for each, period in periods.items()
    }
    days_ahead = math.ceil(Schedule(off=off).off / DAY) + 1
    options = {"cn0": cn0, "mask": mask, "assumptions": assumptions, "systems": systems, "starts": starts}
    options["catalogue"] = catalogue

    with runner_for(workers, scheduler, progress) as run:
        files, warnings = survey_all(run, [absolute(path) for path in files_under(Path(folder))], progress)
        days = _usable_days(files, history, off)
        if not days:
            cause = f"{folder}: holds no {history} days of broadcasts in a row with a later file for the starts"
            raise DataError("; ".join([cause, *warnings[:1]]))
        jobs = [
            _Job(day * DAY, site, _seed(seed, day, number), history, *files_for(int(day), files, history, days_ahead))
            for day, *_ in blocks_of(days, stride or history + days_ahead)
            for number, site in enumerate(dict.fromkeys(sites))
        ]
        results = {}
        for job, result in run(partial(_simulate, spells, options), jobs):
            results[job] = result
            progress("simulating", len(results) / len(jobs))

    failed = {(job.date, job.site): results[job].cause for job in jobs if isinstance(results[job], Failure)}
    done = [results[job] for job in jobs if not isinstance(results[job], Failure)]
    if not done:
        raise DataError(f"every date failed: {next(iter(failed.values()))}")
    settings = {
        "sites": [asdict(site) for site in dict.fromkeys(sites)],
        "systems": systems,
        "every_s": every,
        "off_s": off,
        "history_days": history,
        "block_s": (history + days_ahead) * DAY,
        "cn0_dbhz": cn0,
        "mask": {"name": mask.name, "skyline_deg": [list(point) for point in mask.skyline_deg]},
        "starts": starts,
        "seed": seed,
        "assumptions": asdict(assumptions),
    }
    return ListeningStudy(
        outcomes={case: outcome for outcomes, _ in done for case, outcome in outcomes.items()},
        failed=failed,
        settings=settings,
        periods=periods,
        inputs=tuple(sorted({each.path.name for job in jobs for each in (*job.inputs, *job.truth)})),
        warnings=without_repeats([*warnings, *(note for _, notes in done for note in notes)]),
    )


def _periods(minutes: Sequence[float], every: float, search: bool) -> dict[float, float]:
    """The period of the spells for each listening time.

    A search makes spells rarer and not shorter, since one that holds no whole frame of 30 s hears nothing.
    """
    periods = dict.fromkeys(map(float, minutes), every)
    if search:
        spell_minutes = min(filter(None, minutes), default=0) * every / DAY
        rarer = {round(count * spell_minutes, 6): DAY / count for count in _SPELLS_A_DAY if DAY / count > every}
        periods = {0.0: every} | rarer | periods
    return dict(sorted(periods.items()))


def _usable_days(files: Sequence[SurveyedFile], history: int, off: float) -> list[int]:
    """Those with broadcasts on every day of the history before them, and truth on the day of the first start."""
    broadcast = {day for each in files for day in each.broadcast_days}
    truth = broadcast.union(*(each.precise_days for each in files))
    after_history = (day + 1 for day in broadcast if broadcast.issuperset(range(day + 1 - history, day)))
    return sorted(day for day in after_history if day + off // DAY in truth)


def _seed(seed: int, day: float, site_number: int) -> int:
    return int(np.random.SeedSequence([seed, int(day), site_number]).generate_state(1)[0])


def _simulate(
    spells: dict[float, dict[str, float]], options: dict[str, Any], job: _Job
) -> tuple[dict[Case, Outcome], list[str]]:
    """Every listening time meets the same starts, so that their differences are not those of chance."""
    records = table_of(read(*(each.path for each in job.inputs)))
    heard = Navigation(records[records.toe >= job.date - job.history * DAY])
    truth = read_truth(*(each.path for each in job.truth))
    outcomes, warnings = {}, list[str]()
    for minutes, spell in spells.items():
        schedule = Schedule(**spell, switch_off=job.date, spread=DAY)
        study = simulate_starts(heard, job.site, schedule=schedule, truth=truth, seed=job.seed, **options)
        outcomes[Case(job.date, job.site, minutes)] = study.scenario.strategies["self-assisted"]
        warnings += study.warnings if minutes else ()  # that nothing was heard is no news
    return outcomes, warnings
