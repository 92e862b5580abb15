"""When sets are made, and over what arcs."""

import math
from collections.abc import Iterable

import numpy as np

import fitting
from predictor.errors import UsageError
from predictor.navigation.glonass import to_utc
from predictor.navigation.systems import SYSTEMS, SatelliteSystem
from predictor.time import MINUTE, from_utc

_SAMPLE = 10 * MINUTE
_INTERPOLATION_MARGIN = 4 * _SAMPLE
_SIGNAL_TRAVEL = 1.0  # seconds, generously


def schedule(system: str, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    """The toes (k,) and sample times (k, m) of sets that cover `start` to `end`, in GPS seconds.

    Each arc reaches the toes on either side of its own, so a receiver may take the nearest set or the latest.
    State vectors are fitted between samples, so theirs are those around the arc, to interpolate from.
    """
    if system not in SYSTEMS:
        raise UsageError(f"there are no broadcast sets for system {system!r}: choose among {', '.join(SYSTEMS)}")
    if SYSTEMS[system].state_vectors:
        toes = state_toes(SYSTEMS[system], start - _SIGNAL_TRAVEL, end)
        reach = math.ceil((SYSTEMS[system].fit_interval / 2 + _INTERPOLATION_MARGIN) / _SAMPLE)
        return toes, (np.rint(toes / _SAMPLE)[:, None] + np.arange(-reach, reach + 1)) * _SAMPLE
    update = SYSTEMS[system].fit_interval / 2
    if SYSTEMS[system].used_after_toe:
        start -= _SIGNAL_TRAVEL  # the first signal to be received left the satellite before the start
    centres = update * np.arange(math.floor(start / update), math.ceil(end / update) + 1)
    toes = centres + fitting.SYSTEMS[system].time_offset
    return toes, centres[:, None] + np.arange(-update, update + 1, _SAMPLE)


def state_toes(system: SatelliteSystem, start: float, end: float) -> np.ndarray:
    """The tb, in GPS seconds, of the records that cover `start` to `end`: the middle of each half hour of UTC."""
    first, last = to_utc(np.array([start, end])) // system.fit_interval
    return from_utc((np.arange(first, last + 1) + 0.5) * system.fit_interval)


def sample_times(systems: Iterable[str], start: float, end: float) -> np.ndarray:
    """One grid of GPS seconds that holds the samples of every arc of these systems, given by their letters."""
    arcs = [schedule(system, start, end)[1] for system in set(systems)]
    first = min(times[0, 0] for times in arcs)
    last = max(times[-1, -1] for times in arcs)
    return np.arange(first, last + 1, _SAMPLE)
