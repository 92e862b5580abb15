"""One Gauss-Newton step of the arc estimator, in square-root information form (Bierman, 1977).

Each satellite's own unknowns are eliminated, the Earth's orientation is solved from what is left, and the satellites
are then solved one by one. So the cost is linear in their number, and one can be discounted without being lost.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from predictor.catalogue import SpacecraftPrior
from predictor.catalogue.radiation import Gaussian, triangular
from predictor.estimation.arc_equations import Arc
from predictor.estimation.consistency import Verdict
from predictor.estimation.solution import orientation_voters
from predictor.time import DAY

_STATE_SIGMA = np.array([1e5, 1e5, 1e5, 10.0, 10.0, 10.0])  # says nothing, but keeps the equations regular
_RUNAWAY, _RUNAWAY_FORCE = 1e6, 1e4  # metres and nm/s²: no real orbit is this far from its own broadcasts
_REWEIGHTINGS = 3


@dataclass(frozen=True, eq=False)
class Reduced:
    """A satellite's equations under one hypothesis, triangular. The last column is the right-hand side."""

    own: np.ndarray  # the rows that determine its own unknowns, given the orientation's
    shared: np.ndarray  # those that hold the orientation's alone
    log_volume: float  # of the prior over the posterior: Occam's factor

    def misfit(self, orientation_step: np.ndarray) -> float:
        residual = self.shared[:, :-1] @ orientation_step - self.shared[:, -1]
        return float(residual @ residual)

    def after(self, step: np.ndarray) -> Reduced:
        """The same equations about the values that a step of all the unknowns leads to."""
        own, shared = self.own.copy(), self.shared.copy()
        own[:, -1] -= own[:, :-1] @ step
        shared[:, -1] -= shared[:, :-1] @ step[len(own) :]
        return Reduced(own, shared, self.log_volume)


@dataclass(eq=False)
class Fit:
    """A satellite as the iteration leaves it."""

    arc: Arc
    values: np.ndarray  # the state, the radiation parameters, the antenna's height
    priors: tuple[SpacecraftPrior, ...]  # the hypotheses still open. The first supplies whatever is not estimated
    kept: np.ndarray  # a mask of the arc's blocks
    free: np.ndarray  # the radiation parameters that the present equations hold
    verdict: Verdict | None = None
    data: Reduced | None = None  # the equations without any prior
    reduced: Sequence[Reduced] = ()  # and with each of the priors
    sensitivity: np.ndarray | None = None  # (a few times, 3, unknowns): how far a step moves the orbit
    likeliest: int = 0
    covariance: np.ndarray | None = None
    excess: float = 1.0
    moved: float = np.inf  # metres, in the last step

    @property
    def spacecraft(self) -> SpacecraftPrior:
        """With the present values, and the prior's uncertainty."""
        held = self.priors[0]
        radiation = Gaussian(self.values[6:-1], held.radiation.covariance)
        return replace(held, radiation=radiation, antenna=(held.antenna[0], float(self.values[-1])))

    @property
    def observations(self) -> int:
        return int(self.arc.block_sizes[self.kept].sum())

    def prior(self, hypothesis: SpacecraftPrior) -> np.ndarray:
        """Triangular rows (unknowns, unknowns + 1) of what a hypothesis says about a step from the present values."""
        radiation, count = hypothesis.radiation.marginal(self.free), 6 + len(self.free) + 1
        root = radiation.rows[:, :-1]
        rows = np.zeros((count, count + 1))
        rows[:6, :6] = np.diag(1 / _STATE_SIGMA)
        rows[6:-1, 6:-2], rows[6:-1, -1] = root, root @ (radiation.mean - self.values[6 + self.free])
        rows[-1, -2:] = np.array([1.0, hypothesis.antenna[1] - self.values[-1]]) / hypothesis.antenna_sigma
        return rows

    def reduce(self, rows: np.ndarray) -> None:
        """Takes the whitened equations of the kept blocks, and joins each prior to them."""
        if self.verdict:
            rows = rows * np.repeat(np.sqrt(self.verdict.weights), self.arc.block_sizes[self.kept])[:, None]
        count, data = 6 + len(self.free) + 1, np.zeros((rows.shape[1], rows.shape[1]))
        data[: len(rows)] = triangular(rows)
        self.data, options = Reduced(data[:count], data[count:, count:], 0.0), []
        for hypothesis in self.priors:
            prior = self.prior(hypothesis)
            padded = np.insert(prior, [count] * (data.shape[1] - count - 1), 0.0, axis=1)
            joined = triangular(np.vstack([padded, data[:count]]))
            log_volume = float(np.log(np.abs(np.diag(joined)[:count] / np.diag(prior))).sum())
            options.append(Reduced(joined[:count], np.vstack([joined[count:, count:], self.data.shared]), log_volume))
        self.reduced = options

    @property
    def information(self) -> np.ndarray:
        """Rows of what the data alone say about the radiation parameters and the antenna, given the orientation."""
        assert self.data is not None
        count = len(self.data.own)
        design = self.data.own[6:, 6:count]
        return np.column_stack([design, self.data.own[6:, -1] + design @ self.values[6:]])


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
    voters = list(compress(fits, orientation_voters([fit.arc.satellite for fit in fits])))

    def solve(normal: np.ndarray) -> np.ndarray:
        """With the prior, from normal equations of shape (..., unknowns + 1, unknowns + 1)."""
        right = normal[..., :-1, -1] - orientation
        return np.linalg.solve(normal[..., :-1, :-1] + np.eye(len(orientation)), right[..., None])[..., 0]

    # Each starts as heavy as it is consistent in itself, so that no gross error drags the first solution away.
    chosen = [fit.reduced[-1] for fit in voters]
    normals = {each: each.shared.T @ each.shared for fit in voters for each in fit.reduced}
    opinions = solve(np.array([normals[each] for each in chosen]))
    misfits = [each.misfit(own) + np.sum((own + orientation) ** 2) for each, own in zip(chosen, opinions, strict=True)]
    expected = 1.5 * np.array([fit.observations for fit in voters])
    for _ in range(_REWEIGHTINGS):
        weights = np.minimum(1.0, expected / (np.array(misfits) + 1e-9))
        step = solve(np.tensordot(weights**2, [normals[each] for each in chosen], 1))
        chosen = [fit.reduced[_likeliest(fit, step)] for fit in voters]
        misfits = [each.misfit(step) for each in chosen]
    return step


def _solve_satellite(fit: Fit, orientation_step: np.ndarray) -> None:
    fit.likeliest = _likeliest(fit, orientation_step)
    chosen = fit.reduced[fit.likeliest]
    count = len(chosen.own)
    inverse = np.linalg.inv(chosen.own[:, :count])
    step = inverse @ (chosen.own[:, -1] - chosen.own[:, count:-1] @ orientation_step)
    # A runaway step is not taken, and the satellite never settles.
    if np.abs(step[:3]).max() < _RUNAWAY and np.abs(step[6:]).max() < _RUNAWAY_FORCE:
        fit.values = fit.values.copy()
        fit.values[[*range(6), *(6 + fit.free), -1]] += step
    assert fit.sensitivity is not None
    fit.moved = float(np.abs(fit.sensitivity @ step[:-1]).max())
    fit.covariance = inverse @ inverse.T
    fit.excess = float(np.sqrt(chosen.misfit(orientation_step) / max(fit.observations - 6, 1)))
    # A satellite that has settled is not linearised again, and keeps these equations.
    assert fit.data is not None
    fit.data, *reduced = (each.after(np.append(step, orientation_step)) for each in (fit.data, *fit.reduced))
    fit.reduced = reduced
