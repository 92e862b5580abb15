"""One Gauss-Newton step of the arc estimator, in square-root information form (Bierman, 1977).

Each satellite's own unknowns are eliminated, the Earth's orientation is solved from what is left, and the satellites
are then solved one by one. So the cost is linear in their number, and one can be discounted without being lost.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from predictor.catalogue import SpacecraftPrior
from predictor.catalogue.radiation import Gaussian
from predictor.estimation.arc_equations import Arc
from predictor.estimation.consistency import Verdict
from predictor.estimation.solution import orientation_voters
from predictor.estimation.square_root import fold_in
from predictor.time import DAY
from predictor.tuning import tuning

_STATE_ROWS = np.diag([1e-5] * 3 + [0.1] * 3)  # a prior that says nothing, but keeps the equations regular
_RUNAWAY, _RUNAWAY_FORCE = 1e6, 1e4  # metres and nm/s²: no real orbit is this far from its own broadcasts
_REWEIGHTINGS = 3


@dataclass(frozen=True, eq=False)
class Reduced:
    """A satellite's equations as triangles. The columns are its own unknowns, the orientation's, and the residual."""

    data: np.ndarray  # without any prior
    joined: np.ndarray  # (hypotheses, columns, columns): with the prior of each
    log_volumes: np.ndarray  # of each prior over its posterior: Occam's factor
    own: int  # unknowns
    observations: int
    repeats: float  # how many times over the arc says the same thing

    @property
    def shared(self) -> np.ndarray:
        """Of each hypothesis, the rows that hold the orientation's unknowns alone."""
        return self.joined[:, self.own :, self.own :]

    def misfits(self, orientation_step: np.ndarray) -> np.ndarray:
        residuals = self.shared[..., :-1] @ orientation_step - self.shared[..., -1]
        return np.vecdot(residuals, residuals)

    def move(self, step: np.ndarray) -> None:
        """To the same equations about the values that a step of all the unknowns leads to."""
        for triangle in (self.data, self.joined):
            triangle[..., -1] -= triangle[..., :-1] @ step


@dataclass(eq=False)
class Fit:
    """A satellite as the iteration leaves it."""

    arc: Arc
    values: np.ndarray  # the state, the radiation parameters, the antenna's height
    priors: tuple[SpacecraftPrior, ...]  # the hypotheses still open. The first supplies whatever is not estimated
    kept: np.ndarray  # a mask of the arc's blocks
    free: np.ndarray  # the radiation parameters that the present equations hold
    verdict: Verdict | None = None
    equations: Reduced | None = None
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

    @property
    def reduced(self) -> Reduced:
        assert self.equations is not None
        return self.equations

    def prior(self, hypothesis: SpacecraftPrior, orientation_unknowns: int = 0) -> np.ndarray:
        """Rows of what a hypothesis says about a step from the present values, one for each of its own unknowns."""
        radiation, count = hypothesis.radiation.marginal(self.free), 6 + len(self.free) + 1
        root, weight = radiation.rows[:, :-1], 1 / hypothesis.antenna_sigma
        rows = np.zeros((count, count + orientation_unknowns + 1))
        rows[:6, :6] = _STATE_ROWS
        rows[6:-1, 6 : count - 1], rows[6:-1, -1] = root, root @ (radiation.mean - self.values[6 + self.free])
        rows[-1, count - 1], rows[-1, -1] = weight, weight * (hypothesis.antenna[1] - self.values[-1])
        return rows

    def reduce(self, rows: np.ndarray) -> None:
        """Takes the whitened equations of the kept blocks, and joins each prior to them."""
        if self.verdict:
            rows *= np.repeat(np.sqrt(self.verdict.weights), self.arc.block_sizes[self.kept])[:, None]
        count, data = 6 + len(self.free) + 1, fold_in(None, rows)
        priors = np.array([self.prior(each, len(data) - count - 1) for each in self.priors])
        joined = np.array([fold_in(data, prior) for prior in priors])
        narrowing = joined.diagonal(axis1=1, axis2=2)[:, :count] / priors.diagonal(axis1=1, axis2=2)

        # A source's own force model errs in the same way day after day, so a long arc has no more say than a day.
        # In a precise orbit that error is all there is, and it has less say still.
        repeats = max(1.0, 1.5 * np.ptp(self.arc.block_times[self.kept]) / DAY)
        repeats *= tuning().scepticism.get(self.arc.satellite.sat[0], 1.0)
        if self.arc.block_rows[self.kept][-1] < 0:
            repeats *= 4
        self.equations = Reduced(data, joined, np.log(np.abs(narrowing)).sum(axis=1), count, len(rows), repeats)

    @property
    def information(self) -> np.ndarray:
        """Rows of what the data alone say about the radiation parameters and the antenna, given the orientation."""
        rows = self.reduced.data[6 : self.reduced.own]
        design = rows[:, 6 : self.reduced.own]
        return np.column_stack([design, rows[:, -1] + design @ self.values[6:]])


def take_step(fits: Sequence[Fit], orientation: np.ndarray) -> np.ndarray:
    """Moves the fits, which must be reduced. Returns the step of the orientation's unknowns, now at `orientation`."""
    orientation_step = _solve_orientation(fits, orientation)
    for fit in fits:
        _solve_satellite(fit, orientation_step)
    return orientation_step


def _likeliest(fit: Fit, misfits: np.ndarray) -> int:
    """By Bayes's rule. Large residuals under every hypothesis are put down to noise, and decide less."""
    variance_factor = max(1.0, misfits.min() / fit.reduced.observations)
    log_prior = np.arange(len(misfits)) * math.log(fit.arc.satellite.prior_odds)
    log_evidence = -misfits / variance_factor / 2 - fit.reduced.log_volumes
    return int((log_prior + log_evidence / fit.reduced.repeats).argmax())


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
    shared = np.array([fit.reduced.shared[-1] for fit in voters])
    normals = shared.mT @ shared
    opinions = solve(normals)
    residuals = np.matvec(shared[..., :-1], opinions) - shared[..., -1]
    misfits = np.sum(residuals**2, axis=1) + np.sum((opinions + orientation) ** 2, axis=1)
    expected = 1.5 * np.array([fit.reduced.observations for fit in voters])
    chosen = [len(fit.reduced.joined) - 1 for fit in voters]
    for _ in range(_REWEIGHTINGS):
        weights = np.minimum(1.0, expected / (misfits + 1e-9))
        step = solve(np.tensordot(weights**2, normals, 1))
        for k, fit in enumerate(voters):
            own = fit.reduced.misfits(step)
            if (likeliest := _likeliest(fit, own)) != chosen[k]:
                chosen[k], rows = likeliest, fit.reduced.shared[likeliest]
                normals[k] = rows.T @ rows
            misfits[k] = own[likeliest]
    return step


def _solve_satellite(fit: Fit, orientation_step: np.ndarray) -> None:
    misfits, count = fit.reduced.misfits(orientation_step), fit.reduced.own
    fit.likeliest = _likeliest(fit, misfits)
    rows = fit.reduced.joined[fit.likeliest, :count]
    inverse = np.linalg.inv(rows[:, :count])
    step = inverse @ (rows[:, -1] - rows[:, count:-1] @ orientation_step)
    # A runaway step is not taken, and the satellite never settles.
    if np.abs(step[:3]).max() < _RUNAWAY and np.abs(step[6:]).max() < _RUNAWAY_FORCE:
        fit.values = fit.values.copy()
        fit.values[[*range(6), *(6 + fit.free), -1]] += step
    assert fit.sensitivity is not None
    fit.moved = float(np.abs(fit.sensitivity @ step[:-1]).max())
    fit.covariance = inverse @ inverse.T
    fit.excess = math.sqrt(misfits[fit.likeliest] / max(fit.reduced.observations - 6, 1))
    # A satellite that has settled is not linearised again, and keeps these equations.
    fit.reduced.move(np.append(step, orientation_step))
