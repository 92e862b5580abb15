"""Says what each break in an orbit was. It is called a manoeuvre only if a burn explains it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

import fitting
from predictor.catalogue import Burn
from predictor.dynamics import STEP, Environment, propagate
from predictor.dynamics.gravity import GM_EARTH
from predictor.dynamics.tables import EARTH_RATE
from predictor.estimation.arc import NO_ORBIT
from predictor.estimation.solution import OrbitEstimate, OrbitSolution, Restart, centre_of_mass, orbits_of
from predictor.estimation.station_keeping import track_longitude
from predictor.navigation import broadcast
from predictor.navigation.records import Rejection
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.screening.histories import History
from predictor.screening.records import SAME_TOE, SUDDEN, rejections
from predictor.time import DAY, iso

_LEAST_BURN = 2e-3  # m/s: several times the error of a broadcast velocity
_LEAST_RISE = 30.0  # metres of the semi-major axis
_TURNS_THE_DRIFT = 1e3  # the same, for a burn that keeps the ground track in its box
_FEWEST_TO_JUDGE = 3  # satellites of a system
_UNKNOWN = 1e4  # metres: beyond every scale of stated accuracy


@dataclass(frozen=True)
class Encounter:
    """How a second orbit relates to an estimated one."""

    burn: float | None  # the time of a burn that leads from one to the other, if there is such a time
    size: float  # metres between them at the end of the span
    rise: float  # of the semi-major axis, from the second orbit to the estimated one
    longitude: float  # of the ground track where they are closest


def encounter(
    environment: Environment, epoch: float, estimate: OrbitEstimate, seen: float, state_ecef: np.ndarray, other: float
) -> Encounter:
    """For the orbit with this Earth-fixed state at the time `seen`. The estimated one holds at the time `other`.

    A burn changes the velocity and not the position. So the two orbits must cross, which shows as a relative speed
    far above the n·d of two that merely run side by side. A pair of burns may leave them a little apart, but then
    changes the semi-major axis by as much. Broadcasts go on showing the old orbit for some hours after a burn.
    """
    first, last = sorted((seen, other))
    times = np.arange((first - SUDDEN) // STEP, last // STEP + 2) * STEP
    spacecraft = [estimate.spacecraft]
    state = centre_of_mass(environment, np.array([seen]), state_ecef[None], [estimate.spacecraft.antenna])
    theirs = propagate(environment, orbits_of(seen, state, spacecraft), times)[0]
    ours = propagate(environment, orbits_of(epoch, [estimate.state], spacecraft), times)[0]

    distance = np.linalg.norm(theirs[:, :3] - ours[:, :3], axis=1)
    closest = int(distance.argmin())
    both = np.array([theirs[closest], ours[closest]])
    relative_speed = np.linalg.norm(both[0, 3:] - both[1, 3:])
    axes = 1 / (2 / np.linalg.norm(both[:, :3], axis=1) - np.sum(both[:, 3:] ** 2, axis=1) / GM_EARTH)
    mean_motion, rise = np.sqrt(GM_EARTH / axes[1] ** 3), float(axes[1] - axes[0])
    crosses = relative_speed > 3 * mean_motion * distance[closest] + _LEAST_BURN
    rises = abs(rise) > max(_LEAST_RISE, distance[closest] / 2)
    rotation = environment.tables.rotation(times[closest : closest + 1], environment.orientation)
    longitude = float(track_longitude(both[1:], rotation, round(mean_motion / EARTH_RATE))[0])
    return Encounter(float(times[closest]) if crosses or rises else None, float(distance[-1]), rise, longitude)


def explain_breaks(solution: OrbitSolution) -> OrbitSolution:
    """With each break within an arc examined, and the records from before it rejected for the right reason."""
    estimates = [_examined(solution, each) for each in solution.estimates]
    notes, misfits = [], _systems_that_fit_no_orbit(estimates, solution.rejected)
    if misfits:
        names = " and ".join(SYSTEM_NAMES[system] for system in misfits)
        notes.append(
            f"THE DATE OR THE SOURCE IS WRONG: most {names} satellites follow no real orbit at the dates that their"
            " records give. A wrong week or a simulator does this. Do not rely on their predictions"
        )
    rejected = [each for estimate in estimates for each in _before_break(estimate, estimate.sat[0] in misfits)]
    estimates = [replace(each, doubt=_UNKNOWN) if each.sat[0] in misfits else each for each in estimates]
    return replace(solution, estimates=estimates, rejected=solution.rejected + rejected, notes=notes + solution.notes)


def _examined(solution: OrbitSolution, estimate: OrbitEstimate) -> OrbitEstimate:
    screened = _screened_break(estimate)
    restart = estimate.restart or screened
    if restart is None:
        return estimate
    # The first records after a burn are poor, and the estimator may have cut them off as well.
    gap = screened if screened and restart.before - screened.after < DAY / 2 else restart
    found = encounter(solution.environment, solution.epoch, estimate, gap.before, gap.old_state_ecef, gap.after)
    restart = replace(restart, burn=found.burn, size=found.size)
    if found.burn and abs(found.rise) > _TURNS_THE_DRIFT:
        restart = replace(restart, station_keeping=Burn(found.burn, found.longitude, found.rise))
    estimate = replace(estimate, restart=restart)
    little_follows = estimate.satellite.last_heard - restart.after < SUDDEN
    if found.burn is None and little_follows and not _announced(restart, estimate.satellite.history):
        # Nothing explains the break, so the old orbit may be the true one.
        _, across = fitting.range_weights(np.linalg.norm(estimate.state[:3]))
        return replace(estimate, doubt=float(across * found.size))
    return estimate


def _announced(restart: Restart, history: History | None) -> bool:
    return bool(history and ((restart.before <= history.warnings) & (history.warnings <= restart.after + SUDDEN)).any())


def _screened_break(estimate: OrbitEstimate) -> Restart | None:
    """The last break that was large enough for screening to find, if it lies within the arc's span."""
    history = estimate.satellite.history
    if not history or not history.breaks:
        return None
    last_old = history.breaks[-1] - 1
    before = float(history.records.toe[last_old])
    if before <= estimate.satellite.arc_start - DAY / 2:
        return None
    found = broadcast.states(history.records, np.array([before]), np.array([last_old]))
    return Restart(before, float(history.current.toe[0]), np.append(found.position_ecef, found.velocity_ecef))


def _systems_that_fit_no_orbit(estimates: list[OrbitEstimate], rejected: list[Rejection]) -> list[str]:
    """Operators move one satellite at a time. Geosynchronous ones, which move often, are not counted."""
    troubled = {each.sat for each in rejected if each.reason == NO_ORBIT}
    judged = set(troubled)
    for each in estimates:
        if each.satellite.orbit == "MEO":
            judged.add(each.sat)
            if each.restart or each.excess > 10:
                troubled.add(each.sat)
    counts = {system: [sum(sat[0] == system for sat in sats) for sats in (troubled, judged)] for system in SYSTEM_NAMES}
    return [system for system, (bad, count) in counts.items() if bad >= _FEWEST_TO_JUDGE and 2 * bad > count]


def _before_break(estimate: OrbitEstimate, system_misfits: bool) -> list[Rejection]:
    restart, history = estimate.restart, estimate.satellite.history
    if restart is None or restart.before <= estimate.satellite.arc_start:
        return []
    if system_misfits:
        reason = "does not lead to the later records under any real forces"
    elif restart.burn is None:
        reason = f"precedes a break in the orbit that no burn explains: the arc restarts at {iso(restart.after)}"
    else:
        reason = f"precedes a manoeuvre near {iso(restart.burn)}"
    if history:
        toes = history.records.toe
        rows = np.flatnonzero((toes > estimate.satellite.arc_start) & (toes <= restart.before + SAME_TOE))
        if len(rows := np.setdiff1d(rows, np.array(estimate.outliers, int))):
            return rejections(history.records, rows, reason)
    return [Rejection(estimate.sat, restart.before, reason)]
