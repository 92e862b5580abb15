"""The arc estimator: every satellite's state, radiation pressure and antenna height, and the Earth's orientation.

Batch generalised least squares with priors (Montenbruck and Gill, Satellite Orbits, 8.1).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from fitting.compiled.lanes import LANES
from predictor.catalogue.radiation import Gaussian
from predictor.dynamics import PARAMETERS, Environment, Propagator
from predictor.estimation.arc_equations import Arc, Frames
from predictor.estimation.consistency import Verdict, judge
from predictor.estimation.least_squares import Fit, Iterate, Reduced, take_step
from predictor.estimation.observations import observe
from predictor.estimation.orientation_prior import OrientationPrior
from predictor.estimation.solution import (
    FEWEST_FOR_POLE,
    OrbitEstimate,
    OrbitSolution,
    Restart,
    carry_to,
    centre_of_mass,
    orbits_of,
)
from predictor.navigation import broadcast
from predictor.navigation.records import Rejection
from predictor.parallel import in_threads
from predictor.screening.records import rejections
from predictor.screening.satellite import Satellite, state_on
from predictor.screening.selection import SHORTEST_TRACK
from predictor.time import HOUR

NO_ORBIT = "its records follow no orbit that the forces allow"
_CONTRADICTS = "contradicts the orbit that the other {} follow"
_FIRST_SPAN = 5 * HOUR  # fitted first, so that the whole arc is linearised near its solution
_SETTLED = 300.0  # metres that the last step may move an orbit; its square over the radius is what is then missed
_WELL_LINEARISED = 3e3  # metres: a step beyond this leaves the verdict on the records in doubt
_MOST_STEPS = 8
_LAST_RETRIAL, _LAST_DISOWNING = 3, 5  # steps after which a fit can begin anew and still settle
# The radiation parameters that bring an orbit near its solution. The later steps free them all.
_LEADING = np.array([PARAMETERS.index(name) for name in ("d0", "d_top", "b0", "b_cos", "y0", "along")])
_HOPELESS = 100.0  # times the expected residuals


def estimate_arcs(satellites: Sequence[Satellite], environment: Environment, prior: OrientationPrior) -> OrbitSolution:
    fits, epoch, environment = fit_arcs(satellites, environment, prior)
    estimates, rejected, notes = [], [], []
    for fit in fits:
        rejected += _outliers(fit.found.arc, fit.found.verdict)
        if fault := _fault(fit):
            rejected.append(Rejection(fit.found.arc.satellite.sat, None, fault))
        else:
            estimates.append(_estimate(fit))
    if prior.unknowns and len(estimates) < FEWEST_FOR_POLE:
        notes.append("too few satellites to see the pole well: it is held near its prior value")
    return OrbitSolution(environment, epoch, estimates, PARAMETERS, rejected, notes)


def fit_arcs(
    satellites: Sequence[Satellite], environment: Environment, prior: OrientationPrior
) -> tuple[list[Fit], float, Environment]:
    """The fits, their epoch, and the environment with the orientation that was found."""
    arcs = [Arc(each, observe(each)) for each in satellites]
    epoch = max(float(arc.times(np.ones(len(arc.block_times), bool)).max()) for arc in arcs)
    environment = replace(environment, orientation=prior.mean)
    unsettled = _first_guesses(arcs, environment, epoch)

    orientation, equations = np.zeros(prior.unknowns), {}
    for step in range(_MOST_STEPS):
        times = _times_of(unsettled)
        frames, propagator = Frames.at(times, environment, prior), Propagator(environment, epoch, times)
        # On the first step's few hours, threads would only wait for one another.
        for_each = in_threads if step else map
        for batch in for_each(partial(_linearise, propagator, frames, orientation), _batches(unsettled)):
            equations.update({each.about.arc: each for each in batch})
        fits, orientation = take_step([equations[arc] for arc in arcs], orientation)
        environment = replace(environment, orientation=prior.orientation(orientation))
        equations = {fit.found.arc: fit.equations for fit in fits}
        unsettled = [each for fit in fits if (each := _next_iterate(fit, step))]
        if not unsettled:
            break
    return fits, epoch, environment


def _next_iterate(fit: Fit, step: int) -> Iterate | None:
    """What is to be linearised after this step, unless the satellite has settled."""
    found = fit.found
    on_trial = replace(found, verdict=Verdict.presuming(np.ones_like(found.kept)), on_trial=True)
    if step == 0:  # which took the newest hours. The next takes the rest, as far as it agrees with them
        return replace(on_trial, free=np.arange(len(PARAMETERS)))
    verdict_in_doubt = not found.kept.all() and fit.moved > _WELL_LINEARISED
    if verdict_in_doubt and step <= _LAST_RETRIAL:
        found = on_trial
    is_not_the_catalogued = len(found.priors) > 1 and fit.likeliest == len(found.priors) - 1
    if is_not_the_catalogued and step <= _LAST_DISOWNING:  # so it must do without that one's attitude and antenna
        return replace(found, priors=found.priors[-1:])
    return None if fit.moved < _SETTLED else found


def _batches(iterates: Sequence[Iterate]) -> list[list[Iterate]]:
    """Satellites of one system are observed at much the same times, and are integrated side by side."""
    systems = [list(own) for _, own in groupby(iterates, lambda each: each.arc.satellite.sat[0])]
    batches = [own[first : first + LANES] for own in systems for first in range(0, len(own), LANES)]
    return sorted(batches, key=lambda batch: -sum(each.arc.block_sizes[each.kept].sum() for each in batch))


def _times_of(iterates: Sequence[Iterate]) -> np.ndarray:
    return np.unique(np.concatenate([each.arc.times(each.kept) for each in iterates]))


def _linearise(
    propagator: Propagator, frames: Frames, orientation: np.ndarray, iterates: Sequence[Iterate]
) -> list[Reduced]:
    frames = frames.part(_times_of(iterates))
    states, spacecraft = [each.values[:6] for each in iterates], [each.spacecraft for each in iterates]
    names = [PARAMETERS[index] for index in iterates[0].free]
    orbits = propagator.run(orbits_of(propagator.epoch, states, spacecraft), frames.times, names, components=3)
    return [
        _equations(each, frames, np.ascontiguousarray(orbit), orientation)
        for each, orbit in zip(iterates, orbits, strict=True)
    ]


def _equations(about: Iterate, frames: Frames, orbit: np.ndarray, orientation: np.ndarray) -> Reduced:
    arc = about.arc
    rows = arc.equations(about.kept, frames, orbit, about.spacecraft.antenna)
    if about.on_trial:
        own = about.prior(about.priors[-1], len(orientation))  # records are judged under the vaguest hypothesis
        shared = np.column_stack([np.zeros((len(orientation), len(own))), np.eye(len(orientation)), -orientation])
        verdict, rows = judge(arc, rows, np.vstack([own, shared]))
        about = replace(about, verdict=verdict, on_trial=False)
    else:
        arc.whiten(rows, about.kept)
    seen = np.searchsorted(frames.times, arc.block_times[about.kept])
    return Reduced.of(about, rows, orbit[np.append(seen[:: 1 + len(seen) // 8], seen[-1]), :, 1:])


def _first_guesses(arcs: Sequence[Arc], environment: Environment, epoch: float) -> list[Iterate]:
    priors = [arc.satellite.priors[0] for arc in arcs]
    times, states_ecef = np.empty(len(arcs)), np.empty((len(arcs), 6))
    for k, arc in enumerate(arcs):
        times[k], states_ecef[k] = _state_near(arc, 0)
    antennas = [(0.0, 0.0) if arc.block_rows[0] < 0 else each.antenna for arc, each in zip(arcs, priors, strict=True)]
    states = carry_to(environment, epoch, times, centre_of_mass(environment, times, states_ecef, antennas), priors)
    guesses = []
    for arc, state, prior in zip(arcs, states, priors, strict=True):
        values = np.array([*state, *prior.radiation.mean, prior.antenna[1]])
        newest = np.abs(arc.block_times - arc.block_times[0]) <= _FIRST_SPAN
        guesses.append(Iterate(arc, values, arc.satellite.priors, _LEADING, Verdict.presuming(newest)))
    return guesses


def _state_near(arc: Arc, block: int) -> tuple[float, np.ndarray]:
    """A time at or shortly before a block's, and the Earth-fixed state that its source gives then."""
    history, track, row = arc.satellite.history, arc.satellite.track, arc.block_rows[block]
    if history and row >= 0:
        own = arc.block_times[arc.block_rows == row]
        time = own[len(own) // 2]
        found = broadcast.states(history.records, np.array([time]), np.array([row]))
        return float(time), np.append(found.position_ecef, found.velocity_ecef)
    return state_on(track, arc.block_times[block] if block else np.inf)


def _fault(fit: Fit) -> str | None:
    if not (fit.moved < _SETTLED and fit.excess < _HOPELESS):
        return NO_ORBIT
    arc, kept = fit.found.arc, fit.found.kept
    is_remnant_of_track = (arc.block_rows[kept] < 0).all() and not kept.all()
    too_short = np.ptp(arc.block_times[kept]) < SHORTEST_TRACK or kept.sum() < 4
    if is_remnant_of_track and too_short:
        return "its precise orbit breaks near its end, and too little follows the break to start again"
    return None


def _outliers(arc: Arc, verdict: Verdict) -> list[Rejection]:
    satellite, rows = arc.satellite, arc.block_rows[verdict.outliers]
    sample_times = arc.block_times[verdict.outliers][rows < 0].tolist()
    found = [Rejection(satellite.sat, time, _CONTRADICTS.format("samples")) for time in sample_times]
    if satellite.history:
        found += rejections(satellite.history.records, np.unique(rows[rows >= 0]), _CONTRADICTS.format("records"))
    return found


def _estimate(fit: Fit) -> OrbitEstimate:
    found, covariance = fit.found, fit.covariance
    arc, verdict = found.arc, found.verdict
    radiation = Gaussian(found.values[6:-1], covariance[6:-1, 6:-1])
    first_seen, restart = float(arc.block_times[verdict.kept].min()), None
    if verdict.broken is not None:
        before, old_state = _state_near(arc, verdict.broken)
        restart = Restart(before, first_seen, old_state)
    return OrbitEstimate(
        satellite=arc.satellite,
        spacecraft=replace(found.spacecraft, radiation=radiation, antenna_sigma=float(np.sqrt(covariance[-1, -1]))),
        state=found.values[:6],
        last_seen=float(arc.times(verdict.kept).max()),
        covariance=covariance[:-1, :-1],
        excess=fit.excess,
        surprising=found.priors[fit.likeliest] is not arc.satellite.priors[0],
        outliers=tuple(sorted(set(arc.block_rows[verdict.outliers].tolist()) - {-1})),
        restart=restart,
        first_seen=first_seen,
        information=fit.equations.information,
    )
