"""The error of position fixes all over the Earth, from ranges that hold a prediction's errors and nothing else.

Two receivers bound what a real one does. The careful one weights each range by its stated accuracy, and drops those
whose residuals stand out. The plain one weights all alike and checks nothing. Each hears GPS alone, or all systems
with a clock offset for each.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from predictor.dynamics.geometry import unit
from predictor.evaluation.figures import FIX, RECEIVERS
from predictor.navigation.records import UNSTATED_ACCURACY
from predictor.navigation.residuals import adjust, is_sound, without_outliers
from predictor.navigation.sites import EARTH_RADIUS, MASK, SITES, even_sites
from predictor.time import HOUR, MINUTE

_FIRST_AGE, _SPACING = 2 * HOUR + 15 * MINUTE, 4 * HOUR  # off the hour, where two ephemerides are equally near
_RANGE_NOISE = 1.0  # metres that the careful receiver allows for, beside the stated accuracy
_OUTLIER = 4.0  # sigmas
_MAX_PDOP = 6.0  # of the truth's own satellites: a fix that a gap in the truth spoils is not the prediction's fault
_EPOCHS_AT_ONCE = 12  # keeps the arrays to a few MB


@dataclass(frozen=True, eq=False)
class Misses:
    """One system's prediction less its truth, by satellite and epoch. In metres, and NaN where either is unknown."""

    true_ecef: np.ndarray  # NaN too where the truth has no clock
    position_ecef: np.ndarray
    clock: np.ndarray
    stated: np.ndarray


def fix_epochs(ages: np.ndarray) -> np.ndarray:
    """Which of the sampled ages get fixes: six a day, if the samples are so many."""
    return np.unique(np.searchsorted(ages, np.arange(_FIRST_AGE, ages[-1] + 1, _SPACING)).clip(max=len(ages) - 1))


def fix_errors(misses: dict[str, Misses], ages: np.ndarray) -> np.ndarray:
    """Rows of `FIX`, from each system's misses at epochs of these ages."""
    tables = [np.zeros(0, FIX)]
    misses = {system: each for system, each in misses.items() if np.isfinite(each.clock).any()}  # SP3 may have none
    for sky, needed in (("GPS", {"G"}), ("all", set(misses) - {"G"})):
        is_known = [np.isfinite(misses[system].true_ecef).any(axis=(0, 2)) for system in needed & set(misses)]
        heard = [each for system, each in misses.items() if sky == "all" or system == "G"]
        epochs = np.flatnonzero(np.any(is_known, axis=0))
        for first in range(0, len(epochs), _EPOCHS_AT_ONCE):
            some = epochs[first : first + _EPOCHS_AT_ONCE]
            tables += _solve(sky, _in_view(heard, some), np.repeat(ages[some], SITES))
    return np.concatenate(tables)


@dataclass(frozen=True, eq=False)
class _View:
    """By fix and channel, with the fixes in order of epoch and then of site."""

    up: np.ndarray  # by fix
    design: np.ndarray  # ECEF position, then a clock for each system
    seen: np.ndarray  # the truth has the satellite above the mask
    error: np.ndarray  # of its range; NaN if it is not offered
    stated: np.ndarray


def _in_view(systems: list[Misses], epochs: np.ndarray) -> _View:
    true = np.concatenate([each.true_ecef[:, epochs] for each in systems]).swapaxes(0, 1)
    position = np.concatenate([each.position_ecef[:, epochs] for each in systems]).swapaxes(0, 1)
    clock = np.concatenate([each.clock[:, epochs] for each in systems]).T
    stated = np.concatenate([each.stated[:, epochs] for each in systems]).T
    clock_columns = np.repeat(np.eye(len(systems)), [len(each.clock) for each in systems], axis=0)

    up = even_sites()
    height = up @ true.mT  # (epochs, sites, satellites)
    distance = np.sqrt(np.vecdot(true, true)[:, None] - 2 * EARTH_RADIUS * height + EARTH_RADIUS**2)
    above = (height - EARTH_RADIUS > np.sin(MASK) * distance).reshape(-1, true.shape[1])
    # A site sees a third of the satellites, and only those get a channel.
    sat = np.argsort(~above, axis=1, kind="stable")[:, : above.sum(axis=1).max()]
    seen = np.take_along_axis(above, sat, axis=1)
    epoch, up = np.repeat(np.arange(len(epochs)), SITES)[:, None], np.tile(up, (len(epochs), 1))
    toward = unit(true[epoch, sat] - EARTH_RADIUS * up[:, None])
    error = np.vecdot(toward, position[epoch, sat]) - clock[epoch, sat]
    design = np.concatenate([np.where(seen[..., None], -toward, 0.0), clock_columns[sat]], axis=-1)
    return _View(up, design, seen, error, stated[epoch, sat])


def _solve(sky: str, view: _View, ages: np.ndarray) -> Iterator[np.ndarray]:
    counted = is_sound(view.design, view.seen, _MAX_PDOP)
    used = view.seen & np.isfinite(view.error)
    error = np.where(used, view.error, 0.0)
    weight = used / np.hypot(np.nan_to_num(view.stated, nan=UNSTATED_ACCURACY), _RANGE_NOISE)
    weights = {"careful": without_outliers(view.design, error, weight, _OUTLIER), "plain": used.astype(float)}
    for kind, weight in weights.items():
        found = adjust(view.design, error, weight)
        miss, is_solved = found.solution[:, :3], found.freedom >= 0
        table = np.zeros(len(ages), FIX)
        table["receiver"], table["age"] = RECEIVERS.index(f"{sky}-{kind}"), ages
        table["horizontal"] = np.where(is_solved, np.linalg.norm(np.cross(miss, view.up), axis=1), np.inf)
        table["position"] = np.where(is_solved, np.linalg.norm(miss, axis=1), np.inf)
        yield table.compress(counted)
