"""One Gauss-Newton step of the arc estimator, in square-root information form (Bierman, 1977).

Each satellite's own unknowns are eliminated, the Earth's orientation is solved from what is left, and the satellites
are then solved one by one. So the cost is linear in their number, and one can be discounted without being lost.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from predictor.catalogue import SpacecraftPrior
from predictor.estimation.arc_equations import Arc
from predictor.estimation.consistency import Verdict
from predictor.estimation.solution import FEWEST_FOR_POLE
from predictor.time import DAY

_STATE_SIGMA = np.array([1e5, 1e5, 1e5, 10.0, 10.0, 10.0])  # says nothing, but keeps the equations regular
_HELD_SIGMA = 1e-4
_RUNAWAY, _RUNAWAY_FORCE = 1e6, 1e4  # metres and nm/s²: no real orbit is this far from its own broadcasts
_REWEIGHTINGS = 4


@dataclass(frozen=True, eq=False)
class Reduced:
    """A satellite's equations under one hypothesis, triangular. The last column is the right-hand side."""

    own: np.ndarray  # the rows that determine its own unknowns, given the orientation's
    shared: np.ndarray  # those that hold the orientation's alone
    log_volume: float  # of the prior over the posterior: Occam's factor

    def misfit(self, orientation_step: np.ndarray) -> float:
        return float(np.sum((self.shared[:, :-1] @ orientation_step - self.shared[:, -1]) ** 2))


@dataclass(eq=False)
class Fit:
    """A satellite as the iteration leaves it."""

    arc: Arc
    names: Sequence[str]
    values: np.ndarray  # the state, the named radiation parameters, the antenna's height
    priors: tuple[SpacecraftPrior, ...]  # the hypotheses still open. The first supplies whatever is not estimated
    kept: np.ndarray  # a mask of the arc's blocks
    verdict: Verdict | None = None
    reduced: Sequence[Reduced] = ()  # for each of the priors
    sensitivity: np.ndarray | None = None  # (a few positions, unknowns): how far a step moves the orbit
    likeliest: int = 0
    covariance: np.ndarray | None = None
    excess: float = 1.0
    moved: float = np.inf  # metres, in the last step

    @property
    def spacecraft(self) -> SpacecraftPrior:
        """With the present values."""
        held = self.priors[0]
        radiation = {**held.radiation, **dict(zip(self.names, self.values[6:-1].tolist(), strict=True))}
        return replace(held, radiation=radiation, antenna=(held.antenna[0], float(self.values[-1])))

    @property
    def observations(self) -> int:
        return int(self.arc.block_sizes[self.kept].sum())

    def prior(self, hypothesis: SpacecraftPrior) -> tuple[np.ndarray, np.ndarray]:
        """Where a hypothesis puts the unknowns, as a step from their present values, and its sigmas."""
        radiation = [hypothesis.radiation.get(name, 0.0) for name in self.names]
        sigmas = [hypothesis.radiation_sigma.get(name, _HELD_SIGMA) for name in self.names]
        mean = np.concatenate([self.values[:6], radiation, [hypothesis.antenna[1]]])
        return mean - self.values, np.concatenate([_STATE_SIGMA, sigmas, [hypothesis.antenna_sigma]])

    def reduce(self, rows: np.ndarray) -> None:
        """Takes the whitened equations of the kept blocks, and joins each prior to them."""
        if self.verdict:
            rows = rows * np.repeat(np.sqrt(self.verdict.weights), self.arc.block_sizes[self.kept])[:, None]
        data, count = triangular(rows), len(self.values)
        options = []
        for hypothesis in self.priors:
            step, sigma = self.prior(hypothesis)
            prior_rows = np.zeros((count, data.shape[1]))
            prior_rows[:, :count] = np.diag(1 / sigma)
            prior_rows[:, -1] = step / sigma
            joined = triangular(np.vstack([prior_rows, data]))
            log_volume = float(np.log(np.abs(np.diag(joined)[:count]) * sigma).sum())
            options.append(Reduced(joined[:count], joined[count:, count:], log_volume))
        self.reduced = options


def triangular(rows: np.ndarray) -> np.ndarray:
    """The fewest rows that pose the same least-squares problem: R of the QR factorisation."""
    return cast(np.ndarray, np.linalg.qr(rows, mode="r"))


def take_step(fits: Sequence[Fit], orientation: np.ndarray) -> np.ndarray:
    """Moves the fits, which must be reduced. Returns the step of the orientation's unknowns, now at `orientation`."""
    orientation_step = _solve_orientation(fits, orientation)
    for fit in fits:
        _solve_satellite(fit, orientation_step)
    return orientation_step


def _likeliest(fit: Fit, orientation_step: np.ndarray) -> int:
    """By Bayes's rule. Large residuals under every hypothesis are put down to noise, and decide less.

    A source's own force model errs in the same way day after day, so a long arc has no more say than a day.
    In a precise orbit that error is all there is, and it has less say still.
    """
    misfits = np.array([option.misfit(orientation_step) for option in fit.reduced])
    variance_factor = max(1.0, misfits.min() / fit.observations)
    log_prior = np.arange(len(misfits)) * np.log(fit.arc.satellite.prior_odds)
    log_evidence = -misfits / variance_factor / 2 - [option.log_volume for option in fit.reduced]
    repeats = max(1.0, 1.5 * np.ptp(fit.arc.block_times[fit.kept]) / DAY)
    if fit.arc.block_rows[fit.kept][-1] < 0:
        repeats *= 4
    return int(np.argmax(log_prior + log_evidence / repeats))


def _solve_orientation(fits: Sequence[Fit], orientation: np.ndarray) -> np.ndarray:
    """Iteratively reweighted least squares: satellites count less the more they disagree with the others."""
    if not len(orientation):
        return orientation.copy()
    voters = [fit for fit in fits if fit.arc.satellite.orbit == "MEO"]
    if len(voters) < FEWEST_FOR_POLE:
        voters = list(fits)

    def solve(equations: Sequence[np.ndarray]) -> np.ndarray:
        rows = np.vstack(equations)
        normal = rows[:, :-1].T @ rows
        return np.linalg.solve(normal[:, :-1] + np.eye(len(orientation)), normal[:, -1] - orientation)

    # Each starts as heavy as it is consistent in itself, so that no gross error drags the first solution away.
    chosen = [fit.reduced[-1] for fit in voters]
    opinions = [solve([each.shared]) for each in chosen]
    misfits = [each.misfit(own) + np.sum((own + orientation) ** 2) for each, own in zip(chosen, opinions, strict=True)]
    for _ in range(_REWEIGHTINGS):
        weights = np.minimum(1.0, 1.5 * np.array([fit.observations for fit in voters]) / (np.array(misfits) + 1e-9))
        step = solve([weight * each.shared for weight, each in zip(weights, chosen, strict=True)])
        chosen = [fit.reduced[_likeliest(fit, step)] for fit in voters]
        misfits = [each.misfit(step) for each in chosen]
    return step


def _solve_satellite(fit: Fit, orientation_step: np.ndarray) -> None:
    fit.likeliest = _likeliest(fit, orientation_step)
    chosen, count = fit.reduced[fit.likeliest], len(fit.values)
    inverse = np.linalg.inv(chosen.own[:, :count])
    step = inverse @ (chosen.own[:, -1] - chosen.own[:, count:-1] @ orientation_step)
    # A runaway step is not taken, and the satellite never settles.
    if np.abs(step[:3]).max() < _RUNAWAY and np.abs(step[6:]).max() < _RUNAWAY_FORCE:
        fit.values = fit.values + step
    assert fit.sensitivity is not None
    fit.moved = float(np.abs(fit.sensitivity @ step[:-1]).max())
    fit.covariance = inverse @ inverse.T
    fit.excess = float(np.sqrt(chosen.misfit(orientation_step) / max(fit.observations - 6, 1)))
