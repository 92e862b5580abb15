"""What broadcasts and precise tracks say about a clock, in metres and days."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

import fitting
from predictor.estimation.observations import gps_uploads
from predictor.estimation.triangle import triangle
from predictor.navigation.records import LIGHT_SPEED, Ephemeris, Track
from predictor.time import DAY, HOUR

# How wrong a control segment's own phase and frequency are when it makes a set, and for GPS its ageing.
SOURCE_ERRORS = {
    "G": (0.15, 0.12, 0.07),
    "E": (0.15, 1.0),
    "C": (0.40, 6.0),
    "J": (0.40, 4.0),
}
_FEWEST_TO_SHARPEN, _TRIAL_STEP = 5, 0.35
_ROUNDING_BOUND = 1.05 * np.sqrt(3)  # half a step, in sigmas, and a little for a parabola that is not quite one
_PRECISE_ERROR = 0.10  # mostly the clock's swing with the orbit, which is not modelled
_SPACING, _OLDER_SPACING = HOUR, 12 * HOUR  # of readings in the last day, and before it


@dataclass(frozen=True, eq=False)
class Reading:
    """`design` times phase, frequency and ageing at `time` is `value`, with errors of this covariance."""

    time: float
    design: np.ndarray
    value: np.ndarray
    covariance: np.ndarray
    precise: bool = False

    @property
    def rough_state(self) -> np.ndarray:
        """Phase and frequency by this reading alone."""
        return np.linalg.lstsq(self.design[:, :2], self.value)[0]


def read_clock(sets: Sequence[Ephemeris], track: Track | None) -> list[Reading]:
    """In rising time: the track's readings, then those of the sets that come after it. Sets go by toe."""
    readings = _from_track(track) if track is not None else []
    if sets:
        ends = readings[-1].time if readings else -np.inf
        begins = readings[0].time if readings else -np.inf
        every = _from_uploads(sets) if sets[0].system == "G" else _from_sets(sets)
        # The last one always counts: the prediction must be on the broadcasts' time scale, like their group delays.
        later = [each for each in every if each.time > ends] or every[-1:] * (every[-1].time > ends - DAY)
        readings = [each for each in every if each.time < begins] + readings + later
    return readings


def _thinned(times: np.ndarray) -> np.ndarray:
    """Indices of the last time in each interval."""
    age = times[-1] - times
    interval = np.where(age < DAY, age // _SPACING, DAY + age // _OLDER_SPACING)
    return np.flatnonzero(np.diff(interval, append=-1))


def _from_track(track: Track) -> list[Reading]:
    known = np.isfinite(track.clock)
    times, phases = track.times[known], track.clock[known] * LIGHT_SPEED
    design, covariance = np.eye(1, 3), np.array([[_PRECISE_ERROR**2]])
    return [
        Reading(times[k], design, phases[k : k + 1], covariance, True) for k in (_thinned(times) if known.any() else ())
    ]


def _from_sets(sets: Sequence[Ephemeris]) -> list[Reading]:
    design, covariance = np.eye(2, 3), np.diag(np.square(SOURCE_ERRORS[sets[0].system]))
    chosen = (sets[k] for k in _thinned(np.array([each.toe for each in sets])))
    return [
        Reading(each.toc, design, np.array([each.af0, each.af1 * DAY]) * LIGHT_SPEED, covariance) for each in chosen
    ]


def _from_uploads(sets: Sequence[Ephemeris]) -> list[Reading]:
    """The sets of one GPS upload are pieces of one parabola.

    Its af0 values give its slope far better than af1 does, whose step is 2.9 m a day, and show its ageing, which
    af2 is too coarse to hold. All its af1 values round the same way, so together they count as one.
    """
    grid = fitting.SYSTEMS["G"].fields
    phase_sigma, rate_sigma = np.array([grid["af0"].scale, grid["af1"].scale * DAY]) * LIGHT_SPEED / np.sqrt(12)
    uploads = gps_uploads(sets)
    table = np.array([(each.toc, each.af0 * LIGHT_SPEED, each.af1 * LIGHT_SPEED * DAY) for each in sets])
    readings = []
    for upload in np.unique(uploads):
        toc, phase, rate = table[uploads == upload].T
        days = (toc - upload) / DAY
        phases = np.column_stack([np.ones_like(days), days, days**2 / 2, phase]) / phase_sigma
        rows = triangle(np.vstack([phases, np.array([0, 1, days.mean(), rate.mean()]) / rate_sigma]))[:3]
        if len(toc) >= _FEWEST_TO_SHARPEN:
            rates = np.column_stack([0 * days, np.ones_like(days), days, rate]) / rate_sigma
            rows = _sharpened(rows, np.vstack([phases, rates]))
        source = rows[:, :3] * SOURCE_ERRORS["G"]
        readings.append(Reading(upload, rows[:, :3], rows[:, 3], np.eye(len(rows)) + source @ source.T))
    return readings


def _sharpened(rows: np.ndarray, rounded: np.ndarray) -> np.ndarray:
    """Rounding errors are bounded, which says more than their variance does.

    So take the mean and spread of the parabolas that round to every value. `rounded` has rows of design and value,
    in units of the rounding's sigma. If too few such parabolas are found, the least-squares `rows` stand.
    """
    inverse = np.linalg.inv(rows[:, :3])
    trials = inverse @ (rows[:, 3:] + _trials())
    kept = _trials()[:, (np.abs(rounded[:, :3] @ trials - rounded[:, 3:]) < _ROUNDING_BOUND).all(axis=0)]
    if kept.shape[1] < 12:
        return rows
    root = np.linalg.cholesky(np.cov(kept) + _TRIAL_STEP**2 / 12 * np.eye(3))
    return np.linalg.solve(root, np.column_stack([rows[:, :3], rows[:, 3] + kept.mean(axis=1)]))


@cache
def _trials() -> np.ndarray:
    """An even grid over the ball that reaches 3.5 sigma from the least-squares solution."""
    grid = _TRIAL_STEP * (np.indices((21, 21, 21)).reshape(3, -1) - 10)
    return grid[:, np.linalg.norm(grid, axis=0) <= 3.5]
