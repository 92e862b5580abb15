"""The days, the starts, the truth and the catalogues that all trials share."""

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from predictor import Catalogue, Navigation, read
from predictor.evaluation.truth import trusted_sets
from predictor.learning.absorbing import absorb
from predictor.learning.rebuilding import Measured, measure_all
from predictor.navigation import table_of
from predictor.screening.records import distinct_rows, times_heard
from predictor.time import DAY, HOUR

LAG = 20 * DAY  # from the last day that a catalogue knows to the start
HORIZON = 7 * DAY
LONG_INPUT = 10  # days. Longer arcs gain 1% for GPS and GLONASS, and cost a third more time
_SPACING = 2 * DAY


@dataclass
class Trial:
    name: str
    loss: Callable[[bool], float]  # on the days that choose, or on those that validate
    knobs: Callable[[dict], list[list[tuple[dict, str]]]]
    step: float = 2.0
    rounds: int = 1


def robust_loss(errors: np.ndarray) -> float:
    """Of errors in units of their usual size: like the mean square, but no manoeuvre can rule it."""
    return float(np.nanmean(np.log1p(np.minimum(np.square(errors), 100.0))))


class Study:
    def __init__(self, folders: list[Path], base: Catalogue, split: float, systems: str, kept: Callable) -> None:
        self.folders, self.base, self.split, self.systems, self.kept = folders, base, split, systems, kept
        table = table_of(read(*(path for folder in folders for path in sorted(folder.iterdir()))))
        self.records = table[distinct_rows(table, ~table.predicted)]
        self._heard = times_heard(self.records)
        first, last = np.quantile(self.records.toe, [0.001, 0.999]) // DAY * DAY
        starts = np.arange(first + LAG + 7 * DAY, last - HORIZON, _SPACING) // DAY * DAY
        usual = np.median([len(table_of(self.input(start, 1))) for start in starts])
        whole = [start for start in starts.tolist() if len(table_of(self.input(start, 1))) > 0.8 * usual]
        self.starts = [start for start in whole if start + HORIZON <= split or start >= split]

    def validates(self, start: float) -> bool:
        return start < self.split

    def input(self, start: float, days: float) -> Navigation:
        return Navigation(self.records[(self.records.toe >= start - days * DAY) & (self._heard <= start)])

    @staticmethod
    def judged_times(start: float) -> np.ndarray:
        """Shape (2, 3): the last hours of days 3 and 7."""
        return start + np.array([[3 * DAY], [HORIZON]]) - HOUR * np.array([2.25, 1.25, 0.25])

    @cached_property
    def truth(self) -> Navigation:
        return Navigation(trusted_sets(self.records))

    @cached_property
    def measured(self) -> Measured:
        return self.kept(
            "measured", lambda: measure_all(self.folders, self.base, lambda text: print(text, file=sys.stderr))
        )

    def catalogues(self, starts: list[float], system: str | tuple = "", clocks: bool = True) -> Iterator[Catalogue]:
        """For rising starts, learnt afresh by the constants that are in force. Less is quicker."""
        catalogue, windows = Catalogue(_without_caches(self.base.table)), list(self.measured)
        for start in starts:
            while windows and windows[0][0].end_day * DAY <= start - LAG:
                window, measurements = windows.pop(0)
                own = [each for each in measurements if each.sat.startswith(system)]
                if not clocks:
                    own = [replace(each, readings=each.readings[:0]) for each in own]
                catalogue = absorb(catalogue, window, own)
            yield catalogue


def _without_caches(table: dict) -> dict:
    def fresh(own: dict) -> dict:
        eras = [era.settled_before(math.inf) for era in own.get("radiation", ())]
        return own | {"radiation": eras} if eras else own

    return table | {"satellites": {svn: fresh(own) for svn, own in table["satellites"].items()}}
