"""One Gauss-Newton step of the arc estimator.

Each satellite's own unknowns are eliminated, the Earth's orientation is solved from what is left, and the satellites
are then solved one by one. So the cost is linear in their number, and one can be discounted without being lost.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from predictor.catalogue import Craft
from predictor.estimation.arc_equations import Arc
from predictor.estimation.subject import FEWEST_FOR_POLE
from predictor.estimation.triangle import triangle
from predictor.time import DAY

_STATE_SIGMA = np.array([1e5, 1e5, 1e5, 10.0, 10.0, 10.0])  # says nothing, but keeps the equations regular
_HELD_SIGMA = 1e-4
_RUNAWAY, _RUNAWAY_FORCE = 1e6, 1e4


@dataclass(eq=False)
class Fit:
    """A satellite as the iteration leaves it."""

    arc: Arc
    names: Sequence[str]
    values: np.ndarray  # the state, the named radiation parameters, the antenna's height
    crafts: tuple[Craft, ...]  # who it may still be. The first supplies whatever is not estimated
    likeliest: int = 0
    covariance: np.ndarray | None = None
    excess: float = 1.0
    weights: np.ndarray | None = None  # of the arc's blocks

    @property
    def craft(self) -> Craft:
        """With the present values."""
        held = self.crafts[0]
        radiation = {**held.radiation, **dict(zip(self.names, self.values[6:-1].tolist(), strict=True))}
        return replace(held, radiation=radiation, antenna=(held.antenna[0], float(self.values[-1])))

    def prior(self, craft: Craft) -> tuple[np.ndarray, np.ndarray]:
        """Where a hypothesis puts the unknowns, as a step from their present values, and how surely."""
        mean = np.r_[self.values[:6], [craft.radiation.get(name, 0.0) for name in self.names], craft.antenna[1]]
        sigma = [craft.radiation_sigma.get(name, _HELD_SIGMA) for name in self.names]
        return mean - self.values, np.r_[_STATE_SIGMA, sigma, craft.antenna_sigma]


@dataclass(frozen=True, eq=False)
class _Reduced:
    """A satellite's equations under one hypothesis, triangular, with its own unknowns first."""

    own: np.ndarray
    shared: np.ndarray
    log_volume: float

    def misfit(self, turn: np.ndarray) -> float:
        return float(np.sum((self.shared[:, :-1] @ turn - self.shared[:, -1]) ** 2))


def take_step(
    fits: Sequence[Fit], equations: Iterable[np.ndarray], rotation: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Moves the fits. Returns the step of the orientation's unknowns, now at `rotation`, and each satellite's."""
    reduced = [_reduce(fit, rows) for rows, fit in zip(equations, fits, strict=True)]
    turn = _solve_rotation(fits, reduced, rotation)
    return turn, [_update(fit, options, turn) for fit, options in zip(fits, reduced, strict=True)]


def _reduce(fit: Fit, rows: np.ndarray) -> list[_Reduced]:
    if fit.weights is not None:
        rows = rows * np.repeat(np.sqrt(fit.weights), fit.arc.block_sizes)[:, None]
    rows = triangle(rows)
    count, options = len(fit.values), []
    for craft in fit.crafts:
        step, sigma = fit.prior(craft)
        belief = np.column_stack([np.diag(1 / sigma), np.zeros((count, rows.shape[1] - count - 1)), step / sigma])
        upper = triangle(np.vstack([belief, rows]))
        volume = float(np.log(np.abs(np.diag(upper)[:count]) * sigma).sum())
        options.append(_Reduced(upper[:count], upper[count:, count:], volume))
    return options


def _likeliest(fit: Fit, options: list[_Reduced], turn: np.ndarray) -> int:
    """By Bayes's rule. Large residuals under every hypothesis are put down to noise, and decide less.

    A source's own force model errs in the same way day after day, so a long arc has no more say than a day.
    In a precise orbit that error is all there is, and it has less say still.
    """
    misfits = np.array([option.misfit(turn) for option in options])
    spread = max(1.0, misfits.min() / fit.arc.block_sizes.sum())
    odds = np.arange(len(options)) * np.log(fit.arc.subject.doubt)
    evidence = -misfits / spread / 2 - [option.log_volume for option in options]
    repeats = max(1.0, 1.5 * np.ptp(fit.arc.block_times) / DAY) * (4 if fit.arc.sources[-1].precise else 1)
    return int(np.argmax(odds + evidence / repeats))


def _solve_rotation(fits: Sequence[Fit], reduced: list[list[_Reduced]], rotation: np.ndarray) -> np.ndarray:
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


def _update(fit: Fit, options: list[_Reduced], turn: np.ndarray) -> np.ndarray:
    best, count = _likeliest(fit, options, turn), len(fit.values)
    own = options[best].own
    inverse = np.linalg.inv(own[:, :count])
    move = inverse @ (own[:, -1] - own[:, count:-1] @ turn)
    # No real orbit is this far from its own broadcasts. The step is not taken, and the satellite never settles.
    taken = move if np.abs(move[:3]).max() < _RUNAWAY and np.abs(move[6:]).max() < _RUNAWAY_FORCE else 0.0
    fit.values, fit.likeliest, fit.covariance = fit.values + taken, best, inverse @ inverse.T
    fit.excess = float(np.sqrt(options[best].misfit(turn) / max(fit.arc.block_sizes.sum() - 6, 1)))
    return move
