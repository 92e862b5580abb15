"""Teaches a catalogue from any broadcasts and precise orbits."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from predictor.catalogue import Catalogue
from predictor.errors import DataError, UsageError
from predictor.flow import one_moment
from predictor.formats import read
from predictor.formats.common.inputs import Inputs, Named
from predictor.formats.common.source import Source
from predictor.learning.absorbing import absorb
from predictor.learning.measurements import measure
from predictor.learning.windows import Days
from predictor.library import catalogue_of
from predictor.navigation import Navigation
from predictor.time import DAY, TimeLike, iso


@dataclass(frozen=True, eq=False)
class Calibration:
    """What came of learning."""

    catalogue: Catalogue
    days: tuple[int, ...]  # that were learnt, counted from 1980-01-06
    new: tuple[str, ...]  # spacecraft that had no entry
    warnings: tuple[str, ...]
    had_new_days: bool = True  # whether or not they could be learnt

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        dates = [iso(day * DAY)[:10] for day in self.days]
        return {
            "days": len(dates),
            "first": min(dates, default=None),
            "last": max(dates, default=None),
            "new": {svn: self.catalogue.table["satellites"][svn]["block"] for svn in self.new},
            "warnings": list(self.warnings),
        }


def calibrate(
    *inputs: Navigation | Named,
    catalogue: Catalogue | str | PathLike[str] | None = None,
    until: TimeLike | None = None,
    whole_weeks: bool = False,
    in_place: bool = False,
) -> Catalogue:
    """A catalogue that has also learnt the days of the inputs that `catalogue`, by default the shipped one, has not.

    Inputs are what `read` takes or returns. Nothing from `until` on is used. With `whole_weeks`, broadcasts wait until
    a week of them is complete, which suits a caller that comes every day. `in_place` also saves the result, atomically,
    to the path that `catalogue` is. If no file is there yet, it grows from the shipped one.
    """
    path = Path(catalogue) if in_place and isinstance(catalogue, str | PathLike) else None
    if in_place and path is None:
        raise UsageError("to calibrate in place, `catalogue` must be the path of the file to keep up to date")
    earlier = catalogue_of(catalogue if path is None or path.exists() else None)
    files = Inputs().add(inputs)  # type: ignore[arg-type]  # a `Navigation` is kept as it is
    learnt = learn([*files.named, *files.in_folders], earlier or Catalogue.load(), until, whole_weeks).catalogue
    if path:
        learnt.save(path)
    return learnt


def learn(
    inputs: Iterable[Navigation | Source],
    catalogue: Catalogue,
    until: TimeLike | None = None,
    whole_weeks: bool = False,
    progress: Callable[[str, float], None] = lambda stage, done: None,
) -> Calibration:
    """`calibrate`, with an account of it. A file or a window that cannot be used costs only itself."""
    inputs, warnings = list(inputs), list[str]()
    if not inputs:
        raise UsageError("give at least one file to learn from")
    end = math.inf if until is None else one_moment(until)
    windows = list(Days(readable(inputs, warnings, progress)).windows(catalogue.table["learnt"], end, whole_weeks))
    learnt, days = catalogue, set[int]()
    for number, window in enumerate(windows):
        progress(f"learning {iso(window.first_day * DAY)[:10]}", 0.2 + 0.8 * number / len(windows))
        causes = list[str]()
        try:
            if measurements := measure(window, learnt, warn=causes.append):
                learnt = absorb(learnt, window, measurements)
                days.update(window.days)
        except DataError as error:
            causes.append(str(error))
        warnings += [f"the days from {iso(window.first_day * DAY)[:10]} are not learnt: {cause}" for cause in causes]
    new = sorted(set(learnt.table["satellites"]) - set(catalogue.table["satellites"]))
    return Calibration(learnt, tuple(sorted(days)), tuple(new), tuple(warnings), bool(windows))


def readable(
    inputs: list[Navigation | Source], warnings: list[str], progress: Callable[[str, float], None]
) -> Iterator[Navigation]:
    """One at a time, so that years of files never lie in memory whole."""
    failures = []
    for number, each in enumerate(inputs):
        progress("reading", 0.2 * number / len(inputs))
        try:
            navigation = each if isinstance(each, Navigation) else read(each)
        except DataError as error:
            failures.append(error)
            warnings.append(f"passed over: {error}")
        else:
            warnings += navigation.warnings
            yield navigation
    if len(failures) == len(inputs):
        raise failures[0]
