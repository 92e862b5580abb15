"""Lagrange interpolation of a precise track, which never bridges a gap or a manoeuvre."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from predictor.navigation.records import States, Track

POINTS = 11
FEWEST_POINTS = 8  # with fewer, 15-minute samples of a GPS orbit interpolate to decimetres or worse
EARTH_RATE = 7.2921151467e-5
SAME_TIME = 1e-6
_BATCH = 20_000


def runs(track: Track) -> list[tuple[int, int]]:
    """The start and stop index of each unbroken run of samples."""
    steps = np.diff(track.times)
    if not steps.size:
        return [(0, 1)] if track.times.size else []
    # Merged files may differ in sampling, so a step is judged by its neighbours on the slower side.
    usual = np.median(sliding_window_view(np.pad(steps, 5, constant_values=steps.min()), 5), axis=1)
    broken = steps > 1.5 * np.maximum(usual[: steps.size], usual[6:])
    if track.manoeuvre is not None:
        broken |= track.manoeuvre[1:]
    edges = [0, *(np.flatnonzero(broken) + 1).tolist(), track.times.size]
    return [(edges[k], edges[k + 1]) for k in range(len(edges) - 1)]


def coverage(track: Track) -> list[tuple[float, float]]:
    """The spans in which `interpolate` answers. A short run answers only at its own samples."""
    spans = []
    for start, stop in runs(track):
        times = track.times[start:stop].tolist()
        spans += [(times[0], times[-1])] if len(times) >= FEWEST_POINTS else [(t, t) for t in times]
    return spans


def latest_state(track: Track) -> tuple[float, np.ndarray] | None:
    """The time and Earth-fixed state (6,) of the latest sample that has enough others on both sides, if any has."""
    for start, stop in reversed(runs(track)):
        if stop - start >= FEWEST_POINTS:
            middle = stop - 1 - min(POINTS, stop - start) // 2
            time = track.times[middle : middle + 1]
            position, velocity = _lagrange(track.times[start:stop], track.position_ecef[start:stop], time)
            return float(time[0]), np.concatenate([position[0], velocity[0]])
    return None


def interpolate(track: Track, times: np.ndarray) -> States:
    """States at a flat array of times, NaN outside the coverage."""
    position, velocity = np.full((2, times.size, 3), np.nan)
    clock = np.full(times.size, np.nan)
    for start, stop in runs(track):
        known = track.times[start:stop]
        inside = np.flatnonzero((times >= known[0] - SAME_TIME) & (times <= known[-1] + SAME_TIME))
        if not inside.size:
            continue
        if known.size >= FEWEST_POINTS:
            for first in range(0, inside.size, _BATCH):
                rows = inside[first : first + _BATCH]
                position[rows], velocity[rows] = _lagrange(known, track.position_ecef[start:stop], times[rows])
            # Clocks wander at random, and a polynomial through them would only amplify that.
            clock[inside] = np.interp(times[inside], known, track.clock[start:stop])
        sample = start + np.minimum(np.searchsorted(known, times[inside] - SAME_TIME), known.size - 1)
        hit = np.abs(track.times[sample] - times[inside]) <= SAME_TIME
        clock[inside[hit]] = track.clock[sample[hit]]
        if known.size < FEWEST_POINTS:
            position[inside[hit]] = track.position_ecef[sample[hit]]
            if track.velocity_ecef is not None:
                velocity[inside[hit]] = track.velocity_ecef[sample[hit]]
    return States(position, velocity, clock)


def _lagrange(known: np.ndarray, positions: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Neville's scheme, with its derivative, in a frame that does not turn: the orbit is smoother there."""
    count = min(POINTS, known.size)
    first = np.clip(np.searchsorted(known, times) - 1 - count // 2, 0, known.size - count)
    window = first + np.arange(count)[:, None]
    ahead = known[window] - times
    x, y, z = np.moveaxis(positions[window], -1, 0)
    cos, sin = np.cos(EARTH_RATE * ahead), np.sin(EARTH_RATE * ahead)
    value = np.stack([cos * x - sin * y, sin * x + cos * y, z], axis=-1)
    rate = np.zeros_like(value)
    for order in range(1, count):
        left, right = ahead[:-order, :, None], ahead[order:, :, None]
        rate = (right * rate[:-1] - left * rate[1:] + value[1:] - value[:-1]) / (right - left)
        value = (right * value[:-1] - left * value[1:]) / (right - left)
    return value[0], rate[0] - np.cross([0.0, 0.0, EARTH_RATE], value[0])
