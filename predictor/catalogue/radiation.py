"""What is known of radiation pressure: a hierarchical Gaussian model, kept as square-root information.

On one arc, a spacecraft's parameters are

    p = block's mean + its own part + (block's trend + its own) · years + wander + the arc's own noise.

The wander is a first-order Gauss-Markov process. What the arcs have shown of each spacecraft is kept as rows
[R | z], which say that R times its unknowns is z, with white errors of variance 1. The rows hold no prior for the
constant part, so that the members of a block can be pooled at any time, and nothing counts twice. The operations on
them are those of the square-root information filter (Bierman, 1977).
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from predictor.dynamics.radiation import PARAMETERS
from predictor.time import YEAR, from_calendar
from predictor.tuning import RadiationSpread

WANDERING = ("d0", "y0", "along")
TRENDING = ("d0", "y0")
# A spacecraft's unknowns: the wander, then the constant part, which is the parameters and their trends.
COUNT = len(PARAMETERS)
WANDER, CONSTANT = slice(0, len(WANDERING)), slice(len(WANDERING), len(WANDERING) + COUNT + len(TRENDING))
UNKNOWNS = CONSTANT.stop
TREND_EPOCH = from_calendar(2020, 1, 1)
_USUAL_D0 = -110.0  # nm/s²
_WORTH_KEEPING = 0.3  # the least signal over noise of a row


class Surprise(NamedTuple):
    chi_squared: float  # on the directions that some rows see
    directions: float  # how many those are
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class Gaussian:
    mean: np.ndarray
    covariance: np.ndarray

    def through(self, matrix: np.ndarray) -> Gaussian:
        return Gaussian(matrix @ self.mean, matrix @ self.covariance @ matrix.T)

    def marginal(self, chosen: np.ndarray) -> Gaussian:
        """Of some of the unknowns."""
        key = tuple(chosen.tolist())
        if key not in self._marginals:
            self._marginals[key] = Gaussian(self.mean[chosen], self.covariance[np.ix_(chosen, chosen)])
        return self._marginals[key]

    @cached_property
    def _marginals(self) -> dict[tuple[int, ...], Gaussian]:
        return {}

    def widened(self, sigmas: np.ndarray) -> Gaussian:
        return Gaussian(self.mean, self.covariance + np.diag(sigmas**2))

    @cached_property
    def rows(self) -> np.ndarray:
        """The same as square-root information."""
        root = np.linalg.inv(np.linalg.cholesky(self.covariance))
        return np.column_stack([root, root @ self.mean])

    @classmethod
    def of_rows(cls, rows: np.ndarray) -> Gaussian:
        root = triangular(rows)[: rows.shape[1] - 1]
        inverse = np.linalg.inv(root[:, :-1])
        return cls(inverse @ root[:, -1], inverse @ inverse.T)

    def surprise(self, rows: np.ndarray) -> Surprise:
        design = rows[:, :-1]
        spread, directions = np.linalg.eigh(design @ self.covariance @ design.T)
        squares = (directions.T @ (rows[:, -1] - design @ self.mean)) ** 2 / (1 + spread)
        seen = spread / (1 + spread)
        return Surprise(float(seen @ squares), float(seen.sum()), float(-(squares.sum() + np.log1p(spread).sum()) / 2))


def triangular(rows: np.ndarray) -> np.ndarray:
    """The fewest rows that pose the same least-squares problem: R of the QR factorisation."""
    return np.array(np.linalg.qr(rows, mode="r"))


def vector(named: Mapping[str, float], names: Iterable[str] = PARAMETERS) -> np.ndarray:
    """In the order of the names. One that is missing takes the value named "other", or else 0."""
    return np.array([named.get(name, named.get("other", 0.0)) for name in names])


def blurred(rows: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """What rows still say of their unknowns once these have changed by independent amounts with such sigmas."""
    scaled = rows[:, :-1] * sigmas
    return np.linalg.solve(np.linalg.cholesky(np.eye(len(rows)) + scaled @ scaled.T), rows)


def design_at(time: float) -> np.ndarray:
    """(parameters, unknowns): from a spacecraft's unknowns to its parameters at a time."""
    identity = np.eye(COUNT)
    wandering, trending = (identity[:, [PARAMETERS.index(name) for name in names]] for names in (WANDERING, TRENDING))
    return np.hstack([wandering, identity, trending * (time - TREND_EPOCH) / YEAR])


@dataclass(frozen=True, eq=False)
class Information:
    """What the arcs so far have shown of one spacecraft."""

    epoch: float  # of the wander
    rows: np.ndarray  # (any, unknowns + 1)

    @classmethod
    def none(cls, spread: RadiationSpread) -> Information:
        rows = np.eye(len(WANDERING), UNKNOWNS + 1) / vector(spread.wander, WANDERING)[:, None]
        return cls(TREND_EPOCH, rows)

    def at(self, time: float, spread: RadiationSpread) -> Information:
        """The time update. It works backward as well, since the wander looks the same in both directions."""
        kept = np.exp(-abs(time - self.epoch) / YEAR / spread.wander_years)
        if kept > 1 - 1e-6:
            return self
        count = len(WANDERING)
        weight = np.diag(1 / vector(spread.wander, WANDERING) / np.sqrt(1 - kept**2))
        # The columns are the old wander, the new one, and the rest. The old one is eliminated.
        joint = np.zeros((len(self.rows) + count, count + UNKNOWNS + 1))
        joint[count:, :count], joint[count:, 2 * count :] = self.rows[:, WANDER], self.rows[:, count:]
        joint[:count, :count], joint[:count, count : 2 * count] = -kept * weight, weight
        return Information(time, triangular(joint)[count : count + UNKNOWNS, count:])

    def with_arc(self, time: float, arc: np.ndarray, spread: RadiationSpread) -> Information:
        """The measurement update, with rows (any, parameters + 1) that already allow for the arc's own noise."""
        added = np.column_stack([arc[:, :-1] @ design_at(time), arc[:, -1]])
        return Information(time, triangular(np.vstack([self.at(time, spread).rows, added]))[:UNKNOWNS])

    def on_block(self, between: np.ndarray) -> np.ndarray:
        """Rows (any, constant unknowns + 1) of what it says about its block, from which it differs by `between`."""
        return blurred(triangular(self.rows)[CONSTANT, CONSTANT.start :], between)

    def joined(self, block: Gaussian, between: np.ndarray) -> Gaussian:
        """Of its unknowns, given what the block's other members say."""
        prior = block.widened(between).rows
        return Gaussian.of_rows(np.vstack([self.rows, np.pad(prior, ((0, 0), (len(WANDERING), 0)))]))


def between_spacecraft(spread: RadiationSpread) -> np.ndarray:
    return np.append(vector(spread.spacecraft), vector(spread.spacecraft_trend, TRENDING))


def any_block(spread: RadiationSpread) -> Gaussian:
    """Of a block's constant unknowns, before any member is seen."""
    sigmas = np.append(vector(spread.block), vector(spread.block_trend, TRENDING))
    return Gaussian(np.append(vector({"d0": _USUAL_D0}), np.zeros(len(TRENDING))), np.diag(sigmas**2))


def strongest(rows: np.ndarray, usual: Gaussian, most: int = COUNT) -> np.ndarray:
    """Fewer rows that say nearly the same about unknowns which vary as `usual` does: those that say the most."""
    directions, strengths, _ = np.linalg.svd(rows[:, :-1] @ np.linalg.cholesky(usual.covariance), full_matrices=False)
    return directions[:, : min(most, int((strengths > _WORTH_KEEPING).sum()))].T @ rows
