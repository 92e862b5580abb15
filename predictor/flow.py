"""The main job: screening, estimation, propagation, fitting."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from predictor.catalogue import Catalogue
from predictor.dynamics import load_gravity
from predictor.errors import DataError, UsageError
from predictor.estimation.clocks import Clock
from predictor.estimation.estimate import Settings, estimate
from predictor.estimation.selection import select
from predictor.estimation.subject import Estimate, Solution
from predictor.forecast.forecasting import forecast
from predictor.forecast.prediction import Inspection, Prediction, SatelliteReport
from predictor.navigation import Navigation, is_healthy
from predictor.navigation.records import Rejection
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.time import DAY, TimeLike, iso, to_seconds

MOST_DAYS = 14
ALL_SYSTEMS = "".join(SYSTEM_NAMES)


def predict(
    navigation: Navigation,
    *,
    start: TimeLike | None = None,
    days: float = 3,
    method: str = "arc",
    systems: str = ALL_SYSTEMS,
    eop: str = "estimate",
    catalogue: Catalogue | None = None,
    gravity_degree: int = 12,
    gravity_file: str | PathLike[str] | None = None,
    kernel: str | PathLike[str] | None = None,
    progress: Callable[[str, float], None] = lambda stage, done: None,
) -> Prediction:
    """Predict every usable satellite for `days` from `start`, by default the end of the input.

    Nothing sent after `start` is used. `method` is "arc" or "two-point", `systems` any of the letters GECJ, and
    `eop` "estimate" or "iers". `gravity_file` is an ICGEM field and `kernel` a JPL ephemeris, in place of those
    that are shipped. `progress` is told each stage's name and the share of the work that is done.
    """
    check_options(days=days, method=method, systems=systems, eop=eop)
    gravity = load_gravity(gravity_degree, Path(gravity_file) if gravity_file else None)
    settings = Settings(method, eop, gravity, Path(kernel) if kernel else None)

    progress("screening", 0.0)
    selection = select(
        navigation, None if start is None else one_moment(start), systems.upper(), catalogue or Catalogue.load()
    )
    end = selection.start + days * DAY
    progress("estimating", 0.1)
    solution, clocks = estimate(selection, end, settings)
    progress("propagating", 0.5)
    ahead = forecast(solution, clocks, selection.start, end, lambda done: progress("fitting", 0.6 + 0.4 * done))
    rejected = (*solution.rejected, *ahead.rejected)
    if not ahead.sets:
        raise DataError(f"no usable satellite: {'; '.join([_commonest_reason(rejected), *selection.notes])}")
    return Prediction(
        sets=tuple(ahead.sets),
        tracks=ahead.tracks,
        header=navigation.header.as_of(selection.start),
        warnings=(*navigation.warnings, *solution.notes),
        start=selection.start,
        end=end,
        method=method,
        pole_arcsec=solution.world.orientation.pole_arcsec(min(selection.start, solution.epoch)),
        reports={sat: each for sat, each in _reports(solution, clocks).items() if sat in ahead.tracks},
        rejected=rejected,
        refit_rms=ahead.refit_rms,
    )


def inspect(navigation: Navigation, *, catalogue: Catalogue | None = None) -> Inspection:
    """What the input holds, and every record that `predict` would reject, with the reason."""
    times = [each.toe for each in navigation.sets] + [
        t for track in navigation.tracks.values() for t in track.times[[0, -1]]
    ]
    reports, rejected, notes = {}, [], []
    try:
        selection = select(navigation, None, ALL_SYSTEMS, catalogue or Catalogue.load())
        rejected = selection.rejected
        solution, clocks = estimate(selection, selection.start, Settings("arc", "estimate", load_gravity()))
        reports, rejected, notes = _reports(solution, clocks), solution.rejected, solution.notes
    except DataError as error:  # what cannot be predicted can still be looked at
        notes = [str(error)]
    span = min(times, default=None), max(times, default=None)
    counts = navigation.record_counts, navigation.passed_over
    return Inspection(*counts, *span, reports, tuple(rejected), (*navigation.warnings, *notes))


def check_options(*, days: float, method: str = "arc", systems: str = ALL_SYSTEMS, eop: str = "estimate") -> None:
    if not 0 < days <= MOST_DAYS:
        raise UsageError(
            f"days must be over 0 and at most {MOST_DAYS}, not {days:g}: accuracy is not known beyond that"
        )
    if method not in ("arc", "two-point"):
        raise UsageError(f"the method must be arc or two-point, not {method!r}")
    if not systems or set(systems.upper()) - set(ALL_SYSTEMS):
        raise UsageError(f"systems must be letters among {ALL_SYSTEMS}, not {systems!r}")
    if eop not in ("estimate", "iers"):
        raise UsageError(f"eop must be estimate or iers, not {eop!r}")


def one_moment(time: TimeLike) -> float:
    seconds = to_seconds(time)
    if np.ndim(seconds) or not 0 <= seconds < 1e11:
        raise UsageError("one time is needed, from 1980-01-06 on")
    return float(seconds)


def _commonest_reason(rejected: Sequence[Rejection]) -> str:
    reasons = Counter(each.reason for each in rejected if each.toe is not None) or Counter(
        each.reason for each in rejected
    )
    return reasons.most_common(1)[0][0]


def _reports(solution: Solution, clocks: Sequence[Clock]) -> dict[str, SatelliteReport]:
    return {each.subject.sat: _report(each, clock) for each, clock in zip(solution.estimates, clocks, strict=True)}


def _report(found: Estimate, clock: Clock) -> SatelliteReport:
    subject, craft = found.subject, found.craft
    remarks = [f"its clock jumped, by {iso(jump)}" for jump in clock.jumps[-1:]]
    if craft.svn is None:
        expected = subject.crafts[0].svn
        remarks.append((f"does not behave like {expected}" if expected else "not in the catalogue") + ": wide priors")
    elif found.surprising:
        remarks.append(f"its radiation pressure is not as catalogued for {craft.svn}: wide priors")
    if not subject.sets:
        remarks.append("no broadcast: group delays are zero")
    elif not is_healthy(subject.sets[-1]):
        remarks.append("flagged unhealthy, as broadcast")
    return SatelliteReport(subject.sat, craft.svn, craft.block, clock.kind, subject.last_heard, tuple(remarks))
