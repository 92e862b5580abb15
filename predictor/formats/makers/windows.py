"""Sets for formats that cut time into equal windows and hold one set a satellite for each: EPO and P-GPS."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

import fitting
from predictor.errors import DataError
from predictor.formats.common import issues
from predictor.navigation import Navigation
from predictor.navigation.records import LIGHT_SPEED
from predictor.navigation.table import RecordTable
from predictor.time import DAY, HOUR, MINUTE, iso

_SAMPLES = 25
_SLACK = MINUTE  # a broadcast's toe is often 16 s before the hour
_MOST_MISSING = 1 / 3  # of the first window, whose beginning may lie before the sets'
_TOLERANCE = 5.0  # metres RMS of range, within which the steps between broadcasts lie
_LONGEST = 62 * DAY
CHANNEL_OFFSET = 8  # a Kepler set of GLONASS has its channel and this in `codes`, so that 0 is "unknown"


@dataclass(frozen=True)
class Windows:
    length: float
    grid: float  # the first window starts on a multiple of this
    linear_clock: bool = False  # the format has no af2
    most: int | None = None  # if a file holds an even number of them, and no more than this

    @property
    def fewest(self) -> int:
        return 2 if self.most else 1

    def first_start(self, time: float) -> float:
        """Of the window that holds `time` nearest to its middle."""
        return math.floor((time - (self.length - self.grid) / 2) / self.grid) * self.grid


def sets_for(
    windows: Windows, table: RecordTable, moment: float | None, count: int | None = None
) -> tuple[RecordTable, list[str], list[str]]:
    """Sets with toe in the middle of each window, warnings of what is left out, and advice.

    The windows begin with the one for `moment`, if there is one, and number `count`, if that is given.
    A set that already suits a window is taken as it is. The other windows are fitted to the sets that cover them.
    """
    healthy = table[table.healthy & (table.element("sqrt_a") >= 1)]  # the formats take a zero for "no set"
    if not len(healthy):
        raise DataError("there is no healthy set")
    first = windows.first_start(healthy.toe.min() + _SLACK if moment is None else moment)
    span = healthy.toe.max() - first if moment is None else 0.0
    if span > _LONGEST and not windows.most:
        raise DataError(f"the sets span {span / DAY:.0f} days from {iso(first)}, and the most is {_LONGEST / DAY:g}")
    spanned = int(max(span, 0) // windows.length) + 1
    wanted = int(count or min(max(spanned, windows.fewest), windows.most or spanned))
    centres = first + (np.arange(wanted) + 0.5) * windows.length

    # By when an arc must begin. A set is soon tens of metres wrong outside its arc, so only the past may be missing.
    latest_begins = centres - windows.length / 2
    latest_begins[0] = min(first + _MOST_MISSING * windows.length, math.inf if moment is None else moment)

    navigation = Navigation(healthy)
    taken, templates, arcs = [], [], []
    for sat, rows in healthy.by_satellite():
        suited = _suited(windows, healthy[rows], centres)
        taken += rows[list(suited.values())].tolist()
        coverage = navigation.coverage(sat)
        for k, centre in enumerate(centres.tolist()):
            start, end = centre - windows.length / 2, centre + windows.length / 2
            begins = [max(since, start) for since, until in coverage if since <= latest_begins[k] and until >= end]
            if begins and k not in suited:
                templates.append(rows[np.abs(healthy.toe[rows] - centre).argmin()])
                arcs.append(np.linspace(begins[0], end, _SAMPLES))
    by_system = defaultdict(list)
    for arc, sat in enumerate(healthy.sat[templates].tolist()):
        by_system[fitting.system_of(sat)].append(arc)
    sources, times = healthy[templates], np.array(arcs)
    fitted = RecordTable.join(
        [_fitted(windows, navigation, system, sources[own], times[own]) for system, own in by_system.items()]
    )
    if len(fitted):
        fitted = issues.numbered(fitted, times[:, -1].min() - windows.length / 2)
    found = RecordTable.join([healthy[taken], fitted])

    hours = f"{windows.length / HOUR:g} hours"
    if not len(found):
        when = f"any window of {hours}" if moment is None else f"the {hours} from {iso(first)}"
        raise DataError(f"no satellite's sets cover {when}: their toes run from {_span(healthy)}")
    warnings, advice = [], []
    if windows.most:
        found = _even_number_of(windows, found, count)
    if count is None and spanned > wanted + 1:  # a prediction's last set is always one too many
        end = first + wanted * windows.length
        lost = f"the {(healthy.toe.max() - end) / DAY:.1f} days after that are left out"
        remedy = "write those later, with --at and --predictions"
        advice.append(f"the format holds at most {wanted} predictions, which end at {iso(end)}; {lost}: {remedy}")
    if len(fitted) < len(arcs):
        warnings.append(f"{len(arcs) - len(fitted)} windows of {hours} left out: no one set fits the sets within")
    if absent := sorted(set(table.satellites) - set(found.satellites)):
        warnings.append(f"{', '.join(absent)} left out: healthy sets cover no whole window of {hours}")
    return found, warnings, advice


def _even_number_of(windows: Windows, found: RecordTable, count: int | None) -> RecordTable:
    """Without the last window, if that is one too many. A lone one is kept, and the format adds an empty one."""
    places = np.rint((found.toe - found.toe.min()) / windows.length)
    covered = int(places.max()) + 1
    if count and covered < count:
        days = count * windows.length / DAY
        raise DataError(f"the sets cover only {covered} of the {count} predictions, which need {days:.3g} days")
    return found[places < max(covered - covered % 2, 1)]


def _suited(windows: Windows, sets: RecordTable, centres: np.ndarray) -> dict[int, int]:
    """The row that can serve each window unchanged, where there is one."""
    nearest = np.clip(np.rint((sets.toe - centres[0]) / windows.length), 0, len(centres) - 1).astype(int)
    suits = (np.abs(sets.toe - centres[nearest]) <= _SLACK) & (sets.fit_interval >= windows.length)
    suits &= ~sets.is_state
    if windows.linear_clock:
        suits &= sets.af2 == 0
    return dict(zip(nearest[suits].tolist(), np.flatnonzero(suits).tolist(), strict=True))


def _fitted(
    windows: Windows, navigation: Navigation, system: fitting.System, templates: RecordTable, times: np.ndarray
) -> RecordTable:
    """A Kepler set for each row of `times` that can be fitted. `templates` give what is neither orbit nor clock."""
    toes = times[:, -1] - windows.length / 2
    position, clock = np.empty((*times.shape, 3)), np.empty(times.shape)
    for sat, rows in templates.by_satellite():
        states = navigation.states(sat, times[rows], strict=False)
        position[rows], clock[rows] = states.position_ecef, states.clock
    orbits = fitting.fit_arcs(toes, times, position, system=system, quantise=True, tolerance=_TOLERANCE)

    # A straight line by least squares, with its slope on the grid.
    ages = times - times.mean(axis=1, keepdims=True)
    step = system.fields["af1"].scale
    af1 = np.rint(np.vecdot(ages, clock) / np.vecdot(ages, ages) / step) * step
    af0 = (clock - af1[:, None] * (times - toes[:, None])).mean(axis=1)
    clock_rms = np.std(clock - af1[:, None] * ages, axis=1) * LIGHT_SPEED

    records = templates.with_columns(
        toe=toes,
        toc=toes,
        af0=af0,
        af1=af1,
        af2=np.zeros(len(toes)),
        elements=orbits.parameters[:, : len(fitting.STANDARD)],
        sent=np.full(len(toes), np.nan),
        fit_interval=np.full(len(toes), windows.length),
        codes=templates.codes + CHANNEL_OFFSET * templates.is_state,
        is_state=np.zeros(len(toes), bool),
    )
    good = np.array([not problem for problem in orbits.problems]) & (clock_rms <= _TOLERANCE)
    return records[good]


def _span(table: RecordTable) -> str:
    return f"{iso(table.toe.min())} to {iso(table.toe.max())}"
