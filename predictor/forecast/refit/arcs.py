"""Cut a track into arcs. Samples are picked, never interpolated."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

import fitting
from predictor.errors import UsageError
from predictor.navigation.records import Track

_DEFAULT_STEPS = 20
_MOST_SAMPLES = 20_000_000


@dataclass(frozen=True, eq=False)
class Arcs:
    """k arcs of m samples. A sample that the track lacks is NaN."""

    toes: np.ndarray
    times: np.ndarray
    position_ecef: np.ndarray
    velocity_ecef: np.ndarray | None
    clock: np.ndarray
    manoeuvre: np.ndarray  # (k,) bool: the source marks one inside the arc


def cut(track: Track, interval: float, update: float, sample: float | None) -> Arcs | None:
    """Every arc that lies between the track's first and last samples and holds any, or None if there is none."""
    if len(track.times) < 2:
        return None
    # The coarsest usual spacing, since files of 5 and 15 minutes may have been joined.
    step = float(np.quantile(np.diff(track.times), 0.95, method="lower"))
    # Epochs that are round in TAI or UTC are not in GPS time. Arcs follow them, so as to begin and end on samples.
    phase = (track.times[0] + step / 2) % step - step / 2
    first = math.ceil((track.times[0] + interval / 2 - phase) / update - 1e-6)
    last = math.floor((track.times[-1] - interval / 2 - phase) / update + 1e-6)
    sample = sample or step * max(1, interval / _DEFAULT_STEPS // step)
    count = 1 + min(math.ceil(interval / sample - 1e-6), math.floor(interval / step + 1e-6))
    if (last - first) * count > _MOST_SAMPLES:
        raise UsageError(f"{track.sat} would need over {_MOST_SAMPLES:,} samples: lengthen the update or the sample")
    centres = np.arange(first, last + 1) * update + phase
    inside = np.searchsorted(track.times, [centres - interval / 2, centres + interval / 2])
    centres = centres[inside[1] > inside[0]]
    if not len(centres):
        return None

    starts = np.floor((centres - interval / 2 - phase) / step + 1e-6)
    stops = np.ceil((centres + interval / 2 - phase) / step - 1e-6)
    wanted = np.rint(np.linspace(starts, stops, count, axis=1)) * step + phase
    rows = np.searchsorted((track.times[1:] + track.times[:-1]) / 2, wanted)
    found = np.abs(track.times[rows] - wanted) < step / 2
    marks = np.zeros(len(track.times)) if track.manoeuvre is None else np.cumsum(track.manoeuvre)
    return Arcs(
        _toes(track.sat, centres),
        np.where(found, track.times[rows], wanted),
        np.where(found[..., None], track.position_ecef[rows], np.nan),
        None if track.velocity_ecef is None else track.velocity_ecef[rows],
        np.where(found, track.clock[rows], np.nan),
        marks[rows[:, -1]] > marks[rows[:, 0]],
    )


def toe_step(sat: str) -> float:
    return fitting.SYSTEMS[sat[0]].fields["toe"].scale if sat[0] in fitting.SYSTEMS else 1.0


def _toes(sat: str, centres: np.ndarray) -> np.ndarray:
    """On the toe field's grid, and round in the system's own time."""
    return np.floor(centres / toe_step(sat) + 0.5) * toe_step(sat) + fitting.system_of(sat).time_offset
