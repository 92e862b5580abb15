"""The main job: screening, estimation, propagation, fitting."""

from __future__ import annotations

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
from predictor.estimation.subject import Solution
from predictor.forecast import forecast
from predictor.navigation import Navigation
from predictor.prediction import Inspection, Prediction, SatelliteReport
from predictor.records import SYSTEM_NAMES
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
    selection = select(navigation, _moment(start), systems.upper(), catalogue or Catalogue.load())
    end = selection.start + days * DAY
    progress("estimating", 0.1)
    solution, clocks = estimate(selection, end, settings)
    if not solution.estimates:
        raise DataError(f"no usable satellite: {_commonest_reason(solution)}")
    progress("propagating", 0.5)
    ahead = forecast(solution, clocks, selection.start, end, lambda done: progress("fitting", 0.6 + 0.4 * done))
    if not ahead.sets:
        raise DataError(f"no usable satellite: {ahead.rejected[0].reason}")
    return Prediction(
        sets=tuple(ahead.sets),
        tracks=ahead.tracks,
        header=navigation.header.as_of(selection.start),
        warnings=(*navigation.warnings, *solution.notes),
        start=selection.start,
        end=end,
        method=method,
        pole_arcsec=solution.world.orientation.pole_arcsec(min(selection.start, solution.epoch)),
        reports={sat: report for sat, report in _reports(solution, clocks).items() if sat in ahead.tracks},
        rejected=(*solution.rejected, *ahead.rejected),
        refit_rms=ahead.refit_rms,
    )


def inspect(navigation: Navigation, *, catalogue: Catalogue | None = None) -> Inspection:
    """What the input holds, and every record that `predict` would reject, with the reason."""
    times = [each.toe for each in navigation.sets] + [
        t for track in navigation.tracks.values() for t in track.times[[0, -1]]
    ]
    reports, rejected, notes = {}, [], []
    if any(sat[0] in ALL_SYSTEMS for sat in navigation.satellites):
        selection = select(navigation, None, ALL_SYSTEMS, catalogue or Catalogue.load())
        try:
            solution, clocks = estimate(selection, selection.start, Settings("arc", "estimate", load_gravity()))
            reports, rejected, notes = _reports(solution, clocks), solution.rejected, solution.notes
        except DataError as error:
            rejected, notes = selection.rejected, [str(error)]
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


def _moment(start: TimeLike | None) -> float | None:
    if start is None:
        return None
    seconds = to_seconds(start)
    if np.ndim(seconds) or not 0 <= seconds < 1e11:
        raise UsageError("start must be one time, from 1980-01-06 on")
    return float(seconds)


def _commonest_reason(solution: Solution) -> str:
    reasons = [each.reason for each in solution.rejected if each.toe is not None] or [
        each.reason for each in solution.rejected
    ]
    return "; ".join([max(sorted(set(reasons)), key=reasons.count), *solution.notes[:1]])


def _reports(solution: Solution, clocks: Sequence[Clock]) -> dict[str, SatelliteReport]:
    reports = {}
    for each, clock in zip(solution.estimates, clocks, strict=True):
        subject, expected = each.subject, each.subject.crafts[0]
        remarks = [f"clock jumped at {iso(jump)}" for jump in clock.jumps[-1:]]
        if each.craft.svn is None:
            known = f"does not behave like {expected.svn}" if expected.svn else "not in the catalogue"
            remarks.append(f"{known}: wide priors")
        if not subject.sets:
            remarks.append("no broadcast: group delays are zero")
        elif subject.sets[-1].system == "E" and subject.sets[-1].health:
            remarks.append("flagged unhealthy, as broadcast")
        last = max(
            [s.toe for s in subject.sets[-1:]] + ([] if subject.track is None else [float(subject.track.times[-1])])
        )
        used = len(subject.sets) - sum(
            r.sat == subject.sat and r.toe in {s.toe for s in subject.sets}
            for r in solution.rejected
            if r.sat == subject.sat and "orbit" in r.reason
        )
        reports[subject.sat] = SatelliteReport(
            subject.sat, each.craft.svn, each.craft.block, clock.kind, used, last, tuple(remarks)
        )
    return reports
