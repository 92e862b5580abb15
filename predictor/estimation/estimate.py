"""From selected satellites to their orbits and clocks, by either method."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from predictor.dynamics import CelestialTables, EarthOrientation, Environment
from predictor.dynamics.gravity import GravityField, load_gravity
from predictor.estimation.arc import estimate_arcs
from predictor.estimation.clock_readings import read_clock
from predictor.estimation.clocks import Clock, estimate_clock
from predictor.estimation.manoeuvres import explain_breaks
from predictor.estimation.orientation_prior import OrientationPrior
from predictor.estimation.solution import Estimate, OrbitEstimate, OrbitSolution, Solution
from predictor.estimation.two_point import estimate_two_point
from predictor.navigation import RecordTable, broadcast
from predictor.navigation.records import LIGHT_SPEED, Rejection
from predictor.screening.records import SAME_TOE, SUDDEN, stated_error
from predictor.screening.satellite import Satellite
from predictor.screening.selection import Selection
from predictor.time import DAY

_MARGIN = DAY / 2  # by which ephemerides' arcs and the search for a burn reach beyond the toes


@dataclass(frozen=True, eq=False)
class Settings:
    method: str = "arc"
    eop: str = "estimate"
    gravity: GravityField = field(default_factory=load_gravity)
    kernel: Path | None = None
    known_pole: tuple[float, float, float] | None = None  # a time, and x and y then in arcseconds


def estimate(selection: Selection, end: float, settings: Settings) -> Solution:
    """A solution that can be carried as far as `end`."""
    two_point = settings.method == "two-point"
    satellites = [each for each in selection.satellites if each.history or not two_point]
    environment, prior = surroundings(satellites, selection.start, end, settings)
    if not satellites:
        solution = OrbitSolution(environment, selection.start, [])
    elif two_point:
        solution = estimate_two_point(satellites, environment, solve_pole=prior.unknowns > 0)
    else:
        solution = estimate_arcs(satellites, environment, prior)
    solution = explain_breaks(solution)

    rejected = [*selection.rejected, *solution.rejected]
    for satellite in selection.satellites:
        if satellite not in satellites:
            rejected.append(Rejection(satellite.sat, None, "the two-point method needs a broadcast set"))
    estimates = []
    for orbit in solution.estimates:
        if whole := _with_clock(orbit, own_polynomial=two_point):
            estimates.append(whole)
        else:
            rejected.append(Rejection(orbit.sat, None, "the input holds no clock for it"))
    notes = solution.notes + selection.notes
    return Solution(solution.environment, solution.epoch, estimates, solution.parameters, rejected, notes)


def surroundings(
    satellites: list[Satellite], start: float, end: float, settings: Settings
) -> tuple[Environment, OrientationPrior]:
    """The forces and the prior of the Earth's orientation, from the satellites' first observation to `end`."""
    first = min([start, *map(_first_observed, satellites)]) - _MARGIN
    newest = max((each.last_heard for each in satellites), default=start)
    last = max(end, newest) + _MARGIN + DAY  # stated accuracy looks a day further, at the drift in longitude
    tables = CelestialTables.between(first - 2 * DAY, last + 3 * DAY, settings.kernel)
    if settings.eop == "iers":
        prior = OrientationPrior.known(EarthOrientation.from_iers(first, last))
    else:
        prior = OrientationPrior.blind(tables, first, newest, last)
        if settings.known_pole:
            prior = prior.given_pole(newest, *settings.known_pole)
    return Environment(tables, prior.mean, settings.gravity), prior


def _first_observed(satellite: Satellite) -> float:
    since, firsts = satellite.arc_start, []
    if satellite.history:
        toes = satellite.history.records.toe
        firsts.append(toes[toes > since - DAY / 2].min(initial=satellite.last_heard))
    if satellite.track:
        firsts.append(max(satellite.track.times[0], since))
    return float(min(firsts))


def _with_clock(estimate: OrbitEstimate, own_polynomial: bool) -> Estimate | None:
    """Also with what the newest records leave in doubt."""
    history, track, records = estimate.satellite.history, estimate.satellite.track, estimate.believed_records()
    if records and own_polynomial:
        records, track = records[-1:], None
    readings = read_clock(records, track)
    if not len(readings):
        return None
    clock = estimate_clock(readings, estimate.spacecraft.clock(readings.times[0], readings.times[-1]), estimate.sat[0])
    doubt = estimate.doubt
    if history and records:
        if own_polynomial and not records.is_state[-1]:
            clock = Clock.of_polynomial(records[-1:].kepler_rows()[0], clock)
        if not track or records.toe[-1] > track.times[-1]:
            recent = records[records.toe >= records.toe[-1] - SUDDEN]
            doubt = max(doubt, _least_stated(recent), _unconfirmed_jump(recent, clock, history.warnings))
    return Estimate(**vars(replace(estimate, doubt=doubt)), clock=clock)


def _least_stated(recent: RecordTable) -> float:
    """A prediction is no better than the best of the newest records says that it is."""
    return float(recent.accuracy.min()) if stated_error(recent).min() > 0 else 0.0


def _unconfirmed_jump(recent: RecordTable, clock: Clock, warnings: np.ndarray) -> float:
    """Metres. A jump that only the last record shows, with no flag before it, may as well be a bad record."""
    earlier = np.flatnonzero(recent.toe < recent.toe[-1] - SAME_TOE)
    ends_in_jump = clock.jumps and clock.jumps[-1] == clock.epoch
    announced = (warnings >= recent.toe[0]).any()
    if not ends_in_jump or announced or not len(earlier):
        return 0.0
    before = earlier[-1]
    time = recent.toc[before : before + 1]
    miss = LIGHT_SPEED * abs(broadcast.states(recent, time, earlier[-1:]).clock - clock.offset(time)).max()
    return float(miss) if miss > 10 else 0.0
