"""The last guard. Whatever the stages before have concluded, no satellite is offered that contradicts its own
newest healthy records, or that shares its place with another."""

from __future__ import annotations

import numpy as np

from predictor.dynamics import STEP, propagate
from predictor.estimation.manoeuvres import encounter
from predictor.estimation.solution import Estimate, Solution
from predictor.navigation import RecordTable, broadcast
from predictor.navigation.records import LIGHT_SPEED
from predictor.screening.records import SAME_TOE, SUDDEN, stated_error
from predictor.screening.selection import SHORTEST_TRACK
from predictor.time import DAY, HOUR, iso

# Metres by which a healthy record may differ from the estimate: several times the worst ordinary broadcast.
_ORBIT_TOLERANCE = {"MEO": 25.0, "IGSO": 50.0, "GEO": 150.0}
_STATE_TOLERANCE = 75.0  # GLONASS's are further off
_CLOCK_TOLERANCE = 50.0
_MOST_EXCUSED = 500.0  # by an estimate that says itself how poor it is
_SAME_PLACE = 5e3  # metres, at two times a quarter of a revolution apart
_NEWEST = 6  # records that are looked at


def guard(solution: Solution) -> Solution:
    """Without the satellites that fail."""
    if not solution.estimates:
        return solution
    newest = [_newest_records(each) for each in solution.estimates]
    probes = solution.epoch + np.array([0.0, 3 * HOUR])
    times = np.unique(np.concatenate([probes, *(_on_steps(solution, records.toe) for records in newest)]))
    rotation = solution.environment.tables.rotation(times, solution.environment.orientation)
    positions = np.matvec(rotation, propagate(solution.environment, solution.orbits, times)[..., :3])

    reasons = {}
    for estimate, records, position in zip(solution.estimates, newest, positions, strict=True):
        at = np.searchsorted(times, _on_steps(solution, records.toe))
        if len(records) and (reason := _contradiction(solution, estimate, records, times[at], position[at])):
            reasons[estimate.sat] = reason
    return solution.without(_sharing_a_place(solution, positions[:, np.searchsorted(times, probes)]) | reasons)


def _on_steps(solution: Solution, toes: np.ndarray) -> np.ndarray:
    """The nearest of the integrator's steps."""
    return solution.epoch + np.round((toes - solution.epoch) / STEP) * STEP


def _newest_records(estimate: Estimate) -> RecordTable:
    """Healthy ones, believed or not. A precise track that ends later speaks for the satellite instead."""
    history = estimate.satellite.history
    if history is None:
        return RecordTable.of(())
    current = history.current[-_NEWEST:]
    oldest = min(estimate.satellite.arc_start, current.toe[-1]) - DAY / 2  # a file may hold leftovers of months ago
    records = RecordTable.join([current[current.toe > oldest], history.disputed])
    track = estimate.satellite.track
    return records[records.toe > track.times[-1] - 2 * HOUR] if track else records


def _contradiction(
    solution: Solution, estimate: Estimate, records: RecordTable, times: np.ndarray, position_ecef: np.ndarray
) -> str | None:
    found = broadcast.states(records, times[:, None])
    allowance = 3 * stated_error(records) + min(estimate.doubt, _MOST_EXCUSED)
    orbit_miss = np.linalg.norm(found.position_ecef[:, 0] - position_ecef, axis=1)
    clock_miss = LIGHT_SPEED * np.abs(found.clock[:, 0] - estimate.clock.offset(times))
    orbit_fits = (
        orbit_miss
        < np.where(records.is_state, _STATE_TOLERANCE, _ORBIT_TOLERANCE[estimate.satellite.orbit]) + allowance
    )
    clock_fits = clock_miss < _CLOCK_TOLERANCE + allowance
    last_fitting = records.toe[orbit_fits & clock_fits].max(initial=-np.inf)
    newer = np.flatnonzero(records.toe > last_fitting + SAME_TOE)
    if not len(newer):
        return None if estimate.covariance is not None else _unconfirmed(estimate, records)

    last = newer[-1]
    miss = f"{clock_miss[last]:.0f} m in the clock" if orbit_fits[last] else f"{orbit_miss[last]:.0f} m"
    reason = f"its newest healthy record, of {iso(records.toe[last])}, differs by {miss} from what the others show"
    lone = np.ptp(records.toe[newer]) <= SAME_TOE and len(newer) < len(records)
    if not lone or not clock_fits[last]:
        return reason
    # One record with the satellite's own clock, in a place that it cannot have flown to, is simply a bad record.
    state = np.append(found.position_ecef[last], found.velocity_ecef[last])
    met = encounter(solution.environment, solution.epoch, estimate, float(times[last]), state, float(last_fitting))
    return None if met.burn is None else f"{reason}, and a burn would explain that"


def _unconfirmed(estimate: Estimate, records: RecordTable) -> str | None:
    """The two-point method follows the last record wherever that leads, so the one before must bear it out."""
    history, last = estimate.satellite.history, records.toe[-1]
    before = (records.toe < last - SAME_TOE) & (records.toe >= last - SUDDEN)
    announced = history is not None and (history.warnings >= last - SUDDEN).any()
    if announced or not before.any():
        return None
    pair = np.array([np.flatnonzero(before)[-1], len(records) - 1])
    # Halfway between the toes a burn may not show yet, so look as late as the earlier record holds, too.
    halfway, expiry = records.toe[pair].mean(), records.toe[pair[0]] + records.fit_interval[pair[0]] / 2
    earlier, later = broadcast.states(records, np.array([halfway, min(expiry, last)]), pair).position_ecef
    miss = np.linalg.norm(earlier - later, axis=1).max()
    if miss < 4 * _ORBIT_TOLERANCE[estimate.satellite.orbit]:
        return None
    return f"its last record differs by {miss:.0f} m from the one before, and nothing tells which is right"


def _sharing_a_place(solution: Solution, positions: np.ndarray) -> dict[str, str]:
    """Of two labels on one orbit, one that fell silent well before the other is the old one. Else both go."""
    reasons = {}
    for estimate, position in zip(solution.estimates, positions, strict=True):
        together = (np.linalg.norm(positions - position, axis=-1) < _SAME_PLACE).all(axis=1)
        for other in (solution.estimates[k] for k in np.flatnonzero(together)):
            later_by = other.satellite.last_heard - estimate.satellite.last_heard
            if later_by >= SHORTEST_TRACK:
                reasons[estimate.sat] = f"renumbered {other.sat}, which has been heard on its orbit since"
            elif other is not estimate and later_by > -SHORTEST_TRACK:
                reasons.setdefault(estimate.sat, f"shares its place with {other.sat}, and nothing tells which is right")
    return reasons
