"""Joining what several files hold, with a result that does not depend on their order."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import fields
from itertools import groupby
from operator import attrgetter

import numpy as np

from predictor.navigation import Navigation
from predictor.navigation.header import Header
from predictor.navigation.records import Ephemeris, Track

_slot = attrgetter("sat", "toe")
_content = attrgetter(*(field.name for field in fields(Ephemeris) if field.name not in ("sent", "origin")))


def merge(parts: Sequence[Navigation]) -> Navigation:
    tracks: dict[str, list[Track]] = {}
    passed_over, counts = Counter[str](), Counter[str]()
    for part in parts:
        passed_over.update(part.passed_over)
        counts.update(part.record_counts)
        for sat, track in part.tracks.items():
            tracks.setdefault(sat, []).append(track)
    return Navigation(
        merge_sets(each for part in parts for each in part.sets),
        {sat: found[0] if len(found) == 1 else merge_tracks(found) for sat, found in sorted(tracks.items())},
        Header(tuple(sorted({entry for part in parts for entry in part.header.entries}))),
        dict(sorted(passed_over.items())),
        dict(sorted(counts.items())),
        tuple(line for lines in sorted(part.warnings for part in parts) for line in lines),
    )


def merge_sets(sets: Iterable[Ephemeris]) -> tuple[Ephemeris, ...]:
    """By satellite, toe and transmission time. Of sets that differ only in the last, the earliest stays."""
    merged: list[Ephemeris] = []
    for _, group in groupby(sorted(sets, key=_slot), _slot):
        rivals = list(group)
        if len(rivals) > 1:
            ranked = sorted(
                (math.inf if e.sent is None else e.sent, _content(e), e.origin, k) for k, e in enumerate(rivals)
            )
            first: dict[tuple, Ephemeris] = {}
            for _, content, _, k in ranked:
                first.setdefault(content, rivals[k])
            rivals = list(first.values())
        merged += rivals
    return tuple(merged)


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
