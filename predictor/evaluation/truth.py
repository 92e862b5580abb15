"""The part of precise products and of broadcasts that can be trusted as truth."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from predictor.formats import read
from predictor.formats.common.inputs import Inputs, Named
from predictor.formats.common.merge import merge
from predictor.formats.common.source import Source
from predictor.navigation import Navigation, RecordTable, table_of
from predictor.navigation.records import Track
from predictor.screening.histories import screen
from predictor.time import TimeLike

_MOST_NAMES = 3  # of files, in one warning


def read_truth(*sources: Named, near: TimeLike | None = None) -> Navigation:
    """Like `read`, but where precise products overlap, each system at each epoch comes from the fullest alone.

    Every analysis centre has its own clock datum, so clocks from two of them cannot be mixed in one epoch.
    """
    return Inputs().add(sources).merged(lambda files: _read_apart(files, near))


def _read_apart(sources: Sequence[Source], near: TimeLike | None) -> Navigation:
    parts = []
    for source in sorted(sources, key=str):
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
        parts.append(without_predictions(read(source, near=near), name))
    return merge(_fullest_tracks(parts or [read()]))


def without_predictions(navigation: Navigation, name: str = "") -> Navigation:
    """The broadcasts and measured samples alone, with a warning of the rest. `name` is the file's, if there is one."""
    table = table_of(navigation)
    flags = (track.predicted for track in navigation.tracks.values())
    samples = sum(int(each.sum()) for each in flags if each is not None)
    passed_over = []
    if table.predicted.any():
        passed_over.append(f"{table.predicted.sum()} ephemerides that are predictions, not broadcasts")
    if samples:
        passed_over.append(f"{samples} orbit samples that are predictions, not measurements")
    if not passed_over:
        return navigation
    place = name or _file_names(table.source[table.predicted])
    warning = f"passed over {' and '.join(passed_over)}"
    return Navigation(
        table[~table.predicted],
        measured_tracks(navigation),
        navigation.header,
        navigation.passed_over,
        navigation.record_counts,
        (f"{place}: {warning}" if place else warning, *navigation.warnings),
    )


def measured_tracks(navigation: Navigation) -> dict[str, Track]:
    tracks = (each.measured() for each in navigation.tracks.values())
    return {track.sat: track for track in tracks if track.times.size}


def trusted_sets(records: RecordTable) -> RecordTable:
    """The records that pass screening, from before and after any manoeuvre or change of spacecraft.

    Files often state four hours for every system, but not all records are good to decimetres for so long.
    """
    screened = screen(records)
    kept = screened.table[screened.believed]
    trusted = kept.per_system(lambda system: system.truth_interval)
    return kept.with_columns(fit_interval=np.minimum(kept.fit_interval, trusted))


def _fullest_tracks(products: Sequence[Navigation]) -> list[Navigation]:
    """Each product with only the epochs at which it has the most satellites of a system. The first wins a tie."""
    most = Counter[tuple[str, float]]()
    fullest: dict[tuple[str, float], Navigation] = {}
    for product in products:
        counts = Counter((sat[0], time) for sat, track in product.tracks.items() for time in track.times.tolist())
        for epoch, count in counts.items():
            if count > most[epoch]:
                most[epoch], fullest[epoch] = count, product

    thinned = []
    for product in products:
        tracks = {}
        for sat, track in product.tracks.items():
            kept = np.array([fullest[sat[0], time] is product for time in track.times.tolist()])
            if kept.any():
                tracks[sat] = track.part(kept)
        thinned.append(replace(product, sets=table_of(product), tracks=tracks))
    return thinned


def _file_names(sources: np.ndarray) -> str:
    # A record that was once an `Ephemeris` has its line in its source.
    names = sorted({re.sub(r":(byte )?\d+$", "", source) for source in set(sources)} - {""})
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more
