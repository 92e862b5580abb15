"""Broadcast and precise orbits behind one interface."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from predictor import interpolation
from predictor.errors import DataError, UsageError
from predictor.header import Header
from predictor.records import GALILEO_FNAV, Ephemeris, States, Track
from predictor.time import TimeLike, iso, to_seconds

# A QZSS satellite sends either L1C/A or L1C/B and flags the other (IS-QZSS-PNT); the last bit was once LEX.
_QZSS_HEALTHY = (0, 0b000001, 0b010000)


@dataclass(frozen=True, repr=False)
class Navigation:
    """What some files hold: broadcast sets, precise tracks, and an account of the rest."""

    sets: tuple[Ephemeris, ...] = ()
    tracks: Mapping[str, Track] = field(default_factory=dict)
    header: Header = field(default_factory=Header)
    passed_over: Mapping[str, int] = field(default_factory=dict)  # such as {"GLONASS": 1240}
    record_counts: Mapping[str, int] = field(default_factory=dict)  # by system letter, repeats included
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.sets)} sets, {len(self.tracks)} tracks>"

    @property
    def satellites(self) -> tuple[str, ...]:
        return tuple(sorted({each.sat for each in self.sets} | set(self.tracks)))

    def states(self, sat: str, times: TimeLike, *, strict: bool = True) -> States:
        """Position, velocity and clock: from the satellite's track, or else its nearest healthy, valid set.

        A time that is not covered raises `DataError`, or gives NaN if not `strict`.
        """
        seconds = np.asarray(to_seconds(times), float)
        flat = seconds.ravel()
        if sat in self.tracks:
            found = interpolation.interpolate(self.tracks[sat], flat)
        else:
            found = _from_sets(self._usable.get(sat, ()), flat)
        missing = np.isnan(found.position_ecef[:, 0])
        if strict and missing.any():
            raise self._not_covered(sat, flat[missing][0])
        vectors = (*seconds.shape, 3)
        return States(
            found.position_ecef.reshape(vectors),
            found.velocity_ecef.reshape(vectors),
            found.clock.reshape(seconds.shape),
        )

    def coverage(self, sat: str) -> list[tuple[float, float]]:
        """The spans, in GPS seconds, in which `states` answers."""
        if sat in self.tracks:
            return interpolation.coverage(self.tracks[sat])
        return _spans(self._usable.get(sat, ()))

    def at(self, time: TimeLike) -> Navigation:
        """What a receiver would hold at one moment: for each satellite, the nearest healthy, valid set."""
        moment = np.ravel(to_seconds(time))
        if moment.size != 1:
            raise UsageError("at() takes one time, not several")
        held = tuple(sets[k] for sets in self._usable.values() if (k := _nearest(sets, moment)[0]) >= 0)
        if not held:
            spans = _spans([each for sets in self._usable.values() for each in sets])
            raise DataError(f"no healthy set is valid at {_label(moment[0])}: {_describe(spans, moment[0])}")
        return Navigation(held, header=self.header.as_of(moment[0]))

    @cached_property
    def _usable(self) -> dict[str, list[Ephemeris]]:
        """Each satellite's healthy sets, one for a toe: I/NAV before F/NAV, then the last one sent."""
        best: dict[str, dict[float, Ephemeris]] = {}
        for each in sorted(filter(is_healthy, self.sets), key=_preference):
            if each.sqrt_a > 0 and 0 <= each.e < 1:
                best.setdefault(each.sat, {})[each.toe] = each
        return {sat: list(by_toe.values()) for sat, by_toe in best.items()}

    def _not_covered(self, sat: str, time: float) -> DataError:
        if sat not in self.satellites:
            return DataError(f"no orbit for {sat}: the satellites are {', '.join(self.satellites) or 'none'}")
        return DataError(f"no orbit for {sat} at {_label(time)}: {_describe(self.coverage(sat), time)}")


def is_healthy(ephemeris: Ephemeris) -> bool:
    return ephemeris.health in _QZSS_HEALTHY if ephemeris.system == "J" else ephemeris.health == 0


def _preference(each: Ephemeris) -> tuple[str, float, bool, float]:
    return each.sat, each.toe, not (each.system == "E" and each.codes & GALILEO_FNAV), each.sent or 0.0


def _nearest(sets: Sequence[Ephemeris], times: np.ndarray) -> np.ndarray:
    """For each time, the index of the nearest set that is valid then (the later of two), or -1."""
    order = np.argsort(times)
    rising = times[order]
    toe, reach = np.array([(each.toe, each.fit_interval / 2) for each in sets]).reshape(-1, 2).T
    starts, stops = np.searchsorted(rising, toe - reach), np.searchsorted(rising, toe + reach, "right")
    chosen, best = np.full(times.size, -1), np.full(times.size, np.inf)
    for k in np.flatnonzero(stops > starts):
        rows = order[starts[k] : stops[k]]
        age = np.abs(times[rows] - toe[k])
        better = age <= best[rows]
        chosen[rows[better]], best[rows[better]] = k, age[better]
    return chosen


def _from_sets(sets: Sequence[Ephemeris], times: np.ndarray) -> States:
    from predictor import broadcast

    position, velocity = np.full((2, times.size, 3), np.nan)
    clock = np.full(times.size, np.nan)
    chosen = _nearest(sets, times)
    order = np.argsort(chosen, kind="stable")
    used, starts, counts = np.unique(chosen[order], return_index=True, return_counts=True)
    # Sets that serve equally many times make one rectangular call.
    for count in np.unique(counts[used >= 0]):
        group = (counts == count) & (used >= 0)
        rows = order[starts[group, None] + np.arange(count)]
        found = broadcast.states([sets[k] for k in used[group]], times[rows])
        position[rows], velocity[rows], clock[rows] = found.position_ecef, found.velocity_ecef, found.clock
    return States(position, velocity, clock)


def _spans(sets: Sequence[Ephemeris]) -> list[tuple[float, float]]:
    spans: list[tuple[float, float]] = []
    for start, end in sorted((each.toe - each.fit_interval / 2, each.toe + each.fit_interval / 2) for each in sets):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((start, end))
    return spans


def _describe(spans: list[tuple[float, float]], time: float) -> str:
    if not spans:
        return "there is no healthy set at any time"
    text = f"the valid range is {_label(spans[0][0])} to {_label(spans[-1][1])}"
    if spans[0][0] < time < spans[-1][1]:
        before = max(end for _, end in spans if end <= time)
        after = min(start for start, _ in spans if start >= time)
        text += f", with a gap from {_label(before)} to {_label(after)}"
    return text


def _label(time: float) -> str:
    return iso(time) if abs(time) < 5e10 else f"{time:g} s"
