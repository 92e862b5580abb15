"""What broadcasts and precise tracks say about a clock, in metres and days."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cache

import numpy as np

import fitting
from predictor.estimation.uploads import upload_times
from predictor.navigation import RecordTable, broadcast
from predictor.navigation.records import LIGHT_SPEED, Track
from predictor.navigation.systems import system_for
from predictor.screening.records import stated_error
from predictor.time import DAY, HOUR
from predictor.tuning import tuning

_SPACING, _OLDER_SPACING = HOUR, 12 * HOUR  # of readings in the last day, and before it
_FEWEST_TO_SHARPEN, _UPLOADS_SHARPENED = 5, 4  # records of an upload; and uploads, from the newest
_TRIAL_STEP, _FEWEST_TRIALS = 0.35, 12  # in sigmas; and trials that must survive
_ROUNDING_BOUND = 1.05 * np.sqrt(3)  # half a step, in sigmas, and a little for a parabola that is not quite one


@dataclass(frozen=True, eq=False)
class Readings:
    """At each of n times, `design` times the phase, frequency and ageing is `value`, with white errors of variance 1.

    A reading of fewer than three numbers has rows of zeros.
    """

    times: np.ndarray  # (n,), rising
    design: np.ndarray  # (n, 3, 3)
    value: np.ndarray  # (n, 3)
    precise: np.ndarray  # (n,): from a precise product, which has a time scale of its own

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, chosen: np.ndarray | slice) -> Readings:
        return Readings(*(getattr(self, each.name)[chosen] for each in fields(self)))

    @classmethod
    def join(cls, *parts: Readings) -> Readings:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def rough_state(self, index: int) -> np.ndarray:
        """Phase and frequency by one reading alone."""
        return np.linalg.lstsq(self.design[index, :, :2], self.value[index])[0]


def read_clock(records: RecordTable | None, track: Track | None) -> Readings:
    """From one satellite's records, in the order of their toes, but from its track wherever that has a clock."""
    precise = _from_track(track)
    if records is None or not len(records):
        return precise
    sent = _from_uploads(records) if system_for(records.sat[-1]).long_uploads else _from_records(records)
    if not len(precise):
        return sent
    later = sent.times > precise.times[-1]
    # The last one always counts: the prediction must be on the broadcasts' time scale, like their group delays.
    later[-1] = sent.times[-1] > precise.times[-1] - DAY
    return Readings.join(sent[(sent.times < precise.times[0]) & ~later], precise, sent[later])


def _thinned(times: np.ndarray) -> np.ndarray:
    """Indices of the last time in each interval."""
    age = times[-1:] - times
    interval = np.where(age < DAY, age // _SPACING, DAY + age // _OLDER_SPACING)
    return np.flatnonzero(np.diff(interval, append=-1))


def direct_readings(times: np.ndarray, values: np.ndarray, sigmas: np.ndarray, precise: bool) -> Readings:
    """Readings of the first so many states themselves: values and sigmas of shape (n, 1 or 2)."""
    weights, padded = np.zeros((2, len(times), 3))
    weights[:, : values.shape[1]] = 1 / sigmas
    padded[:, : values.shape[1]] = values
    return Readings(times, weights[:, :, None] * np.eye(3), padded * weights, np.full(len(times), precise))


def _from_track(track: Track | None) -> Readings:
    times, clock = (track.times, track.clock) if track else np.zeros((2, 0))
    known = np.flatnonzero(np.isfinite(clock))
    chosen = known[_thinned(times[known])]
    sigma = np.array(tuning().clock_errors["SP3"].phase)
    return direct_readings(times[chosen], clock[chosen, None] * LIGHT_SPEED, sigma, True)


def _from_records(records: RecordTable) -> Readings:
    errors, chosen = tuning().clock_errors[records.sat[-1][0]], _thinned(records.toe)
    phases = broadcast.states(records, records.toc[chosen, None], chosen).clock  # af0, but never with relativity
    values = np.column_stack([phases, records.af1[chosen] * DAY]) * LIGHT_SPEED
    sigmas = np.hypot([errors.phase, errors.frequency], stated_error(records)[chosen, None] * [1.0, DAY / _SPACING])
    return direct_readings(records.toc[chosen], values, sigmas, False)


def _from_uploads(records: RecordTable) -> Readings:
    """The records of one GPS upload are pieces of one parabola.

    Its af0 values give its slope far better than af1 does, whose step is 2.9 m a day, and show its ageing, which
    af2 is too coarse to hold. All its af1 values round the same way, so together they count as one.
    """
    sat = records.sat[-1]
    grid, errors = fitting.system_of(sat).fields, tuning().clock_errors[sat[0]]
    phase_sigma = grid["af0"].scale * LIGHT_SPEED / np.sqrt(12)
    rate_sigma = grid["af1"].scale * LIGHT_SPEED * DAY / np.sqrt(12)
    times, upload, counts = np.unique(upload_times(records), return_inverse=True, return_counts=True)
    days = (records.toc - times[upload]) / DAY
    zeros, ones = np.zeros(len(days)), np.ones(len(days))
    phases = np.column_stack([ones, days, days**2 / 2, records.af0 * LIGHT_SPEED]) / phase_sigma
    rates = np.column_stack([zeros, ones, days, records.af1 * LIGHT_SPEED * DAY]) / rate_sigma

    # One least-squares problem for each upload, padded with zeros to the size of the largest.
    order = np.argsort(upload, kind="stable")
    place = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    problems = np.zeros((len(times), counts.max() + 3, 4))
    problems[upload[order], 1 + place] = phases[order]
    np.add.at(problems[:, 0], upload, rates / counts[upload, None])
    rows = np.array(np.linalg.qr(problems, mode="r"))[:, :3]
    for k in np.flatnonzero(counts >= _FEWEST_TO_SHARPEN)[-_UPLOADS_SHARPENED:]:
        rows[k] = _sharpened(rows[k], np.vstack([phases[upload == k], rates[upload == k]]))

    stated = np.zeros(len(times))
    np.maximum.at(stated, upload, stated_error(records))
    sigmas = np.hypot([errors.phase, errors.frequency, errors.ageing], stated[:, None] * [1.0, DAY / _SPACING, 0.0])
    source = rows[..., :3] * sigmas[:, None]
    rows = np.linalg.solve(np.linalg.cholesky(np.eye(3) + source @ source.mT), rows)
    return Readings(times, np.ascontiguousarray(rows[..., :3]), rows[..., 3].copy(), np.zeros(len(times), bool))


def _sharpened(rows: np.ndarray, rounded: np.ndarray) -> np.ndarray:
    """Rounding errors are bounded, which says more than their variance does.

    So take the mean and spread of the parabolas that round to every value. `rounded` has rows of design and value,
    in units of the rounding's sigma. If too few such parabolas are found, the least-squares `rows` stand.
    """
    slopes = rounded[:, :3] @ np.linalg.inv(rows[:, :3])
    misses = slopes @ _trials() + (slopes @ rows[:, 3] - rounded[:, 3])[:, None]
    kept = _trials()[:, np.abs(misses).max(axis=0) < _ROUNDING_BOUND]
    if kept.shape[1] < _FEWEST_TRIALS:
        return rows
    root = np.linalg.cholesky(np.cov(kept) + _TRIAL_STEP**2 / 12 * np.eye(3))
    return np.linalg.solve(root, np.column_stack([rows[:, :3], rows[:, 3] + kept.mean(axis=1)]))


@cache
def _trials() -> np.ndarray:
    """An even grid over the ball that reaches 3.5 sigma from the least-squares solution."""
    grid = _TRIAL_STEP * (np.indices((21, 21, 21)).reshape(3, -1) - 10)
    return np.ascontiguousarray(grid[:, np.linalg.norm(grid, axis=0) <= 3.5])
