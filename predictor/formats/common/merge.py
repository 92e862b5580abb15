"""Joining what several files hold, with a result that does not depend on their order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from predictor.navigation import Navigation
from predictor.navigation.header import Header
from predictor.navigation.orbits import table_of
from predictor.navigation.records import Track
from predictor.navigation.table import COLUMNS, RecordTable, sorted_within
from predictor.parallel import in_threads

# What a record says, in the order of `Ephemeris`. The columns left out tell only when and where it was found.
_CONTENT = tuple(name for name in COLUMNS if name not in ("sat", "toe", "sent", "source", "line", "predicted"))
_ROOM, _MOST_ROOM = 16, 500_000  # times what is held, and rows: a month of mixed files


def merge(parts: Iterable[Navigation]) -> Navigation:
    """Each part is copied as it comes, so a generator of them is never in memory all at once."""
    records = _Pile()
    tracks: dict[str, list[Track]] = {}
    headers = []
    passed_over, counts = Counter[str](), Counter[str]()
    warnings = []
    for part in parts:
        records.add(table_of(part))
        headers.append(part.header)
        passed_over.update(part.passed_over)
        counts.update(part.record_counts)
        warnings.append(part.warnings)
        for sat, track in part.tracks.items():
            tracks.setdefault(sat, []).append(track)
    return Navigation(
        records.distinct(),
        {sat: found[0] if len(found) == 1 else merge_tracks(found) for sat, found in sorted(tracks.items())},
        Header.join(headers),
        dict(sorted(passed_over.items())),
        dict(sorted(counts.items())),
        tuple(line for lines in sorted(warnings) for line in lines),
    )


class _Pile:
    """Columns with room to grow. Room that is never written takes no memory."""

    def __init__(self) -> None:
        self._columns: dict[str, np.ndarray] = {}
        self._count = 0

    def add(self, table: RecordTable) -> None:
        if not len(table):
            return
        count, self._count = self._count, self._count + len(table)
        if not count:  # a lone part needs no copy
            self._columns = {name: getattr(table, name) for name in COLUMNS}
            return
        for name, held in self._columns.items():
            added = getattr(table, name)
            kind = np.result_type(held, added)
            if self._count > len(held) or kind != held.dtype:
                room = min(_ROOM * self._count, _MOST_ROOM)
                self._columns[name] = np.empty((self._count + room, *added.shape[1:]), kind)
                self._columns[name][:count] = held[:count]
            self._columns[name][count : self._count] = added

    def distinct(self) -> RecordTable:
        """By satellite, toe and transmission time. Of equal records a broadcast beats a prediction, then the earliest.

        It goes a column at a time, so that a month of records is never in memory twice.
        """
        if not self._count:
            return RecordTable.of(())
        rows = _distinct_rows(RecordTable(**self._columns)[: self._count])
        widest_first = sorted(COLUMNS, key=lambda name: -self._columns[name].nbytes)
        taken = in_threads(lambda name: self._columns.pop(name).take(rows, axis=0), widest_first)
        return RecordTable(**dict(zip(widest_first, taken, strict=True)))


def _distinct_rows(table: RecordTable) -> np.ndarray:
    return np.concatenate(list(in_threads(partial(_distinct_among, table), table.shares())))


def _distinct_among(table: RecordTable, rows: np.ndarray) -> np.ndarray:
    order = rows[sorted_within(table.sat_index[rows], table.toe[rows])]
    opens_group = np.ones(len(order), bool)
    opens_group[1:] = (np.diff(table.sat_index[order]) != 0) | (np.diff(table.toe[order]) != 0)
    slot = np.cumsum(opens_group)  # one for each satellite and toe
    _split_groups(order, opens_group, _content_columns(table))
    first_of_equals = opens_group.copy()
    _split_groups(order, opens_group, (table.predicted, table.sent, table.source, table.line))
    rows, slot = order[first_of_equals], slot[first_of_equals]
    return rows[sorted_within(slot, table.sent[rows])]


def _content_columns(table: RecordTable) -> Iterator[np.ndarray]:
    for name in _CONTENT:
        column = getattr(table, name)
        yield from column.T if column.ndim > 1 else [column]


def _split_groups(order: np.ndarray, opens_group: np.ndarray, columns: Iterable[np.ndarray]) -> None:
    """Sort and split each group of rows in `order` by one column after another, in place.

    Only rows that still tie are looked at, and after the first few columns those are just the repeats.
    """
    tied = _in_company(opens_group)
    rows, opens = order[tied], opens_group[tied]
    for column in columns:
        values = column[rows]
        if values.dtype == float:
            values[np.isnan(values)] = np.inf  # so that unknown times tie
        if not ((values[1:] != values[:-1]) & ~opens[1:]).any():
            continue
        if values.dtype == object:
            rank = {value: k for k, value in enumerate(sorted(set(values)))}
            values = np.array([rank[value] for value in values])
        within = sorted_within(np.cumsum(opens), values)
        order[tied] = rows[within]
        values = values[within]
        opens[1:] |= values[1:] != values[:-1]
        opens_group[tied] = opens
        tied = tied[_in_company(opens)]
        rows, opens = order[tied], opens_group[tied]


def _in_company(opens_group: np.ndarray) -> np.ndarray:
    """The places that belong to groups of two or more."""
    alone = opens_group.copy()
    alone[:-1] &= opens_group[1:]
    return np.flatnonzero(~alone)


def merge_tracks(tracks: Sequence[Track]) -> Track:
    """At a shared epoch a fitted sample beats a predicted one, then one with a clock, then the later file's."""
    times = np.concatenate([track.times for track in tracks])
    position = np.concatenate([track.position_ecef for track in tracks])
    clock = np.concatenate([track.clock for track in tracks])
    predicted = np.concatenate([_flags(track, track.predicted) for track in tracks])
    manoeuvre = np.concatenate([_flags(track, track.manoeuvre) for track in tracks])
    start = np.concatenate([np.full(track.times.size, track.times[0]) for track in tracks])
    velocities = [track.velocity_ecef for track in tracks if track.velocity_ecef is not None]
    velocity = np.concatenate(velocities) if len(velocities) == len(tracks) else None
    values = (*(() if velocity is None else velocity.T), clock, *position.T)
    order = np.lexsort((*values, -start, np.isnan(clock), predicted, times))
    first = np.flatnonzero(np.diff(times[order], prepend=-np.inf) > 0)
    kept = order[first]
    return Track(
        tracks[0].sat,
        times[kept],
        position[kept],
        clock[kept],
        None if velocity is None else velocity[kept],
        predicted[kept],
        np.logical_or.reduceat(manoeuvre[order], first),
    )


def _flags(track: Track, flags: np.ndarray | None) -> np.ndarray:
    return np.zeros(track.times.size, bool) if flags is None else flags
