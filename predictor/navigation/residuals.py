"""Fault detection and exclusion by weighted least-squares residuals, for many fixes at once.

The sum of squared residuals, each over its sigma, is χ² where no range is faulty (Parkinson and Axelrad's RAIM).
Leaving out range i lowers that sum by w² = v²/r, its squared residual over its redundancy number (Baarda's data
snooping), so the largest w names the fault. See Teunissen and Montenbruck, Springer Handbook of GNSS, chapter 24.

Arrays are (fixes, channels, ...). A design's first three columns are the position. Any other that no range in use
depends on, such as the clock of an absent system, is no unknown.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_RIDGE = 1e-12  # turns a singular geometry into a very poor one
_LEAST_REDUNDANCY = 1e-6
_CLEAR_LEAD = 2 * np.log(100)  # in w²: the fault is a hundred times likelier in this range than in the next


@dataclass(frozen=True, eq=False)
class Adjustment:
    solution: np.ndarray  # (fixes, unknowns)
    residual: np.ndarray  # weighted
    redundancy: np.ndarray  # the share of a range's error that shows in its own residual
    freedom: np.ndarray  # (fixes,) ranges less unknowns
    variance: np.ndarray  # (fixes,) of the position
    variance_without: np.ndarray  # the same if that channel were left out

    @property
    def w_squared(self) -> np.ndarray:
        return self.residual**2 / self.redundancy


def adjust(design: np.ndarray, misclosure: np.ndarray, weight: np.ndarray) -> Adjustment:
    """`misclosure` is the measured range less the modelled one. `weight` is 1/σ, and 0 for a channel not in use."""
    rows, values = design * weight[..., None], misclosure * weight
    normal = rows.mT @ rows
    diagonal = np.einsum("nii->ni", normal)
    idle = diagonal == 0
    diagonal += np.where(idle, _RIDGE, _RIDGE * diagonal)
    covariance = np.linalg.inv(normal)
    gain = rows @ covariance
    solution = (values[:, None] @ gain)[:, 0]
    redundancy = np.maximum(1 - np.vecdot(gain, rows), _LEAST_REDUNDANCY)
    variance = np.abs(np.einsum("nii->n", covariance[:, :3, :3]))
    return Adjustment(
        solution=solution,
        residual=values - (rows @ solution[..., None])[..., 0],
        redundancy=redundancy,
        freedom=(weight > 0).sum(axis=1) - 3 - (~idle[:, 3:]).sum(axis=1),
        variance=variance,
        variance_without=variance[:, None] + np.vecdot(gain[..., :3], gain[..., :3]) / redundancy,
    )


def is_sound(design: np.ndarray, used: np.ndarray, max_pdop: float, doubted: np.ndarray | None = None) -> np.ndarray:
    """Whether the geometry gives a fix, and would without any one `doubted` channel, whose fault would else hide."""
    geometry = adjust(design, np.zeros(used.shape), used.astype(float))
    sound = (geometry.freedom >= 0) & (geometry.variance <= max_pdop**2)
    if doubted is None:
        return sound
    return sound & ~(doubted & used & (geometry.variance_without > max_pdop**2)).any(axis=1)


def without_outliers(design: np.ndarray, misclosure: np.ndarray, weight: np.ndarray, sigmas: float) -> np.ndarray:
    """The weights, with the worst range dropped for as long as its w is over `sigmas` and another can be spared.

    It is for a receiver that must always answer, where `exclude_faults` would rather give no fix than guess.
    """
    weight = weight.copy()
    open_ = np.arange(len(weight))
    while open_.size:
        found = adjust(design[open_], misclosure[open_], weight[open_])
        is_faulty = (found.w_squared > sigmas**2).any(axis=1) & (found.freedom >= 2)
        open_ = open_[is_faulty]
        weight[open_, found.w_squared[is_faulty].argmax(axis=1)] = 0
    return weight


def exclude_faults(
    design: np.ndarray, misclosure: np.ndarray, weight: np.ndarray, suspect: np.ndarray, false_alarm: float
) -> tuple[np.ndarray, np.ndarray]:
    """The channels to exclude, one at a time from among the `suspect` ones, and whether the rest then agree.

    They never do if the fault cannot be pinned on one channel, or if no range would be left to confirm it.
    """
    from scipy.special import chdtri

    limits = np.append(np.inf, chdtri(np.arange(1, weight.shape[1] + 1), false_alarm))
    excluded, agree = np.zeros(weight.shape, bool), np.zeros(len(weight), bool)
    open_ = np.arange(len(weight))
    while open_.size:
        found = adjust(design[open_], misclosure[open_], weight[open_] * ~excluded[open_])
        passed = np.vecdot(found.residual, found.residual) <= limits[np.maximum(found.freedom, 0)]
        agree[open_[passed]] = True
        w_squared = np.where(suspect[open_], found.w_squared, 0.0)
        runner_up, worst = np.sort(np.pad(w_squared, ((0, 0), (1, 0))), axis=1)[:, -2:].T
        identified = ~passed & (found.freedom >= 2) & (worst - runner_up >= _CLEAR_LEAD)
        open_ = open_[identified]
        excluded[open_, w_squared[identified].argmax(axis=1)] = True
    return excluded, agree
