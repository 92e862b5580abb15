"""Broadcast and precise orbits behind one interface."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from predictor import results
from predictor.errors import DataError, UsageError
from predictor.navigation import broadcast, interpolation
from predictor.navigation.header import Header
from predictor.navigation.records import Ephemeris, GlonassEphemeris, States, Track
from predictor.navigation.risk import Risk
from predictor.navigation.table import RecordTable
from predictor.time import TimeLike, iso, to_seconds

if TYPE_CHECKING:
    from astropy.table import QTable

    from predictor.navigation.skyfield_satellite import SkyfieldSatellite

_NONE = np.zeros(0, int)


class SetsField:
    """The field `Navigation.sets`. It may be given a table, and then makes the rows only if they are asked for.

    A table is all the records, of both kinds, so it gives `Navigation.glonass` too.
    """

    def __get__(self, navigation: Navigation | None, owner: type) -> tuple[Ephemeris, ...]:
        if navigation is None:
            return ()
        held = vars(navigation)
        if "_rows" not in held:
            held["_rows"] = held["_table"].kepler_rows()
        return held["_rows"]

    def __set__(self, navigation: Navigation, sets: Iterable[Ephemeris] | RecordTable) -> None:
        vars(navigation)["_table" if isinstance(sets, RecordTable) else "_rows"] = sets


class GlonassField:
    """The field `Navigation.glonass`. Where `sets` was given a table, it comes from that, whatever it was given."""

    def __get__(self, navigation: Navigation | None, owner: type) -> tuple[GlonassEphemeris, ...]:
        if navigation is None:
            return ()
        held = vars(navigation)
        if "_glonass" not in held:
            held["_glonass"] = table_of(navigation).state_rows()
        return held["_glonass"]

    def __set__(self, navigation: Navigation, records: Iterable[GlonassEphemeris]) -> None:
        if "_table" not in vars(navigation):
            vars(navigation)["_glonass"] = tuple(records)


def table_of(navigation: Navigation) -> RecordTable:
    """Its records of both kinds as columns. The stages use this, and leave `sets` and `glonass` to users."""
    held = vars(navigation)
    if "_table" not in held:
        held["_table"] = RecordTable.of([*held["_rows"], *held.get("_glonass", ())])
    return held["_table"]


def risks_of(navigation: Navigation) -> list[Risk]:
    """Of the satellites that it holds: for each, that of the latest prediction."""
    held = {*table_of(navigation).satellites, *navigation.tracks}
    return list({risk.sat: risk for risk in sorted(navigation.header.risks) if risk.sat in held}.values())


@dataclass(frozen=True, repr=False)
class Navigation:
    """What some files hold: Kepler sets, GLONASS records, precise tracks, and an account of the rest."""

    sets: SetsField = SetsField()  # a tuple of `Ephemeris`
    tracks: Mapping[str, Track] = field(default_factory=dict)
    header: Header = field(default_factory=Header)
    passed_over: Mapping[str, int] = field(default_factory=dict)  # such as {"SBAS": 1240}
    record_counts: Mapping[str, int] = field(default_factory=dict)  # by system letter, repeats included
    warnings: tuple[str, ...] = ()
    glonass: GlonassField = GlonassField()  # a tuple of `GlonassEphemeris`

    def __repr__(self) -> str:
        is_state = table_of(self).is_state
        glonass = f"{is_state.sum()} GLONASS records, " if is_state.any() else ""
        return f"<{type(self).__name__}: {(~is_state).sum()} sets, {glonass}{len(self.tracks)} tracks>"

    @property
    def satellites(self) -> tuple[str, ...]:
        """Those of `sets` and `tracks`. Programs look them up there, so those of `glonass` alone are not listed."""
        table = table_of(self)
        with_sets = np.flatnonzero(np.bincount(table.sat_index[~table.is_state]))
        return tuple(sorted({*(table.satellites[index] for index in with_sets), *self.tracks}))

    def states(self, sat: str | Iterable[str], times: TimeLike, *, strict: bool = True) -> States:
        """Position, velocity and clock: from the satellite's track, or else its nearest healthy, valid set.

        With a list of satellites, the first axis is theirs. A time that is not covered raises `DataError`, or gives
        NaN if not `strict`.
        """
        sats = [sat] if isinstance(sat, str) or not isinstance(sat, Iterable) else list(sat)
        if not sats or not all(isinstance(each, str) for each in sats):
            raise UsageError(f"name a satellite as 'G05', or several as ['G05', 'E11'], not {sat!r:.40}")
        seconds = np.asarray(to_seconds(times), float)
        found = [self._states(each, seconds.ravel(), strict) for each in sats]
        shape = seconds.shape if isinstance(sat, str) else (len(sats), *seconds.shape)
        return States(
            np.reshape([each.position_ecef for each in found], (*shape, 3)),
            np.reshape([each.velocity_ecef for each in found], (*shape, 3)),
            np.reshape([each.clock for each in found], shape),
            np.repeat(sats, seconds.size).reshape(shape),
            np.broadcast_to(seconds, shape),
        )

    def _states(self, sat: str, times: np.ndarray, strict: bool) -> States:
        if sat in self.tracks:
            found = interpolation.interpolate(self.tracks[sat], times)
        else:
            found = _from_records(table_of(self), _nearest(table_of(self), self._usable.get(sat, _NONE), times), times)
        missing = np.isnan(found.position_ecef[:, 0])
        if strict and missing.any():
            raise self._not_covered(sat, times[missing][0])
        return found

    def to_skyfield(self, sat: str) -> SkyfieldSatellite:
        """One satellite, to be used in Skyfield as its `EarthSatellite` is."""
        from predictor.navigation.skyfield_satellite import SkyfieldSatellite

        self.states(sat, [], strict=False)  # which refuses a wrong type
        if not self.coverage(sat):
            raise self._not_covered(sat, 0.0)
        return SkyfieldSatellite(sat, partial(self.states, sat))

    def to_table(self) -> QTable:
        """An astropy table with units: of `sets`, or else of `glonass`, or else of the samples of `tracks`."""
        if records := self.sets or self.glonass:
            names = [each.name for each in fields(records[0]) if each.name != "extra"]
            return results.table({name: [getattr(each, name) for each in records] for name in names})
        tracks = self.tracks.values()
        if not tracks:
            return results.table({})
        columns = {"time": "times", "position_ecef": "position_ecef", "clock": "clock"}
        joined = {name: np.concatenate([getattr(each, own) for each in tracks]) for name, own in columns.items()}
        return results.table({"sat": [each.sat for each in tracks for _ in each.times], **joined})

    def coverage(self, sat: str) -> list[tuple[float, float]]:
        """The spans, in GPS seconds, in which `states` answers."""
        if sat in self.tracks:
            return interpolation.coverage(self.tracks[sat])
        return _spans(table_of(self), self._usable.get(sat, _NONE))

    def at(self, time: TimeLike) -> Navigation:
        """What a receiver would hold at one moment: for each satellite, the nearest healthy, valid set."""
        moment = np.ravel(to_seconds(time))
        if moment.size != 1:
            raise UsageError("at() takes one time, not several")
        table = table_of(self)
        nearest = np.array([_nearest(table, rows, moment)[0] for rows in self._usable.values()], int)
        if not (nearest >= 0).any():
            spans = _spans(table, np.concatenate([_NONE, *self._usable.values()]))
            raise DataError(f"no healthy set is valid at {_label(moment[0])}: {_describe(spans, moment[0])}")
        return Navigation(table[nearest[nearest >= 0]], header=self.header.as_of(moment[0]))

    @cached_property
    def _usable(self) -> dict[str, np.ndarray]:
        """The rows of each satellite's healthy records, one for a toe: I/NAV before F/NAV, then the last one sent."""
        table = table_of(self)
        eccentricity = table.element("e")
        usable = table.healthy & (table.element("sqrt_a") > 0) & (eccentricity >= 0) & (eccentricity < 1)
        order = np.lexsort((np.nan_to_num(table.sent), ~table.from_fallback, table.toe, table.sat_index))
        order = order[usable[order]]
        last_of_toe = np.ones(len(order), bool)
        last_of_toe[:-1] = (np.diff(table.sat_index[order]) != 0) | (np.diff(table.toe[order]) != 0)
        order = order[last_of_toe]
        indices, starts = np.unique(table.sat_index[order], return_index=True)
        return {table.satellites[k]: rows for k, rows in zip(indices, np.split(order, starts[1:]), strict=False)}

    def _not_covered(self, sat: str, time: float) -> DataError:
        known = sorted({*table_of(self).satellites, *self.tracks})
        if sat not in known:
            return DataError(f"no orbit for {sat}: the satellites are {', '.join(known) or 'none'}")
        return DataError(f"no orbit for {sat} at {_label(time)}: {_describe(self.coverage(sat), time)}")


def states_of_all(navigation: Navigation, times: np.ndarray) -> dict[str, States]:
    """`states` of every satellite, with NaN where it has none. All the records are evaluated in one go."""
    table = table_of(navigation)
    found = {sat: interpolation.interpolate(track, times) for sat, track in navigation.tracks.items()}
    if sats := [sat for sat in table.satellites if sat not in found]:
        chosen = np.concatenate([_nearest(table, navigation._usable.get(sat, _NONE), times) for sat in sats])
        whole = _from_records(table, chosen, np.tile(times, len(sats)))
        parts = (np.split(each, len(sats)) for each in (whole.position_ecef, whole.velocity_ecef, whole.clock))
        found |= zip(sats, map(States, *parts), strict=True)
    return found


def _nearest(table: RecordTable, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
    """For each time, the row of the nearest record that is valid then (the later of two), or -1."""
    chosen, best, best_toe = np.full(times.size, -1), np.full(times.size, np.inf), np.full(times.size, -np.inf)
    for interval in np.unique(table.fit_interval[rows]).tolist():
        own = rows[table.fit_interval[rows] == interval]
        toes = table.toe[own]
        nearest = np.searchsorted((toes[1:] + toes[:-1]) / 2, times, "right")
        toe = toes[nearest]
        age = np.abs(times - toe)
        better = (age <= interval / 2) & ((age < best) | ((age == best) & (toe > best_toe)))
        chosen[better], best[better], best_toe[better] = own[nearest[better]], age[better], toe[better]
    return chosen


def _from_records(table: RecordTable, chosen: np.ndarray, times: np.ndarray) -> States:
    """Each time by the row that is chosen for it."""
    position, velocity = np.full((2, times.size, 3), np.nan)
    clock = np.full(times.size, np.nan)
    order = np.argsort(chosen, kind="stable")
    used, starts, counts = np.unique(chosen[order], return_index=True, return_counts=True)
    # Records that serve equally many times make one rectangular call.
    for count in np.unique(counts[used >= 0]):
        group = (counts == count) & (used >= 0)
        served = order[starts[group, None] + np.arange(count)]
        found = broadcast.states(table, times[served], used[group])
        position[served], velocity[served], clock[served] = found.position_ecef, found.velocity_ecef, found.clock
    return States(position, velocity, clock)


def _spans(table: RecordTable, rows: np.ndarray) -> list[tuple[float, float]]:
    toe, reach = table.toe[rows], table.fit_interval[rows] / 2
    spans: list[tuple[float, float]] = []
    for start, end in sorted(zip((toe - reach).tolist(), (toe + reach).tolist(), strict=True)):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((start, end))
    return spans


def _describe(spans: list[tuple[float, float]], time: float) -> str:
    if not spans:
        return "there is no healthy set at any time"
    if any(start <= time <= end for start, end in spans):
        return "its set for that time describes no orbit"
    text = f"the valid range is {_label(spans[0][0])} to {_label(spans[-1][1])}"
    if spans[0][0] < time < spans[-1][1]:
        before = max(end for _, end in spans if end <= time)
        after = min(start for start, _ in spans if start >= time)
        text += f", with a gap from {_label(before)} to {_label(after)}"
    return text


def _label(time: float) -> str:
    return iso(time) if abs(time) < 5e10 else f"{time:g} s"
