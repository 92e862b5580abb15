"""The arc estimator: every satellite's state, radiation pressure and antenna height, and the Earth's orientation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from predictor.dynamics import PARAMETERS, World, propagate_with_partials
from predictor.estimation.arc_equations import Arc, Frames
from predictor.estimation.arc_step import Fit, take_step
from predictor.estimation.consistency import consistent_part
from predictor.estimation.rotation_prior import RotationPrior
from predictor.estimation.subject import (
    FEWEST_FOR_POLE,
    Estimate,
    Solution,
    Subject,
    carry_to,
    centre_of_mass,
    orbits_of,
)
from predictor.navigation import broadcast, interpolation
from predictor.navigation.records import Rejection
from predictor.time import HOUR

_FIRST_SPAN = 5 * HOUR  # fitted first, so that the whole arc is linearised near its solution
_SETTLED = 30.0  # metres that the last step may move an orbit; its square over the radius is what is then missed
_MOST_STEPS = 8
_HOPELESS = 100.0  # times the expected residuals


def estimate_arcs(subjects: Sequence[Subject], world: World, prior: RotationPrior) -> Solution:
    arcs = [Arc.of(subject) for subject in subjects]
    times = np.unique(np.concatenate([arc.times for arc in arcs]))
    free = {name for subject in subjects for craft in subject.crafts for name in craft.radiation_sigma}
    epoch, names = times[-1], tuple(name for name in PARAMETERS if name in free)
    rotation, rejected = np.zeros(prior.unknowns), list[Rejection]()
    world = replace(world, orientation=prior.mean)
    fits = _first_guesses(arcs, world, epoch, names)

    def equations(step: int, frames: Frames, positions: np.ndarray, partials: np.ndarray) -> Iterator[np.ndarray]:
        """The first step takes the newest hours. The second takes the rest, as far as it agrees with them."""
        for fit, whole, position, slopes in zip(fits, arcs, positions, partials, strict=True):
            model = (frames, position, slopes, np.array(fit.craft.antenna))
            if step == 0:
                fit.arc = whole[np.abs(whole.block_times - whole.block_times[0]) <= _FIRST_SPAN]
            if step == 1:
                offset, sigma = fit.prior(fit.crafts[-1])  # records are judged under the vaguest hypothesis
                vague = np.r_[offset, -rotation], np.r_[sigma, np.ones_like(rotation)]
                fit.arc, rows, fit.weights, dropped = consistent_part(whole, model, vague)
                rejected.extend(dropped)
                yield rows
            else:
                yield fit.arc.equations(*model)

    for step in range(_MOST_STEPS):
        orbits = orbits_of(epoch, [fit.values[:6] for fit in fits], [fit.craft for fit in fits])
        states, partials = (each[:, :, :3] for each in propagate_with_partials(world, orbits, times, names))
        turn, moves = take_step(fits, equations(step, Frames.at(times, world, prior), states, partials), rotation)
        rotation += turn
        world = replace(world, orientation=prior.orientation(rotation))
        reach = [np.abs(slopes @ move[:-1]).max() for slopes, move in zip(partials, moves, strict=True)]
        # One that is not the satellite in the catalogue is fitted again, now without that one's shape and antenna.
        strangers = [fit for fit in fits if 0 < step < _MOST_STEPS - 2 and 0 < fit.likeliest == len(fit.crafts) - 1]
        for fit in strangers:
            fit.crafts = fit.crafts[-1:]
        if step and max(reach) < _SETTLED and not strangers:
            break

    estimates, notes = [], []
    for fit, moved in zip(fits, reach, strict=True):
        if moved < _SETTLED and fit.excess < _HOPELESS:
            estimates.append(_estimate(fit))
        else:
            rejected.append(Rejection(fit.arc.subject.sat, None, "its records follow no orbit that the forces allow"))
    if prior.unknowns and len(estimates) < FEWEST_FOR_POLE:
        notes.append("too few satellites to see the pole well: it is held near its prior value")
    return Solution(world, epoch, estimates, names, rejected, notes)


def _estimate(fit: Fit) -> Estimate:
    assert fit.covariance is not None
    subject, likeliest = fit.arc.subject, fit.crafts[fit.likeliest]
    *sigmas, antenna_sigma = np.sqrt(np.diag(fit.covariance))[6:].tolist()
    learnt = {name: sigma for name, sigma in zip(fit.names, sigmas, strict=True) if name in likeliest.radiation_sigma}
    craft = replace(fit.craft, radiation_sigma=learnt, antenna_sigma=antenna_sigma)
    covariance, surprising = fit.covariance[:-1, :-1], likeliest is not subject.crafts[0]
    return Estimate(subject, craft, fit.values[:6], fit.arc.times.max(), covariance, fit.excess, surprising)


def _first_guesses(arcs: Sequence[Arc], world: World, epoch: float, names: Sequence[str]) -> list[Fit]:
    crafts = [arc.subject.crafts[0] for arc in arcs]
    times, states, antennas = np.empty(len(arcs)), np.empty((len(arcs), 6)), []
    for k, arc in enumerate(arcs):
        newest = arc.sources[0]
        times[k] = newest.times[0, newest.times.shape[1] // 2]
        if arc.subject.track is not None and newest.precise:
            times[k] = newest.times[min(2, len(newest) - 1), 0]  # a track's velocity is poor at its very end
            found = interpolation.interpolate(arc.subject.track, times[k : k + 1])
        else:
            found = broadcast.states([newest.sets[0]], times[k : k + 1])
        states[k] = np.r_[found.position_ecef.ravel(), found.velocity_ecef.ravel()]
        antennas.append((0.0, 0.0) if newest.precise else crafts[k].antenna)
    states = carry_to(world, epoch, times, centre_of_mass(world, times, states, antennas), crafts)
    values = [
        [*state, *(c.radiation.get(name, 0.0) for name in names), c.antenna[1]]
        for state, c in zip(states, crafts, strict=True)
    ]
    return [Fit(arc, names, np.array(row), arc.subject.crafts) for arc, row in zip(arcs, values, strict=True)]
