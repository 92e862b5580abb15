"""Cuts the days that a catalogue has not learnt into the windows that it learns one at a time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from predictor.formats.common.merge import merge_tracks
from predictor.navigation import Navigation, RecordTable, table_of
from predictor.navigation.records import Track
from predictor.navigation.systems import ALL_SYSTEMS
from predictor.screening.records import distinct_rows
from predictor.time import DAY, HOUR

WEEK_DAYS = 7
_PRECISE_DAYS = 4  # but a lone day may join one up to a week off
CONTEXT_DAYS = 5  # of earlier broadcasts, in which screening looks for handovers and manoeuvres
_FEWEST_HOURS = 8  # that a system's broadcasts must span for a day to count


@dataclass(frozen=True, eq=False)
class Window:
    first_day: int  # days since 1980-01-06
    end_day: int  # the day after the last
    systems: str
    precise: bool
    navigation: Navigation
    days: tuple[int, ...]  # that have data

    @property
    def source(self) -> str:
        return "precise" if self.precise else "broadcast"


class Days:
    """Broadcasts and precise orbits by system and day. Predictions and repeats are dropped as they come."""

    def __init__(self, navigations: Iterable[Navigation]) -> None:
        self._records: dict[str, dict[int, list[RecordTable]]] = defaultdict(lambda: defaultdict(list))
        self._tracks: dict[str, dict[int, dict[str, Track]]] = defaultdict(dict)
        for navigation in navigations:
            self._add_records(table_of(navigation))
            self._add_tracks(navigation.tracks.values())

    def windows(self, learnt: Mapping[str, Mapping[str, list]], until: float, whole_weeks: bool) -> Iterator[Window]:
        """Oldest first. Systems whose windows coincide share one, and with it the Earth's orientation."""
        systems: dict[tuple[tuple[int, int], bool], dict[str, list[int]]] = defaultdict(dict)
        for system in ALL_SYSTEMS:
            spans = learnt.get(system, {})
            heard = [day for day in self._records[system] if whole_weeks or self._is_covered(system, day)]
            for precise, days in ((False, heard), (True, list(self._tracks[system]))):
                days = sorted(day for day in days if (day + 1) * DAY <= until)
                for group in _groups(days, spans.get("precise" if precise else "broadcast", []), precise):
                    if precise or not whole_weeks or days[-1] >= group[0] + WEEK_DAYS - 1:
                        systems[(group[-1] + 1, group[0]), precise][system] = group
        for ((end, first), precise), own in sorted(systems.items(), key=lambda item: (item[0][0], not item[0][1])):
            navigation = self._precise(own) if precise else self._broadcasts(own, first, end)
            days = sorted({day for group in own.values() for day in group})
            yield Window(first, end, "".join(own), precise, navigation, tuple(days))

    def _add_records(self, table: RecordTable) -> None:
        with np.errstate(invalid="ignore"):
            table = table[distinct_rows(table, table.in_systems(ALL_SYSTEMS) & ~table.predicted & (table.toe > 0))]
        days = (table.toe + 30) // DAY  # the first ephemeris of a GPS upload is dated 16 s early
        for system in {sat[0] for sat in table.satellites}:
            own = table.in_systems(system)
            for day in np.unique(days[own & np.isfinite(days)]):
                self._records[system][int(day)].append(table[own & (days == day)])

    def _add_tracks(self, tracks: Iterable[Track]) -> None:
        """Each analysis centre has its own clock datum, so a system's day comes from the fullest file alone."""
        found: dict[tuple[str, int], dict[str, Track]] = defaultdict(dict)
        for track in (each.measured() for each in tracks if each.sat[0] in ALL_SYSTEMS):
            for day in np.unique(track.times // DAY):
                part = track.part(track.times // DAY == day)
                if np.ptp(part.times) > 20 * HOUR:
                    found[track.sat[0], int(day)][track.sat] = part
        for (system, day), own in found.items():
            if len(own) > len(self._tracks[system].get(day, ())):
                self._tracks[system][day] = own

    def _is_covered(self, system: str, day: int) -> bool:
        """A daily file holds a few records of the days around it. Those must not pass for the days themselves."""
        toes = np.concatenate([table.toe for table in self._records[system][day]])
        return bool(np.ptp(toes) >= _FEWEST_HOURS * HOUR and len(np.unique(toes // HOUR)) > 3)

    def _broadcasts(self, systems: Iterable[str], first: int, end: int) -> Navigation:
        days = range(first - CONTEXT_DAYS, end + 1)
        return Navigation(RecordTable.join([t for s in systems for day in days for t in self._records[s].get(day, ())]))

    def _precise(self, days: Mapping[str, Sequence[int]]) -> Navigation:
        parts = defaultdict(list)
        for system, own in days.items():
            for day in own:
                for sat, track in self._tracks[system][day].items():
                    parts[sat].append(track)
        return Navigation(tracks={sat: merge_tracks(own) for sat, own in sorted(parts.items())})


def is_learnt(spans: Sequence[Sequence[int]], day: int) -> bool:
    return any(first <= day < end for first, end in spans)


def with_span(spans: Sequence[Sequence[int]], first: int, end: int) -> list[list[int]]:
    """Sorted spans of days, joined where they meet."""
    joined: list[list[int]] = []
    for start, stop in sorted([*map(tuple, spans), (first, end)]):
        if joined and start <= joined[-1][1]:
            joined[-1][1] = max(stop, joined[-1][1])
        else:
            joined.append([start, stop])
    return joined


def _groups(days: Sequence[int], learnt: Sequence[Sequence[int]], precise: bool) -> list[list[int]]:
    """Of the days that are not learnt. No group reaches across one that is."""
    groups: list[list[int]] = []
    for day in (day for day in days if not is_learnt(learnt, day)):
        group = groups[-1] if groups else []
        reach = _PRECISE_DAYS if precise and len(group) > 1 else WEEK_DAYS
        if group and day - group[0] < reach and not any(is_learnt(learnt, each) for each in range(group[-1], day)):
            group.append(day)
        else:
            groups.append([day])
    return groups
