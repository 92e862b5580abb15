"""Confidence intervals by batch means (Law, Simulation Modeling and Analysis, 9.5).

Starts of one date share a constellation and its faults, at every site, and near dates share broadcasts. So more starts
or sites add little knowledge. The sample is the blocks of dates, and Student's t says how few they are.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np


def blocks_of(dates: Sequence[float], span: float) -> list[list[float]]:
    """Rising dates in runs. Each run begins at least `span` after the one before."""
    blocks: list[list[float]] = []
    for date in dates:
        if not blocks or date >= blocks[-1][0] + span:
            blocks.append([])
        blocks[-1].append(date)
    return blocks


def interval(by_block: Sequence[float], highest: float = np.inf) -> dict[str, float | None]:
    """The mean of a figure that cannot be negative, with its 95% interval. One block gives none. NaN is left out."""
    from scipy.special import stdtrit

    values = np.array([each for each in by_block if np.isfinite(each)])
    found: dict[str, float | None] = {"value": None, "low": None, "high": None, "blocks": len(values)}
    if len(values):
        found["value"] = float(values.mean())
    if len(values) > 1:
        reach = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
        found |= {"low": float(max(values.mean() - reach, 0)), "high": float(min(values.mean() + reach, highest))}
    return found
