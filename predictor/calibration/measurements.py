"""Runs the estimator, with wide priors, over folders of precise orbits and broadcasts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from predictor.catalogue import Catalogue
from predictor.dynamics import PARAMETERS, load_gravity
from predictor.errors import DataError
from predictor.estimation.clock_readings import Readings, read_clock
from predictor.estimation.estimate import Settings, estimate
from predictor.evaluation.truth import measured_tracks
from predictor.formats import read
from predictor.navigation import Navigation
from predictor.navigation.records import Ephemeris, Track
from predictor.navigation.systems import DEFAULT_SYSTEMS
from predictor.screening.selection import select
from predictor.time import DAY, HOUR, iso

_WIDE_MEAN = dict.fromkeys(PARAMETERS, 0.0) | {"d0": -110.0}
_WIDE_SIGMA = dict.fromkeys(PARAMETERS, 3.0) | {"d0": 50.0}
_WINDOW_DAYS, _BRIDGED_DAYS = 4, 7  # a lone day may join one further off
_WORST_EXCESS = 2.5


@dataclass(frozen=True, eq=False)
class Measurement:
    """What a few days of one satellite say: `design` times the radiation parameters is `value`, with unit noise."""

    svn: str
    first: float
    last: float
    precise: bool
    design: np.ndarray
    value: np.ndarray
    antenna: float  # the height that broadcasts describe
    antenna_sigma: float
    readings: Readings

    @property
    def time(self) -> float:
        return (self.first + self.last) / 2


@dataclass
class _Day:
    sets: list[Ephemeris] = field(default_factory=list)
    tracks: dict[str, Track] = field(default_factory=dict)


def measure(folders: Iterable[Path], identities: Catalogue, say: Callable[[str], None]) -> list[Measurement]:
    days = _read_days(folders, say)
    found: list[Measurement] = []
    for navigation in (*_precise_windows(days), *(Navigation(tuple(day.sets)) for day in days.values() if day.sets)):
        try:
            found += _measure(navigation, identities)
            say(f"{len(found)} measurements" + (f", up to {iso(found[-1].last)[:10]}" if found else ""))
        except DataError as error:
            say(f"passed over: {error}")
    return found


def _read_days(folders: Iterable[Path], say: Callable[[str], None]) -> dict[int, _Day]:
    days: dict[int, _Day] = defaultdict(_Day)
    for path in sorted(path for folder in folders for path in folder.rglob("*") if path.is_file()):
        try:
            navigation = read(path)
        except DataError as error:
            say(f"passed over: {error}")
            continue
        for each in navigation.sets:
            days[int(each.toe // DAY)].sets.append(each)
        for sat, track in measured_tracks(navigation).items():
            for day in np.unique(track.times // DAY):
                part = track.part(track.times // DAY == day)
                if sat[0] in DEFAULT_SYSTEMS and np.ptp(part.times) > 20 * HOUR:
                    days[int(day)].tracks.setdefault(sat, part)
    return dict(sorted(days.items()))


def _precise_windows(days: dict[int, _Day]) -> Iterator[Navigation]:
    windows: list[list[int]] = []
    for day in (day for day, held in days.items() if held.tracks):
        if windows and day - windows[-1][0] < (_BRIDGED_DAYS if len(windows[-1]) == 1 else _WINDOW_DAYS):
            windows[-1].append(day)
        else:
            windows.append([day])
    for window in windows:
        tracks = {}
        for sat in sorted({sat for day in window for sat in days[day].tracks}):
            parts = [days[day].tracks[sat] for day in window if sat in days[day].tracks]
            columns = zip(*((part.times, part.position_ecef, part.clock) for part in parts), strict=True)
            tracks[sat] = Track(sat, *map(np.concatenate, columns))
        yield Navigation(tracks=tracks)


def _measure(navigation: Navigation, identities: Catalogue) -> Iterator[Measurement]:
    selection = select(navigation, None, DEFAULT_SYSTEMS, identities)
    subjects = []
    for subject in selection.satellites:
        craft = subject.priors[0]
        if craft.svn and (
            subject.track is not None or (subject.history and np.ptp(subject.history.current.toe) >= 12 * HOUR)
        ):
            wide = replace(craft, radiation=_WIDE_MEAN, radiation_sigma=_WIDE_SIGMA, antenna_sigma=1.0)
            subjects.append(replace(subject, priors=(wide,)))
    settings = Settings("arc", "iers" if navigation.tracks else "estimate", load_gravity())
    solution = estimate(replace(selection, satellites=subjects), selection.start, settings)
    mean, sigma = np.array(list(_WIDE_MEAN.values())), np.array(list(_WIDE_SIGMA.values()))
    for each in solution.estimates:
        subject, craft = each.satellite, each.spacecraft
        if each.covariance is None or craft.svn is None or each.excess > _WORST_EXCESS:
            continue
        # Take the wide prior out again, which leaves what the data alone said.
        information = np.linalg.inv(each.covariance[6:, 6:])
        pull = information @ [craft.radiation[name] for name in PARAMETERS] - mean / sigma**2
        strengths, directions = np.linalg.eigh(information - np.diag(sigma**-2))
        root, noise = np.sqrt(np.maximum(strengths, 1e-6)), max(each.excess, 0.6 if subject.track else 1.0)
        design, value = (directions * root).T / noise, directions.T @ pull / root / noise * (strengths > 1e-5)
        records = subject.history.current if subject.history else None
        times = subject.track.times if subject.track else records.toe  # type: ignore[union-attr]
        readings = read_clock(records, subject.track)
        precise = subject.track is not None
        yield Measurement(
            craft.svn, times[0], times[-1], precise, design, value, craft.antenna[1], craft.antenna_sigma, readings
        )
