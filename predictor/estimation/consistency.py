"""Tests each block of an arc against the newer ones, which finds bad records and breaks in the orbit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from predictor.estimation.arc_equations import Arc
from predictor.estimation.square_root import fold_in, sequential_misfits
from predictor.screening.records import SUDDEN

_BROKEN = 1_000.0  # a block's χ², given the newer ones: over 30 standard deviations
_STUDENT_FREEDOM = 6.0
_MOST_OUTLIERS = 8
_LONGEST_RUN = 3  # of bad units in a row
_SELF_CHECKING = 4  # units. Fewer determine the orbit between them, so that a bad one shows only in the next


@dataclass(frozen=True, eq=False)
class Verdict:
    """On the blocks of an arc."""

    kept: np.ndarray  # a mask
    weights: np.ndarray  # of the kept blocks: those of Student's t, but never above 1
    outliers: np.ndarray  # a mask of the blocks that the others contradict
    broken: int | None  # the newest block from before a break in the orbit

    @classmethod
    def presuming(cls, kept: np.ndarray) -> Verdict:
        """That these blocks are sound, before any is tested."""
        return cls(kept, np.ones(kept.sum()), np.zeros_like(kept), None)


@dataclass(frozen=True, eq=False)
class _Trial:
    kept: np.ndarray
    rows: np.ndarray
    chi_squared: np.ndarray  # of every block of the arc, 0 where it is not kept
    broken: int  # the newest block that cannot be reconciled, or the number of blocks


def judge(arc: Arc, equations: np.ndarray, prior: np.ndarray) -> tuple[Verdict, np.ndarray]:
    """The verdict, and the whitened equations of the blocks that it keeps.

    It takes the equations of all the arc's blocks, not yet whitened, and the rows of a prior on their unknowns.
    """
    count, prior = len(arc.block_times), fold_in(None, prior)

    def try_with(kept: np.ndarray) -> _Trial:
        rows = equations[np.repeat(kept, arc.block_sizes)]
        arc.whiten(rows, kept)
        chi_squared = np.zeros(count)
        chi_squared[kept] = sequential_misfits(prior, rows, np.cumsum(arc.block_sizes[kept]))
        # The newest unit is the yardstick, and cannot break with itself.
        failed = ~(chi_squared < _BROKEN) & (arc.block_units != arc.block_units[kept.argmax()])
        return _Trial(kept, rows, chi_squared, int(failed.argmax()) if failed.any() else count)

    trial, outliers, broken = try_with(np.ones(count, bool)), np.zeros(count, bool), None
    while trial.broken < count:
        mended = None
        if len(np.unique(arc.block_units[outliers])) < _MOST_OUTLIERS:
            for suspects in _suspects(arc, trial):
                others = (try_with(trial.kept & ~suspect) for suspect in suspects)
                if better := [other for other in others if _gets_past(other, trial.broken)]:
                    mended = min(better, key=lambda other: np.minimum(other.chi_squared, _BROKEN).sum())
                    break
        if mended:
            outliers |= trial.kept & ~mended.kept
            trial = mended
        else:
            unit = arc.block_units == arc.block_units[trial.broken]
            broken = int(unit.argmax())
            trial = try_with(trial.kept & (np.arange(count) < broken))
    weights = (_STUDENT_FREEDOM + arc.block_sizes) / (_STUDENT_FREEDOM + trial.chi_squared)
    outliers[count if broken is None else broken :] = False
    return Verdict(trial.kept, np.minimum(weights[trial.kept], 1.0), outliers, broken), trial.rows


def _suspects(arc: Arc, trial: _Trial) -> Iterator[list[np.ndarray]]:
    """Masks of blocks whose removal might mend a break: first single units, then runs of them."""
    units = list(dict.fromkeys(arc.block_units[trial.kept].tolist()))
    place = units.index(arc.block_units[trial.broken])
    singles = units[:place] if place <= _SELF_CHECKING else []
    newest, older, history = arc.block_times[trial.kept][0], arc.block_times[trial.broken], arc.satellite.history
    announced = history is not None and ((older <= history.warnings) & (history.warnings <= newest)).any()
    if announced or newest - older > SUDDEN:
        singles = singles[1:]  # after a warning or a long gap, the newest may simply be right
    if len(units) > 2:  # of two that disagree, nothing says which is wrong
        yield [arc.block_units == unit for unit in (units[place], *singles)]
    for length in range(2, _LONGEST_RUN + 1):
        if place + length + 2 <= len(units):
            yield [np.isin(arc.block_units, units[place : place + length])]


def _gets_past(trial: _Trial, block: int) -> bool:
    """Whether a trial is whole, or has taken in two blocks beyond the one at which an earlier trial broke."""
    return trial.broken == len(trial.kept) or int(trial.kept[block : trial.broken].sum()) >= 2
