"""The part of precise products and of broadcasts that can be trusted as truth."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from predictor.formats import read
from predictor.formats.merge import merge
from predictor.formats.source import Source
from predictor.navigation import Navigation, RecordTable
from predictor.navigation.records import Ephemeris, Track
from predictor.screening.histories import screen
from predictor.time import TimeLike


def read_truth(*sources: Source, near: TimeLike | None = None) -> Navigation:
    """Like `read`, but where precise products overlap, each system at each epoch comes from the fullest alone.

    Every analysis centre has its own clock datum, so clocks from two of them cannot be mixed in one epoch.
    """
    parts = [read(source, near=near) for source in sorted(sources, key=str)] or [read()]
    tracks = [measured_tracks(part) for part in parts]
    fullest: dict[tuple[str, float], tuple[int, int]] = {}
    for k, own in enumerate(tracks):
        counts = Counter((sat[0], time) for sat, track in own.items() for time in track.times.tolist())
        for epoch, count in counts.items():
            fullest[epoch] = max((count, -k), fullest.get(epoch, (0, 0)))
    for k, own in enumerate(tracks):
        chosen = (
            track.part(np.array([fullest[sat[0], time][1] == -k for time in track.times.tolist()]))
            for sat, track in own.items()
        )
        parts[k] = replace(parts[k], tracks={track.sat: track for track in chosen if track.times.size})
    return merge(parts)


def measured_tracks(navigation: Navigation) -> dict[str, Track]:
    tracks = (each.measured() for each in navigation.tracks.values())
    return {track.sat: track for track in tracks if track.times.size}


def trusted_sets(sets: Iterable[Ephemeris] | RecordTable) -> RecordTable:
    """The records that pass screening, from before and after any manoeuvre or change of spacecraft.

    Files often state four hours for every system, but not all records are good to decimetres for so long.
    """
    screened = screen(RecordTable.of(sets))
    kept = screened.table[screened.believed]
    trusted = kept.per_system(lambda system: system.truth_interval)
    return kept.with_columns(fit_interval=np.minimum(kept.fit_interval, trusted))
