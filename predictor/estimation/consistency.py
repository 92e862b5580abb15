"""Tests each block of an arc against the newer ones, which finds bad records and small manoeuvres."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.lapack import dtpqrt

from predictor.estimation.arc_equations import Arc
from predictor.navigation.records import Rejection
from predictor.screening.screening import SUDDEN
from predictor.time import HOUR, iso

CONTRADICTS = "contradicts the orbit that the other records follow"
_BROKEN = 1_000.0  # a block's χ², given the newer ones: over 30 standard deviations
_STUDENT_FREEDOM = 6.0
_MOST_DROPPED = 8


def innovations(rows: np.ndarray, sizes: np.ndarray, step: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """Each block's χ² given the blocks before it, for whitened rows and a prior on their unknowns.

    It is the rise in the least-squares cost when the block joins them.
    """
    scaled = np.column_stack([rows[:, :-1] * sigma, rows[:, -1] - rows[:, :-1] @ step])
    triangle = np.diag(np.append(np.ones(len(sigma)), 0.0)).copy(order="F")
    costs = np.zeros(len(sizes) + 1)
    for k, end in enumerate(np.cumsum(sizes)):
        triangle = dtpqrt(0, 1, triangle, scaled[end - sizes[k] : end], overwrite_a=True)[0]
        costs[k + 1] = triangle[-1, -1] ** 2
    return np.diff(costs)


@dataclass(frozen=True, eq=False)
class _Trial:
    arc: Arc
    rows: np.ndarray
    chi_squared: np.ndarray

    @property
    def first_break(self) -> int:
        """The newest block that cannot be reconciled, or the number of blocks. The very newest is the yardstick."""
        return int(np.argmin(np.append(self.chi_squared[1:] < _BROKEN, False))) + 1

    @property
    def whole(self) -> bool:
        return self.first_break == len(self.chi_squared)


def consistent_part(
    arc: Arc, model: tuple[Any, ...], prior: tuple[np.ndarray, np.ndarray]
) -> tuple[Arc, np.ndarray, np.ndarray, list[Rejection]]:
    """The arc without its contradictory records and whatever precedes a manoeuvre; its rows; its blocks' weights.

    `model` holds the arguments of `Arc.equations`. The weights are those of Student's t, but never above 1.
    """

    def trial_of(part: Arc) -> _Trial:
        rows = part.equations(*model)
        return _Trial(part, rows, innovations(rows, part.block_sizes, *prior))

    sat, trial, rejected = arc.subject.sat, trial_of(arc), list[Rejection]()
    while not trial.whole:
        block, sets, times = trial.first_break, trial.arc.block_sets, trial.arc.block_times
        # A lone newest set that the rest of the arc contradicts is no better than a lone one in the middle.
        suspects = [block, 0] if abs(times[0] - times[block]) <= SUDDEN else [block]
        for suspect in suspects if len(rejected) < _MOST_DROPPED else ():
            record = sets[suspect]
            gone = np.array([each is record for each in sets]) if record else np.arange(len(sets)) == suspect
            if not gone[-1] and ((rest := trial_of(trial.arc[~gone])).whole or rest.first_break > block + 1):
                toe, origin = (record.toe, record.origin) if record else (float(times[suspect]), "")
                rejected.append(Rejection(sat, toe, CONTRADICTS, origin))
                trial = rest
                break
        else:
            rejected += _before_break(trial.arc, block)
            trial = trial_of(trial.arc[np.arange(len(sets)) < block])
    weights = (_STUDENT_FREEDOM + trial.arc.block_sizes) / (_STUDENT_FREEDOM + trial.chi_squared)
    return trial.arc, trial.rows, np.minimum(weights, 1.0), rejected


def _before_break(arc: Arc, block: int) -> list[Rejection]:
    times, kept = arc.block_times, [each for each in arc.block_sets[:block] if each]
    reason = f"precedes a manoeuvre or a break in the orbit, near {iso(times[block])}"
    earliest = min((each.toe for each in kept), default=times[block - 1])
    dropped = [each for each in arc.subject.sets if times.min() - HOUR <= each.toe < earliest]
    sat = arc.subject.sat
    return [Rejection(sat, each.toe, reason, each.origin) for each in dropped] or [Rejection(sat, times[block], reason)]
