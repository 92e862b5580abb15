"""The arc estimator: every satellite's state, radiation pressure and antenna height, and the Earth's orientation.

Each satellite's own unknowns are eliminated, the orientation is solved from what is left, and the satellites are
then solved one by one. So the cost is linear in their number, and one can be discounted without losing it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from predictor import broadcast, interpolation
from predictor.catalogue import Craft
from predictor.dynamics import PARAMETERS, World, propagate_with_partials
from predictor.estimation.arc_equations import Arc, Frames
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
from predictor.estimation.triangle import triangle
from predictor.records import Rejection
from predictor.time import DAY, HOUR

_FIRST_SPAN = 5 * HOUR  # fitted first, so that the whole arc is linearised near its solution
_STATE_SIGMA = np.array([1e5, 1e5, 1e5, 10.0, 10.0, 10.0])  # says nothing, but keeps the equations regular
_HELD_SIGMA = 1e-4
_SETTLED = 30.0  # metres that the last step may move an orbit; its square over the radius is what is then missed
_RUNAWAY, _RUNAWAY_FORCE = 1e6, 1e4
_MOST_STEPS = 8
_HOPELESS = 10.0  # times the expected residuals


@dataclass(eq=False)
class _Fit:
    """A satellite's unknowns as the iteration leaves them: state, named parameters, antenna height."""

    arc: Arc
    values: np.ndarray
    craft: Craft
    covariance: np.ndarray | None = None
    excess: float = 1.0
    weights: np.ndarray | None = None  # of the arc's blocks

    def found(self, names: Sequence[str]) -> Craft:
        radiation = {**self.craft.radiation, **dict(zip(names, self.values[6:-1].tolist(), strict=True))}
        return replace(self.craft, radiation=radiation, antenna=(self.craft.antenna[0], float(self.values[-1])))

    def prior(self, craft: Craft, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Where a hypothesis puts the unknowns, as a step from their present values, and how surely."""
        mean = np.r_[self.values[:6], [craft.radiation.get(name, 0.0) for name in names], craft.antenna[1]]
        sigma = [craft.radiation_sigma.get(name, _HELD_SIGMA) for name in names]
        return mean - self.values, np.r_[_STATE_SIGMA, sigma, craft.antenna_sigma]


@dataclass(frozen=True, eq=False)
class _Reduced:
    """A satellite's equations under one hypothesis, triangular, with its own unknowns first."""

    own: np.ndarray
    shared: np.ndarray
    log_volume: float

    def misfit(self, turn: np.ndarray) -> float:
        return float(np.sum((self.shared[:, :-1] @ turn - self.shared[:, -1]) ** 2))


def estimate_arcs(subjects: Sequence[Subject], world: World, prior: RotationPrior) -> Solution:
    arcs = [Arc.of(subject) for subject in subjects]
    epoch = max(arc.times.max() for arc in arcs)
    free = {name for subject in subjects for craft in subject.crafts for name in craft.radiation_sigma}
    names = tuple(name for name in PARAMETERS if name in free)
    rotation = np.zeros(prior.unknowns)
    world = replace(world, orientation=prior.orientation(rotation))
    fits = _first_guesses(arcs, world, epoch, names)
    for fit in fits:
        fit.arc = fit.arc[np.abs(fit.arc.block_times - fit.arc.block_times[0]) <= _FIRST_SPAN]

    rejected: list[Rejection] = []
    for step in range(_MOST_STEPS):
        frames = Frames.at(np.unique(np.concatenate([arc.times for arc in arcs])), world, prior)
        orbits = orbits_of(epoch, [fit.values[:6] for fit in fits], [fit.found(names) for fit in fits])
        states, partials = propagate_with_partials(world, orbits, frames.times, names)
        reduced = []
        for k, fit in enumerate(fits):
            model = (frames, states[k, :, :3], partials[k, :, :3], np.array(fit.found(names).antenna))
            if step == 1:
                fit.arc, rows, fit.weights, dropped = consistent_part(arcs[k], model, _widest(fit, names, rotation))
                rejected += dropped
            else:
                rows = fit.arc.equations(*model)
            reduced.append(_reduce(fit, rows, names))
        turn = _solve_rotation(fits, reduced, rotation)
        rotation = rotation + turn
        world = replace(world, orientation=prior.orientation(rotation))
        moves = [_update(fit, options, turn) for fit, options in zip(fits, reduced, strict=True)]
        reach = [np.abs(partials[k, :, :3] @ move[:-1]).max() for k, move in enumerate(moves)]
        if step and max(reach) < _SETTLED:
            break

    estimates, notes = [], []
    for fit, moved in zip(fits, reach, strict=True):
        subject = fit.arc.subject
        if not (moved < _SETTLED and fit.excess < _HOPELESS):
            rejected.append(Rejection(subject.sat, None, "its records follow no orbit that the forces allow"))
            continue
        assert fit.covariance is not None
        craft = fit.found(names)
        sigmas = np.sqrt(np.diag(fit.covariance))
        learnt = {name: float(sigmas[6 + names.index(name)]) for name in craft.radiation_sigma}
        craft = replace(craft, radiation_sigma=learnt, antenna_sigma=float(sigmas[-1]))
        covariance, last_seen = fit.covariance[:-1, :-1], fit.arc.times.max()
        estimates.append(Estimate(subject, craft, fit.values[:6], last_seen, covariance, fit.excess))
    if prior.unknowns and len(estimates) < FEWEST_FOR_POLE:
        notes.append("too few satellites to see the pole well: it is held near its prior value")
    return Solution(world, epoch, estimates, names, rejected, notes)


def _first_guesses(arcs: Sequence[Arc], world: World, epoch: float, names: Sequence[str]) -> list[_Fit]:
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
    return [
        _Fit(arc, np.r_[state, [craft.radiation.get(name, 0.0) for name in names], craft.antenna[1]], craft)
        for arc, state, craft in zip(arcs, states, crafts, strict=True)
    ]


def _widest(fit: _Fit, names: Sequence[str], rotation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The prior of all the unknowns under the vaguest hypothesis, against which single records are judged."""
    step, sigma = fit.prior(fit.arc.subject.crafts[-1], names)
    return np.r_[step, -rotation], np.r_[sigma, np.ones_like(rotation)]


def _reduce(fit: _Fit, rows: np.ndarray, names: Sequence[str]) -> list[_Reduced]:
    if fit.weights is not None:
        rows = rows * np.repeat(np.sqrt(fit.weights), fit.arc.block_sizes)[:, None]
    rows = triangle(rows)
    count, options = len(fit.values), []
    for craft in fit.arc.subject.crafts:
        step, sigma = fit.prior(craft, names)
        belief = np.column_stack([np.diag(1 / sigma), np.zeros((count, rows.shape[1] - count - 1)), step / sigma])
        upper = triangle(np.vstack([belief, rows]))
        volume = float(np.log(np.abs(np.diag(upper)[:count]) * sigma).sum())
        options.append(_Reduced(upper[:count], upper[count:, count:], volume))
    return options


def _likeliest(fit: _Fit, options: list[_Reduced], turn: np.ndarray) -> int:
    """By Bayes's rule. Large residuals under every hypothesis are put down to noise, and decide less.

    A source's own force model errs in the same way day after day, so a long arc has no more say than a day.
    """
    misfits = np.array([option.misfit(turn) for option in options])
    spread = max(1.0, misfits.min() / fit.arc.block_sizes.sum())
    odds = np.r_[0.0, np.full(len(options) - 1, np.log(fit.arc.subject.doubt))]
    evidence = -misfits / spread / 2 - [option.log_volume for option in options]
    return int(np.argmax(odds + evidence / max(1.0, 1.5 * np.ptp(fit.arc.block_times) / DAY)))


def _solve_rotation(fits: Sequence[_Fit], reduced: list[list[_Reduced]], rotation: np.ndarray) -> np.ndarray:
    """The step of the orientation's unknowns. Satellites count less the more they disagree with the others."""
    voters = [k for k, fit in enumerate(fits) if fit.arc.subject.orbit == "MEO"]
    if len(voters) < FEWEST_FOR_POLE:
        voters = list(range(len(fits)))
    turn, unit = np.zeros_like(rotation), np.eye(len(rotation))
    if not len(turn):
        return turn
    chosen = {k: reduced[k][-1] for k in voters}
    # Each starts as heavy as it is consistent in itself, so that no gross error drags the first solution away.
    opinions = {k: _least_squares([np.column_stack([unit, -rotation]), chosen[k].shared]) for k in voters}
    misfit = {k: chosen[k].misfit(opinions[k]) + np.sum((opinions[k] + rotation) ** 2) for k in voters}
    for _ in range(4):
        weights = {k: min(1.0, 1.5 * fits[k].arc.block_sizes.sum() / (misfit[k] + 1e-9)) for k in voters}
        turn = _least_squares([np.column_stack([unit, -rotation]), *(weights[k] * chosen[k].shared for k in voters)])
        chosen = {k: reduced[k][_likeliest(fits[k], reduced[k], turn)] for k in voters}
        misfit = {k: chosen[k].misfit(turn) for k in voters}
    return turn


def _least_squares(blocks: Sequence[np.ndarray]) -> np.ndarray:
    rows = np.vstack(blocks)
    return np.linalg.solve(rows[:, :-1].T @ rows[:, :-1], rows[:, :-1].T @ rows[:, -1])


def _update(fit: _Fit, options: list[_Reduced], turn: np.ndarray) -> np.ndarray:
    best, count = _likeliest(fit, options, turn), len(fit.values)
    own = options[best].own
    inverse = np.linalg.inv(own[:, :count])
    move = inverse @ (own[:, -1] - own[:, count:-1] @ turn)
    # No real orbit is this far from its own broadcasts. The step is not taken, and the satellite never settles.
    taken = move if np.abs(move[:3]).max() < _RUNAWAY and np.abs(move[6:]).max() < _RUNAWAY_FORCE else 0.0
    fit.values, fit.craft, fit.covariance = fit.values + taken, fit.arc.subject.crafts[best], inverse @ inverse.T
    fit.excess = float(np.sqrt(options[best].misfit(turn) / max(fit.arc.block_sizes.sum() - 6, 1)))
    return move
