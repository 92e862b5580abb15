"""The main job: screening, estimation, propagation, fitting."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from predictor.catalogue import Catalogue
from predictor.dynamics import load_gravity
from predictor.errors import DataError, UsageError
from predictor.estimation.estimate import Settings, estimate
from predictor.estimation.guard import guard
from predictor.estimation.solution import Solution
from predictor.forecast.forecasting import Forecast, forecast
from predictor.forecast.prediction import Inspection, Prediction
from predictor.forecast.reports import report_on
from predictor.formats.common import withdrawals
from predictor.formats.common.withdrawals import Withdrawal
from predictor.navigation import Navigation, table_of
from predictor.navigation.records import Rejection
from predictor.navigation.systems import ALL_SYSTEMS, DEFAULT_SYSTEMS
from predictor.screening.records import times_heard
from predictor.screening.satellite import Satellite
from predictor.screening.selection import Selection, select
from predictor.time import DAY, TimeLike, to_seconds

MOST_DAYS = 35


@dataclass(eq=False)
class Flow:
    """The stages of one prediction. Each runs when it is first asked for, so a caller may stop after any."""

    navigation: Navigation
    start: float | None = None
    days: float = 0.0
    systems: str = DEFAULT_SYSTEMS
    catalogue: Catalogue = field(default_factory=Catalogue.load)
    settings: Settings = field(default_factory=Settings)
    progress: Callable[[str, float], None] = lambda stage, done: None
    since: float = 0.0  # no arc begins before

    @cached_property
    def selection(self) -> Selection:
        self.progress("screening", 0.0)
        return select(self.navigation, self.start, self.systems, self.catalogue, self.since)

    @cached_property
    def solution(self) -> Solution:
        selection = self.selection
        self.progress("estimating", 0.15)
        return guard(estimate(selection, self.end, self.settings))

    @cached_property
    def forecast(self) -> Forecast:
        solution = self.solution
        self.progress("propagating and fitting", 0.6)
        return forecast(solution, self.selection.start, self.end)

    @property
    def end(self) -> float:
        return self.selection.start + self.days * DAY

    @property
    def rejected(self) -> tuple[Rejection, ...]:
        """By the stages that have run: each satellite's records, and then the satellite itself."""
        done = vars(self)
        latest = done.get("solution") or done.get("selection")
        found = [*(latest.rejected if latest else ()), *(done["forecast"].rejected if "forecast" in done else ())]
        return tuple(sorted(found, key=lambda each: (each.sat, each.toe is None, each.toe or 0.0)))


def predict(
    navigation: Navigation,
    *,
    start: TimeLike | None = None,
    days: float = 3,
    method: str = "arc",
    systems: str = DEFAULT_SYSTEMS,
    eop: str = "estimate",
    catalogue: Catalogue | None = None,
    gravity_degree: int = 12,
    gravity_file: str | PathLike[str] | None = None,
    kernel: str | PathLike[str] | None = None,
    exclude: str | Iterable[str] = (),
    progress: Callable[[str, float], None] = lambda stage, done: None,
) -> Prediction:
    """Predict every usable satellite for `days` from `start`, by default the end of the input.

    The input may also be "igs" or a URL template. The month before `start`, by default now, is then fetched into the
    user's cache, where a catalogue is kept current unless one is given.
    Nothing sent or issued after `start` is used. A satellite ends where a notice among the input announces an outage,
    and those in `exclude`, such as "G07,C03", are not offered at all.
    `method` is "arc" or "two-point", `systems` any of the letters GRECJ or
    "all", and `eop` "estimate" or "iers". `gravity_file` is an ICGEM field and `kernel` a JPL ephemeris, in place of
    those that are shipped. `progress` is told each stage's name and the share of the work that is done.
    """
    check_options(days=days, method=method, systems=systems, eop=eop)
    gravity = load_gravity(gravity_degree, Path(gravity_file) if gravity_file else None)
    settings = Settings(method, eop, gravity, Path(kernel) if kernel else None)
    moment = None if start is None else one_moment(start)
    flow = Flow(navigation, moment, days, letters_of(systems), catalogue or Catalogue.load(), settings, progress)
    return prediction_of(flow, withdrawals.excluded(exclude))


def prediction_of(flow: Flow, excluded: Sequence[Withdrawal] = ()) -> Prediction:
    ahead, solution, start = flow.forecast, flow.solution, flow.selection.start
    if not len(ahead.records):
        raise DataError(f"no usable satellite: {'; '.join([*solution.notes, _commonest_reason(flow.rejected)])}")
    header = flow.navigation.header.as_of(start)
    outages = withdrawals.announced(
        header.notices, {each.sat: _last_sent(each.satellite) for each in solution.estimates}
    )
    withdrawn = withdrawals.earliest([*excluded, *outages], ahead.records, {})
    records = withdrawals.records_before(withdrawn, ahead.records)
    if not len(records):
        raise DataError(f"no usable satellite: {withdrawals.describe(withdrawn)}")
    tracks = withdrawals.tracks_before(withdrawn, ahead.tracks)
    tracks = {sat: track for sat, track in tracks.items() if sat in records.satellites}
    return Prediction(
        sets=records,
        tracks=tracks,
        header=replace(header, risks=tuple(ahead.outlooks[sat].risk(start, header.notices) for sat in tracks)),
        warnings=(*solution.notes, *flow.navigation.warnings),
        start=start,
        end=flow.end,
        method=flow.settings.method,
        pole_arcsec=solution.environment.orientation.pole_arcsec(min(start, solution.epoch)),
        reports={each.sat: report_on(each) for each in solution.estimates if each.sat in tracks},
        rejected=flow.rejected,
        refit_rms=ahead.refit_rms,
        withdrawn=withdrawn,
        _solution=solution,
        _accuracy=ahead.accuracy,
    )


def inspect(navigation: Navigation, *, catalogue: Catalogue | None = None) -> Inspection:
    """What the input holds, and every record that `predict` would reject, with the reason."""
    flow = Flow(navigation, systems=ALL_SYSTEMS, catalogue=catalogue or Catalogue.load())
    try:
        reports, notes = {each.sat: report_on(each) for each in flow.solution.estimates}, flow.solution.notes
    except DataError as error:  # what cannot be predicted can still be looked at
        reports, notes = {}, [] if is_prediction(navigation) else [str(error)]
    times = np.concatenate([table_of(navigation).toe, *(track.times for track in navigation.tracks.values())])
    return Inspection(
        records=navigation.record_counts,
        passed_over=navigation.passed_over,
        first=float(times.min()) if len(times) else None,
        last=float(times.max()) if len(times) else None,
        reports=reports,
        rejected=flow.rejected,
        warnings=(*notes, *navigation.warnings),
    )


def is_prediction(navigation: Navigation) -> bool:
    """Whether it holds predictions and nothing else, as an EPO file or a seed does."""
    table, tracks = table_of(navigation), navigation.tracks.values()
    has_measured = not table.predicted.all() or any(len(track.measured().times) for track in tracks)
    return bool(len(table) or tracks) and not has_measured


def check_options(*, days: float, method: str = "arc", systems: str = DEFAULT_SYSTEMS, eop: str = "estimate") -> None:
    if not 0 < days <= MOST_DAYS:
        raise UsageError(
            f"days must be over 0 and at most {MOST_DAYS}, not {days:g}: accuracy is not known beyond that"
        )
    if method not in ("arc", "two-point"):
        raise UsageError(f"the method must be arc or two-point, not {method!r}")
    if not systems or set(letters_of(systems)) - set(ALL_SYSTEMS):
        raise UsageError(f"systems must be letters among {ALL_SYSTEMS}, or all, not {systems!r}")
    if eop not in ("estimate", "iers"):
        raise UsageError(f"eop must be estimate or iers, not {eop!r}")


def letters_of(systems: str) -> str:
    return ALL_SYSTEMS if systems.lower() == "all" else systems.upper()


def one_moment(time: TimeLike) -> float:
    seconds = to_seconds(time)
    if np.ndim(seconds) or not 0 <= seconds < 1e11:
        raise UsageError("one time is needed, from 1980-01-06 on")
    return float(seconds)


def _last_sent(satellite: Satellite) -> float:
    """When it was last known to be healthy. A record is sent before its toe."""
    sent = times_heard(satellite.history.records).max() if satellite.history else 0.0
    return float(max(sent, satellite.track.times[-1] if satellite.track else 0.0))


def _commonest_reason(rejected: tuple[Rejection, ...]) -> str:
    of_records = [each for each in rejected if each.toe is not None]
    return Counter(each.reason for each in of_records or rejected).most_common(1)[0][0]
