"""Pools measurements of radiation pressure: a mean for the block, a part for each satellite, and noise for each day.

The sizes of the last two are found with them, by maximising the evidence (MacKay's update).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from predictor.calibration.measurements import Measurement
from predictor.dynamics import PARAMETERS
from predictor.time import YEAR, iso

# The parameters that a prediction estimates, with their usual scatter from week to week.
_WEEKLY = {"d0": 0.15, "d_top": 0.7, "b0": 0.1, "b_cos": 0.4, "b_lag": 0.03, "y0": 0.01, "radial": 0.1}
_WEEKLY |= {"along": 0.005, "along_dark": 0.1}
_TRENDS = {"d0": 0.05, "y0": 0.006}  # a year; they follow the parameters as two more unknowns
_BETWEEN_SATELLITES = dict.fromkeys(PARAMETERS, 0.1) | {
    "d0": 2.0,
    "y0": 0.15,
    "along": 0.005,
    "y_cos2": 0.03,
    "y_cos": 0.04,
    "b_lag": 0.04,
}
_BLOCK_SIGMA = dict.fromkeys(PARAMETERS, 2.0) | {"d0": 200.0, "along": 0.01, "y_cos2": 0.1}
_BLOCK_SIGMA |= dict.fromkeys(("along_dark", "along_dark_side", "y_dark", "x_dark", "midnight_turn", "noon_turn"), 0.6)
# A push along the track and a Y bias look alike until the Sun has been on both sides of the orbit plane. Left free,
# the first would grow to explain a few poor orbits, and be wrong by twice as much in the other season.
_MOST_ALONG = 0.012
_SEASON, _UNTESTED_PUSH = YEAR / 4, 0.08
_HABIT = 3.0  # measurements' worth of trust in those usual sizes
_STUDENT_FREEDOM = 3.0
_ROUNDS = 12
_COUNT = len(PARAMETERS)
_FREE = [PARAMETERS.index(name) for name in _WEEKLY]
_ALONG = PARAMETERS.index("along")
_TRENDING = [PARAMETERS.index(name) for name in _TRENDS]


@dataclass(frozen=True, eq=False)
class _Pooled:
    block: np.ndarray
    block_covariance: np.ndarray
    own: np.ndarray  # (satellites, unknowns): what each adds to the block
    covariance: np.ndarray  # of the sum
    between: np.ndarray  # variances
    weekly: np.ndarray


def calibrate_radiation(table: dict[str, Any], measurements: Sequence[Measurement]) -> None:
    for name, block in table["blocks"].items():
        own = [each for each in measurements if each.precise and table["satellites"][each.svn]["block"] == name]
        if not own:
            continue
        svns = sorted({each.svn for each in own})
        index, times = np.array([svns.index(each.svn) for each in own]), np.array([each.time for each in own])
        spans = np.array([(times[index == k].min(), times[index == k].max()) for k in range(len(svns))])
        design = np.array([each.design for each in own])
        years = (times - spans.mean(axis=1)[index]) / YEAR
        design = np.concatenate([design, design[..., _TRENDING] * years[:, None, None]], axis=-1)
        value = np.array([each.value for each in own])
        pooled = _pool(design, value, index, len(svns))
        pooled.weekly[_ALONG] = max(pooled.weekly[_ALONG], _unforeseen_push(design, value, index, times) ** 2)

        block["radiation"] = _named(PARAMETERS, pooled.block[:_COUNT])
        block["sigma"] = _named(_WEEKLY, np.sqrt(pooled.weekly[_FREE]))
        block["spread"] = _named(
            _WEEKLY, np.hypot(np.sqrt(pooled.between[_FREE]), _free_sigmas(pooled.block_covariance))
        )
        for k, svn in enumerate(svns):
            table["satellites"][svn] |= {
                "calibrated": [iso(time)[:10] for time in spans[k]],
                "radiation": _named(PARAMETERS, pooled.own[k, :_COUNT]),
                "trend": _named(_TRENDS, (pooled.block + pooled.own[k])[_COUNT:]),
                "sigma": _named(_WEEKLY, _free_sigmas(pooled.covariance[k])),
            }


def _pool(design: np.ndarray, value: np.ndarray, index: np.ndarray, satellites: int) -> _Pooled:
    usual_weekly = np.square([*(_WEEKLY.get(name, 0.0) for name in PARAMETERS), 0.0, 0.0])
    usual_between = np.square([*_BETWEEN_SATELLITES.values(), *_TRENDS.values()])
    block_prior = np.diag(np.array([*_BLOCK_SIGMA.values(), *_TRENDS.values()]) ** -2.0)
    members = (index == np.arange(satellites)[:, None]).astype(float)
    weekly, between, weights = usual_weekly, usual_between, np.ones(len(index))
    for _ in range(_ROUNDS):
        precision = np.linalg.inv((design * weekly) @ design.mT + np.eye(_COUNT))
        weighted = design.mT @ precision
        information = weighted @ design
        summed = np.tensordot(members * weights, information, 1)
        pulls = (members * weights) @ np.matvec(weighted, value)
        given_block = np.linalg.inv(summed + np.diag(1 / between))
        passed_on = np.eye(len(between)) - summed @ given_block
        block_covariance = np.linalg.inv((passed_on @ summed).sum(axis=0) + block_prior)
        block = block_covariance @ np.matvec(passed_on, pulls).sum(axis=0)
        own = np.matvec(given_block, pulls - summed @ block)
        covariance = given_block + passed_on.mT @ block_covariance @ passed_on

        residual = value - np.matvec(design, (block + own)[index])
        noise = weekly * np.matvec(weighted, residual)
        left = information - weights[:, None, None] * information @ covariance[index] @ information
        seen = weekly * np.einsum("wii->i", left)
        weekly = (weights @ noise**2 + _HABIT * usual_weekly) / (seen + _HABIT)
        follows = given_block @ summed
        seen = (1 - np.einsum("sii->si", given_block + follows @ block_covariance @ follows.mT) / between).sum(axis=0)
        between = ((own**2).sum(axis=0) + _HABIT * usual_between) / (seen + _HABIT)
        between[_ALONG] = min(between[_ALONG], _MOST_ALONG**2)
        weights = (_STUDENT_FREEDOM + len(_FREE)) / (
            _STUDENT_FREEDOM + np.vecdot(residual, np.matvec(precision, residual))
        )
        weights = np.minimum(weights, 1.0)
    return _Pooled(block, block_covariance, own, covariance, between, weekly)


def _unforeseen_push(design: np.ndarray, value: np.ndarray, index: np.ndarray, times: np.ndarray) -> float:
    """By how much the push along the track, which rules the error after a week, is missed in seasons left out.

    The formal errors cannot show that the model fails at an elevation of the Sun that it has not yet seen.
    """
    seasons = np.unique(times // _SEASON, return_inverse=True)[1]
    misses = []
    for held in (seasons % 2 == 0, seasons % 2 == 1) if seasons.any() else ():
        pooled = _pool(design[~held], value[~held], index[~held], index.max() + 1)
        held = held & np.isin(index, index[~held])
        residual = value[held] - np.matvec(design[held], (pooled.block + pooled.own)[index[held]])
        scatter = pooled.weekly.copy()
        scatter[_ALONG] = 1.0
        covariance = (design[held] * scatter) @ design[held].mT + np.eye(_COUNT)
        misses += np.vecdot(design[held, :, _ALONG], np.linalg.solve(covariance, residual[..., None])[..., 0]).tolist()
    return float(np.quantile(np.abs(misses), 0.68)) if len(misses) >= 4 else _UNTESTED_PUSH


def _free_sigmas(covariance: np.ndarray) -> np.ndarray:
    """Given the parameters that a prediction holds, since many terms are only known in combination."""
    return np.sqrt(np.diag(np.linalg.inv(np.linalg.inv(covariance[:_COUNT, :_COUNT])[np.ix_(_FREE, _FREE)])))


def _named(names: Any, values: np.ndarray) -> dict[str, float]:
    return {name: round(float(value), 4) + 0.0 for name, value in zip(names, values, strict=True)}
