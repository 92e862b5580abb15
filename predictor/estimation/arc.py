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
from predictor.estimation.consistency import judge
from predictor.estimation.least_squares import Fit, take_step
from predictor.estimation.observations import observe
from predictor.estimation.orientation_prior import OrientationPrior
from predictor.estimation.solution import (
    FEWEST_FOR_POLE,
    Estimate,
    Restart,
    Solution,
    carry_to,
    centre_of_mass,
    orbits_of,
)
from predictor.navigation import broadcast, interpolation
from predictor.navigation.records import Rejection
from predictor.parallel import in_threads
from predictor.screening.records import rejections
from predictor.screening.satellite import Satellite
from predictor.screening.selection import SHORTEST_TRACK
from predictor.time import HOUR

NO_ORBIT = "its records follow no orbit that the forces allow"
_CONTRADICTS = "contradicts the orbit that the other records follow"
_FIRST_SPAN = 5 * HOUR  # fitted first, so that the whole arc is linearised near its solution
_SETTLED = 300.0  # metres that the last step may move an orbit; its square over the radius is what is then missed
_WELL_LINEARISED = 3e3  # metres: a step beyond this leaves the verdict on the records in doubt
_MOST_STEPS = 8
# The radiation parameters that bring an orbit near its solution. The later steps free them all.
_LEADING = np.array([PARAMETERS.index(name) for name in ("d0", "d_top", "b0", "b_cos", "y0", "along")])
_HOPELESS = 100.0  # times the expected residuals


def estimate_arcs(satellites: Sequence[Satellite], environment: Environment, prior: OrientationPrior) -> Solution:
    fits, epoch, environment = fit_arcs(satellites, environment, prior)
    estimates, rejected, notes = [], [], []
    for fit in fits:
        rejected += _outliers(fit)
        if fault := _fault(fit):
            rejected.append(Rejection(fit.arc.satellite.sat, None, fault))
        else:
            estimates.append(_estimate(fit))
    if prior.unknowns and len(estimates) < FEWEST_FOR_POLE:
        notes.append("too few satellites to see the pole well: it is held near its prior value")
    return Solution(environment, epoch, estimates, PARAMETERS, rejected, notes)


def fit_arcs(
    satellites: Sequence[Satellite], environment: Environment, prior: OrientationPrior
) -> tuple[list[Fit], float, Environment]:
    """The fits, their epoch, and the environment with the orientation that was found."""
    arcs = [Arc(each, observe(each)) for each in satellites]
    epoch = max(float(arc.times(np.ones(len(arc.block_times), bool)).max()) for arc in arcs)
    environment = replace(environment, orientation=prior.mean)
    fits = _first_guesses(arcs, environment, epoch)

    # The first step takes the newest hours. The second takes the rest, as far as it agrees with them.
    orientation, unsettled = np.zeros(prior.unknowns), fits
    for step in range(_MOST_STEPS):
        for fit in unsettled:
            in_doubt = fit.verdict is None or (fit.verdict.eventful and fit.moved > _WELL_LINEARISED)
            if in_doubt and 0 < step < _MOST_STEPS - 3:
                fit.kept, fit.verdict = np.ones_like(fit.kept), None
            fit.free = np.arange(len(PARAMETERS)) if step else _LEADING
        times = _times_of(unsettled)
        frames, propagator = Frames.at(times, environment, prior), Propagator(environment, epoch, times)
        linearise = partial(_linearise, propagator, frames, orientation, step > 0)
        # On the first step's few hours, threads would only wait for one another.
        for_each = in_threads if step else map
        list(for_each(linearise, _batches(unsettled)))
        orientation = orientation + take_step(fits, orientation)
        environment = replace(environment, orientation=prior.orientation(orientation))

        # One that is not the catalogued spacecraft is fitted again, now without that one's attitude and antenna.
        unknown = [fit for fit in fits if 0 < step < _MOST_STEPS - 2 and 0 < fit.likeliest == len(fit.priors) - 1]
        for fit in unknown:
            fit.priors = fit.priors[-1:]
        unsettled = [fit for fit in fits if step == 0 or not fit.moved < _SETTLED or fit in unknown]
        if not unsettled:
            break
    return fits, epoch, environment


def _batches(fits: Sequence[Fit]) -> list[list[Fit]]:
    """Satellites of one system are observed at much the same times, and are integrated side by side."""
    systems = [list(own) for _, own in groupby(fits, lambda fit: fit.arc.satellite.sat[0])]
    batches = [own[first : first + LANES] for own in systems for first in range(0, len(own), LANES)]
    return sorted(batches, key=lambda batch: -sum(fit.observations for fit in batch))


def _times_of(fits: Sequence[Fit]) -> np.ndarray:
    return np.unique(np.concatenate([fit.arc.times(fit.kept) for fit in fits]))


def _linearise(
    propagator: Propagator, frames: Frames, orientation: np.ndarray, judging: bool, fits: Sequence[Fit]
) -> None:
    """Gives each fit its reduced equations about its present orbit, and if `judging` a verdict."""
    frames = frames.part(_times_of(fits))
    orbits = orbits_of(propagator.epoch, [fit.values[:6] for fit in fits], [fit.spacecraft for fit in fits])
    names = [PARAMETERS[index] for index in fits[0].free]
    for fit, orbit in zip(fits, propagator.run(orbits, frames.times, names, components=3), strict=True):
        orbit = np.ascontiguousarray(orbit)
        rows = fit.arc.equations(fit.kept, frames, orbit, fit.spacecraft.antenna)
        if judging and fit.verdict is None:
            own = fit.prior(fit.priors[-1], len(orientation))  # records are judged under the vaguest hypothesis
            shared = np.column_stack([np.zeros((len(orientation), len(own))), np.eye(len(orientation)), -orientation])
            verdict = judge(fit.arc, rows, np.vstack([own, shared]))
            rows, fit.kept = verdict.rows, verdict.kept
            fit.verdict = replace(verdict, rows=rows[:0].copy())
        else:
            fit.arc.whiten(rows, fit.kept)
        fit.reduce(rows)
        seen = np.searchsorted(frames.times, fit.arc.block_times[fit.kept])
        fit.sensitivity = orbit[np.append(seen[:: 1 + len(seen) // 8], seen[-1]), :, 1:]


def _first_guesses(arcs: Sequence[Arc], environment: Environment, epoch: float) -> list[Fit]:
    priors = [arc.satellite.priors[0] for arc in arcs]
    times, states_ecef = np.empty(len(arcs)), np.empty((len(arcs), 6))
    for k, arc in enumerate(arcs):
        times[k], states_ecef[k] = _state_near(arc, 0)
    antennas = [(0.0, 0.0) if arc.block_rows[0] < 0 else each.antenna for arc, each in zip(arcs, priors, strict=True)]
    states = carry_to(environment, epoch, times, centre_of_mass(environment, times, states_ecef, antennas), priors)
    fits = []
    for arc, state, prior in zip(arcs, states, priors, strict=True):
        values = np.array([*state, *prior.radiation.mean, prior.antenna[1]])
        newest = np.abs(arc.block_times - arc.block_times[0]) <= _FIRST_SPAN
        fits.append(Fit(arc, values, arc.satellite.priors, newest, _LEADING))
    return fits


def _state_near(arc: Arc, block: int) -> tuple[float, np.ndarray]:
    """A time at or shortly before a block's, and the Earth-fixed state that its source gives then."""
    history, track, row = arc.satellite.history, arc.satellite.track, arc.block_rows[block]
    if history and row >= 0:
        own = arc.block_times[arc.block_rows == row]
        time = own[len(own) // 2]
        found = broadcast.states(history.records, np.array([time]), np.array([row]))
        return float(time), np.append(found.position_ecef, found.velocity_ecef)
    assert track is not None
    latest = interpolation.latest_state(track.part(track.times <= arc.block_times[block])) if block else None
    latest = latest or interpolation.latest_state(track)
    assert latest is not None
    return latest


def _fault(fit: Fit) -> str | None:
    if not (fit.moved < _SETTLED and fit.excess < _HOPELESS):
        return NO_ORBIT
    times, rows = fit.arc.block_times[fit.kept], fit.arc.block_rows[fit.kept]
    if (rows < 0).all() and not fit.kept.all() and (np.ptp(times) < SHORTEST_TRACK or len(times) < 4):
        return "its precise orbit breaks near its end, and too little follows the break to start again"
    return None


def _outliers(fit: Fit) -> list[Rejection]:
    assert fit.verdict is not None
    satellite, rows = fit.arc.satellite, fit.arc.block_rows[fit.verdict.outliers]
    sample_times = fit.arc.block_times[fit.verdict.outliers][rows < 0].tolist()
    found = [
        Rejection(satellite.sat, time, "contradicts the orbit that the other samples follow") for time in sample_times
    ]
    if satellite.history:
        found += rejections(satellite.history.records, np.unique(rows[rows >= 0]), _CONTRADICTS)
    return found


def _estimate(fit: Fit) -> Estimate:
    assert fit.covariance is not None
    assert fit.verdict is not None
    arc, likeliest = fit.arc, fit.priors[fit.likeliest]
    radiation = Gaussian(fit.values[6:-1], fit.covariance[6:-1, 6:-1])
    restart = None
    if (broken := fit.verdict.broken) is not None:
        before, old_state = _state_near(arc, broken)
        restart = Restart(before, float(arc.block_times[fit.kept].min()), old_state)
    return Estimate(
        satellite=arc.satellite,
        spacecraft=replace(fit.spacecraft, radiation=radiation, antenna_sigma=float(np.sqrt(fit.covariance[-1, -1]))),
        state=fit.values[:6],
        last_seen=float(arc.times(fit.kept).max()),
        covariance=fit.covariance[:-1, :-1],
        excess=fit.excess,
        surprising=likeliest is not arc.satellite.priors[0],
        outliers=tuple(sorted(set(arc.block_rows[fit.verdict.outliers].tolist()) - {-1})),
        restart=restart,
        first_seen=float(arc.block_times[fit.kept].min()),
        information=fit.information,
    )
