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
class Iterate:
    """A satellite's unknowns as they stand, and what a step from them is to use."""

    arc: Arc
    values: np.ndarray  # the state, the radiation parameters, the antenna's height
    priors: tuple[SpacecraftPrior, ...]  # the hypotheses still open. The first supplies whatever is not estimated
    free: np.ndarray  # the radiation parameters that a step may change
    verdict: Verdict
    on_trial: bool = False  # its blocks are yet to be judged

    @property
    def spacecraft(self) -> SpacecraftPrior:
        """With the present values, and the prior's uncertainty."""
        held = self.priors[0]
        radiation = Gaussian(self.values[6:-1], held.radiation.covariance)
        return replace(held, radiation=radiation, antenna=(held.antenna[0], float(self.values[-1])))

    @property
    def kept(self) -> np.ndarray:
        return self.verdict.kept

    @property
    def unknowns(self) -> int:
        return 6 + len(self.free) + 1

    def prior(self, hypothesis: SpacecraftPrior, orientation_unknowns: int = 0) -> np.ndarray:
        """Rows of what a hypothesis says about a step from the present values, one for each of its own unknowns."""
        radiation, count = hypothesis.radiation.marginal(self.free), self.unknowns
        root, weight = radiation.rows[:, :-1], 1 / hypothesis.antenna_sigma
        rows = np.zeros((count, count + orientation_unknowns + 1))
        rows[:6, :6] = _STATE_ROWS
        rows[6:-1, 6 : count - 1], rows[6:-1, -1] = root, root @ (radiation.mean - self.values[6 + self.free])
        rows[-1, count - 1], rows[-1, -1] = weight, weight * (hypothesis.antenna[1] - self.values[-1])
        return rows


@dataclass(frozen=True, eq=False)
class Reduced:
    """A satellite's equations as triangles. The columns are its own unknowns, the orientation's, and the residual."""

    about: Iterate
    data: np.ndarray  # without any prior
    joined: np.ndarray  # (hypotheses, columns, columns): with the prior of each
    log_volumes: np.ndarray  # of each prior over its posterior: Occam's factor
    observations: int
    repeats: float  # how many times over the arc says the same thing
    sensitivity: np.ndarray  # (a few times, 3, unknowns): how far a step moves the orbit

    @classmethod
    def of(cls, about: Iterate, rows: np.ndarray, sensitivity: np.ndarray) -> Reduced:
        """From the whitened equations of the kept blocks, which are spoilt."""
        arc, count = about.arc, about.unknowns
        rows *= np.repeat(np.sqrt(about.verdict.weights), arc.block_sizes[about.kept])[:, None]
        data = fold_in(None, rows)
        priors = np.array([about.prior(each, len(data) - count - 1) for each in about.priors])
        joined = np.array([fold_in(data, prior) for prior in priors])
        narrowing = joined.diagonal(axis1=1, axis2=2)[:, :count] / priors.diagonal(axis1=1, axis2=2)

        # A source's own force model errs in the same way day after day, so a long arc has no more say than a day.
        # In a precise orbit that error is all there is, and it has less say still.
        repeats = max(1.0, 1.5 * np.ptp(arc.block_times[about.kept]) / DAY)
        repeats *= tuning().scepticism.get(arc.satellite.sat[0], 1.0)
        if arc.block_rows[about.kept][-1] < 0:
            repeats *= 4
        return cls(about, data, joined, np.log(np.abs(narrowing)).sum(axis=1), len(rows), repeats, sensitivity)

    @property
    def shared(self) -> np.ndarray:
        """Of each hypothesis, the rows that hold the orientation's unknowns alone."""
        return self.joined[:, self.about.unknowns :, self.about.unknowns :]

    @property
    def information(self) -> np.ndarray:
        """Rows of what the data alone say about the radiation parameters and the antenna, given the orientation."""
        rows = self.data[6 : self.about.unknowns]
        design = rows[:, 6 : self.about.unknowns]
        return np.column_stack([design, rows[:, -1] + design @ self.about.values[6:]])

    def misfits(self, orientation_step: np.ndarray) -> np.ndarray:
        residuals = self.shared[..., :-1] @ orientation_step - self.shared[..., -1]
        return np.vecdot(residuals, residuals)

    def likeliest(self, misfits: np.ndarray) -> int:
        """The hypothesis, by Bayes's rule. Large residuals under every one are put down to noise, and decide less."""
        variance_factor = max(1.0, misfits.min() / self.observations)
        log_prior = np.arange(len(misfits)) * math.log(self.about.arc.satellite.prior_odds)
        log_evidence = -misfits / variance_factor / 2 - self.log_volumes
        return int((log_prior + log_evidence / self.repeats).argmax())

    def after(self, step: np.ndarray, values: np.ndarray) -> Reduced:
        """The same equations about the values that a step of all the unknowns leads to. These are spoilt."""
        for triangle in (self.data, self.joined):
            triangle[..., -1] -= triangle[..., :-1] @ step
        return replace(self, about=replace(self.about, values=values))


@dataclass(frozen=True, eq=False)
class Fit:
    """A satellite after a step."""

    equations: Reduced  # about its new values. They serve again, unless it is linearised anew
    likeliest: int  # of the hypotheses
    covariance: np.ndarray
    excess: float  # the residuals' RMS over that expected
    moved: float  # metres

    @property
    def found(self) -> Iterate:
        return self.equations.about


def take_step(equations: Sequence[Reduced], orientation: np.ndarray) -> tuple[list[Fit], np.ndarray]:
    """The fits, which take the equations over, and the new values of the orientation's unknowns."""
    orientation_step = _solve_orientation(equations, orientation)
    return [_solve_satellite(each, orientation_step) for each in equations], orientation + orientation_step


def _solve_orientation(equations: Sequence[Reduced], orientation: np.ndarray) -> np.ndarray:
    """Iteratively reweighted least squares: satellites count less the more they disagree with the others."""
    if not len(orientation):
        return orientation.copy()
    voters = list(compress(equations, orientation_voters([each.about.arc.satellite for each in equations])))

    def solve(normal: np.ndarray) -> np.ndarray:
        """With the prior, from normal equations of shape (..., unknowns + 1, unknowns + 1)."""
        right = normal[..., :-1, -1] - orientation
        return np.linalg.solve(normal[..., :-1, :-1] + np.eye(len(orientation)), right[..., None])[..., 0]

    # Each starts as heavy as it is consistent in itself, so that no gross error drags the first solution away.
    shared = np.array([voter.shared[-1] for voter in voters])
    normals = shared.mT @ shared
    opinions = solve(normals)
    residuals = np.matvec(shared[..., :-1], opinions) - shared[..., -1]
    misfits = np.sum(residuals**2, axis=1) + np.sum((opinions + orientation) ** 2, axis=1)
    expected = 1.5 * np.array([voter.observations for voter in voters])
    chosen = [len(voter.joined) - 1 for voter in voters]
    for _ in range(_REWEIGHTINGS):
        weights = np.minimum(1.0, expected / (misfits + 1e-9))
        step = solve(np.tensordot(weights**2, normals, 1))
        for k, voter in enumerate(voters):
            own = voter.misfits(step)
            if (likeliest := voter.likeliest(own)) != chosen[k]:
                chosen[k], rows = likeliest, voter.shared[likeliest]
                normals[k] = rows.T @ rows
            misfits[k] = own[likeliest]
    return step


def _solve_satellite(equations: Reduced, orientation_step: np.ndarray) -> Fit:
    misfits, count = equations.misfits(orientation_step), equations.about.unknowns
    likeliest = equations.likeliest(misfits)
    rows = equations.joined[likeliest, :count]
    inverse = np.linalg.inv(rows[:, :count])
    step = inverse @ (rows[:, -1] - rows[:, count:-1] @ orientation_step)
    values = equations.about.values.copy()
    is_credible = np.abs(step[:3]).max() < _RUNAWAY and np.abs(step[6:]).max() < _RUNAWAY_FORCE
    if is_credible:  # or else the satellite never settles
        values[[*range(6), *(6 + equations.about.free), -1]] += step
    return Fit(
        equations=equations.after(np.append(step, orientation_step), values),
        likeliest=likeliest,
        covariance=inverse @ inverse.T,
        excess=math.sqrt(misfits[likeliest] / max(equations.observations - 6, 1)),
        moved=float(np.abs(equations.sensitivity @ step[:-1]).max()),
    )
