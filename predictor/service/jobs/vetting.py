"""Holding a prediction against the newest broadcasts, to find the satellites that it has wrong."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import fitting
from predictor.dynamics.geometry import unit
from predictor.navigation import RecordTable, broadcast
from predictor.navigation.records import LIGHT_SPEED
from predictor.navigation.systems import system_for
from predictor.screening.histories import Screened, screen
from predictor.screening.records import SAME_TOE, stated_error, times_heard
from predictor.time import HOUR, iso

# Clocks' errors have long tails. These bounds pass them, and catch a manoeuvre or a clock's jump within hours.
_TIMES_STATED, _LEAST_ERROR = 4.0, 10.0
_UNSTATED = 8192.0  # metres, for a record that states no accuracy: the end of the URA's scale
_NEWEST = 3  # records of each satellite that are looked at
_FEWEST_FOR_DATUM = 5  # satellites of a system
_SETTLING = 2 * HOUR  # of healthy records, before a satellite is predicted anew


def is_far(range_error: np.ndarray, stated: np.ndarray) -> np.ndarray:
    return range_error > np.fmax(_TIMES_STATED * stated, _LEAST_ERROR)


@dataclass(frozen=True)
class Verdict:
    """Why a satellite is not offered."""

    state: str  # "unusable", "departed", "withheld" or "announced"
    since: float
    reason: str


@dataclass(frozen=True, eq=False)
class Misses:
    """A prediction's errors in metres, at each satellite's newest records."""

    records: RecordTable  # by satellite and toe
    position: np.ndarray
    range: np.ndarray  # SISRE, less what the record itself says that it may be off
    stated: np.ndarray


class Evidence:
    """The broadcasts of the last days."""

    def __init__(self, records: RecordTable) -> None:
        self._records = records

    @cached_property
    def _screened(self) -> Screened:
        return screen(self._records)

    @cached_property
    def heard_until(self) -> float:
        """How far they reach, which a few misdated records do not move. 0 if there are none."""
        heard = times_heard(self._records)
        last = [heard[rows].max() for _, rows in self._records.by_satellite()]
        return float(np.quantile(last, 0.75, method="higher")) if last else 0.0

    def verdicts(self, predicted: RecordTable, made_at: dict[str, float]) -> dict[str, Verdict]:
        """For the satellites that are wrong. `made_at` has each offered one, with the time that its input ended."""
        if not len(self._records):
            return {}
        found = {}
        misses = self.misses(predicted)
        far, heard = is_far(misses.range, misses.stated), times_heard(misses.records)
        for sat, rows in misses.records.by_satellite():
            last = rows[-1]
            before = rows[misses.records.toe[rows] < misses.records.toe[last] - SAME_TOE]
            # The estimator has seen a lone record that it was given, and found it to be a bad one.
            if far[last] and (heard[last] > made_at[sat] or far[before[-1:]].any()):
                reason = f"its record of {iso(misses.records.toe[last])} is {misses.range[last]:,.0f} m off in range"
                found[sat] = Verdict("departed", float(heard[last]), reason)
        for rejection in self._screened.rejected:
            if rejection.toe is None and rejection.sat in made_at:
                own = self._records[self._records.sat == rejection.sat]
                found[rejection.sat] = Verdict("unusable", float(times_heard(own).max()), rejection.reason)
        return found

    def has_settled(self, sat: str, since: float) -> bool:
        """Whether it has sent usable records for a while, after `since` and after its last warning."""
        history = self._screened.histories.get(sat) if len(self._records) else None
        if history is None:
            return False
        current = history.current
        heard = times_heard(current)
        heard = heard[(heard >= since) & (current.toe >= history.warnings.max(initial=0.0))]
        return bool(len(heard)) and np.ptp(heard) >= _SETTLING - SAME_TOE

    def misses(self, predicted: RecordTable) -> Misses:
        records, times, nearest = self._pairs(predicted)
        theirs = broadcast.states(records, times[:, None])
        ours = broadcast.states(predicted, times[:, None], nearest)
        position = theirs.position_ecef[:, 0]
        error = ours.position_ecef[:, 0] - position

        # SISRE² = (w_R·radial − c·δt)² + w_AC²·(along² + cross²)
        radial = np.vecdot(error, unit(position))
        across = np.linalg.norm(error - radial[:, None] * unit(position), axis=1)
        radial_weight, across_weight = fitting.range_weights(np.linalg.norm(position, axis=1))
        line_of_sight = radial_weight * radial - LIGHT_SPEED * (ours.clock - theirs.clock)[:, 0]
        for letter in {sat[0] for sat in records.satellites}:  # a receiver's clock absorbs what they have in common
            if sum(sat[0] == letter for sat in records.satellites) >= _FEWEST_FOR_DATUM:
                own = records.in_systems(letter)
                line_of_sight[own] -= np.median(line_of_sight[own])
        sisre = np.hypot(line_of_sight, across_weight * across)

        stated = np.where(predicted.accuracy[nearest] > 0, predicted.accuracy[nearest], _UNSTATED)
        return Misses(records, np.linalg.norm(error, axis=1), sisre - 3 * stated_error(records), stated)

    def _pairs(self, predicted: RecordTable) -> tuple[RecordTable, np.ndarray, np.ndarray]:
        """The newest records, a time at which each and the prediction both hold, and the predicted row for it."""
        tables, times, nearest = [], [np.zeros(0)], [np.zeros(0, int)]
        for sat, rows in predicted.by_satellite():
            if (history := self._screened.histories.get(sat)) is None:
                continue
            newest = RecordTable.join([history.records[-_NEWEST:], history.disputed])
            closest = rows[np.abs(newest.toe[:, None] - predicted.toe[rows]).argmin(axis=1)]
            reach = predicted.fit_interval[closest] / 2
            time = np.clip(newest.toe, predicted.toe[closest] - reach, predicted.toe[closest] + reach)
            earliest, latest = system_for(sat).good_span
            both = (earliest <= time - newest.toe) & (time - newest.toe <= latest)
            tables.append(newest.with_columns(sat=np.full(len(newest), sat))[both])
            times.append(time[both])
            nearest.append(closest[both])
        return RecordTable.join(tables), np.concatenate(times), np.concatenate(nearest)
