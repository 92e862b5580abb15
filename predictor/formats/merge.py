"""Joining what several files hold, with a result that does not depend on their order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from predictor.navigation import Navigation
from predictor.navigation.header import Header, HeaderEntry
from predictor.navigation.orbits import table_of
from predictor.navigation.records import Ephemeris, Track
from predictor.navigation.table import COLUMNS, RecordTable, sorted_within

# What a record says, in the order of `Ephemeris`. The columns left out tell only when and where it was found.
_CONTENT = tuple(name for name in COLUMNS if name not in ("sat", "toe", "sent", "source", "line", "predicted"))
_PARTS_OF_ELEMENTS = 3  # which are two fifths of a table


def merge(parts: Iterable[Navigation]) -> Navigation:
    """Each part is copied as it comes, so a generator of them is never in memory all at once."""
    columns: dict[str, np.ndarray] = {}
    tracks: dict[str, list[Track]] = {}
    entries: set[HeaderEntry] = set()
    passed_over, counts = Counter[str](), Counter[str]()
    warnings = []
    for part in parts:
        _append(columns, table_of(part))
        entries.update(part.header.entries)
        passed_over.update(part.passed_over)
        counts.update(part.record_counts)
        warnings.append(part.warnings)
        for sat, track in part.tracks.items():
            tracks.setdefault(sat, []).append(track)
    return Navigation(
        _distinct_records(columns),
        {sat: found[0] if len(found) == 1 else merge_tracks(found) for sat, found in sorted(tracks.items())},
        Header(tuple(sorted(entries))),
        dict(sorted(passed_over.items())),
        dict(sorted(counts.items())),
        tuple(line for lines in sorted(warnings) for line in lines),
    )


def merge_records(table: RecordTable) -> RecordTable:
    """By satellite, toe and transmission time. Of equal records a broadcast beats a prediction, then the earliest."""
    return table[_distinct_rows(table)]


def merge_sets(sets: Iterable[Ephemeris]) -> tuple[Ephemeris, ...]:
    return merge_records(RecordTable.of(sets)).kepler_rows()


def _append(columns: dict[str, np.ndarray], table: RecordTable) -> None:
    if not len(table):
        return
    for name in COLUMNS:
        added = getattr(table, name)
        held = columns.get(name, np.empty((0, *added.shape[1:]), added.dtype))
        held = held.astype(np.result_type(held, added), copy=False)
        count = len(held)
        held.resize((count + len(added), *added.shape[1:]), refcheck=False)  # in place, where the allocator can
        held[count:] = added
        columns[name] = held


def _distinct_records(columns: dict[str, np.ndarray]) -> RecordTable:
    """As `merge_records`, but in place, so that a month of records is never in memory twice."""
    if not columns:
        return RecordTable.of(())
    rows = _distinct_rows(RecordTable(**columns))
    for column in columns.values():
        for part in np.array_split(column, _PARTS_OF_ELEMENTS, axis=1) if column.ndim > 1 else [column]:
            part[: len(rows)] = part[rows]
    for column in columns.values():
        column.resize((len(rows), *column.shape[1:]), refcheck=False)
    return RecordTable(**columns)


def _distinct_rows(table: RecordTable) -> np.ndarray:
    order = sorted_within(table.sat_index, table.toe)
    opens_group = np.ones(len(table), bool)
    opens_group[1:] = (np.diff(table.sat_index[order]) != 0) | (np.diff(table.toe[order]) != 0)
    slot = np.cumsum(opens_group)  # one for each satellite and toe
    _split_groups(order, opens_group, _content_columns(table))
    first_of_equals = opens_group.copy()
    sent = np.where(np.isnan(table.sent), np.inf, table.sent)  # so that unknown times tie
    _split_groups(order, opens_group, (table.predicted, sent, table.source, table.line))
    rows, slot = order[first_of_equals], slot[first_of_equals]
    return rows[sorted_within(slot, sent[rows])]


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
