"""Adds one arc to what is known of a spacecraft's radiation pressure and antenna height."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from predictor.catalogue import SpacecraftPrior
from predictor.catalogue.pooling import ArcRows, Era
from predictor.catalogue.radiation import (
    CONSTANT,
    COUNT,
    UNKNOWNS,
    Gaussian,
    Information,
    blurred,
    strongest,
    triangular,
    vector,
)
from predictor.time import DAY
from predictor.tuning import tuning

_STUDENT_FREEDOM = 4.0
_SURPRISE = 10.0  # in log odds for a change
_PRECISE_MISFIT = 4.0
KEPT_APART = 15 * DAY  # as long as an arc may be the input of a prediction
_LEAST_ANTENNA_SIGMA = 0.02  # metres


def radiation_rows(rows: np.ndarray, prior: SpacecraftPrior, kind: str) -> np.ndarray:
    """An arc's rows on the radiation parameters alone, allowing for the antenna and for the arc's own noise."""
    rows = rows.copy()
    rows[:, -1] -= rows[:, COUNT] * prior.antenna[1]
    sigmas = np.append(vector(tuning().radiation[kind].arc), prior.antenna_sigma)
    return np.delete(blurred(rows, sigmas), COUNT, axis=1)


def with_arc(eras: list[Era], kind: str, arc: ArcRows, expected: Gaussian, precise: bool = False) -> list[Era]:
    """`expected` is the prior of the arc's parameters, without its own noise.

    An arc counts less the more it surprises, as under Student's t, so one bad week does no harm. If a change of the
    spacecraft explains two arcs in a row far better, a new era begins, which keeps what a change would leave.
    """
    if len(eras) > 1 and arc.last < eras[-1].first:  # from before a change, and of no use now
        return eras
    spread = tuning().radiation[kind]
    chi_squared, seen, log_likelihood = expected.surprise(arc.rows)
    if_changed = expected.widened(vector(tuning().radiation_changes["reconfigured"])).surprise(arc.rows)
    # What a change would not explain either is the force model's own fault. A precise orbit shows much of that.
    misfit = max(1.0, if_changed.chi_squared / max(if_changed.directions, 1.0)) * (_PRECISE_MISFIT if precise else 1.0)
    for_change = (if_changed.log_likelihood - log_likelihood) / misfit
    surprised = for_change > _SURPRISE
    *closed, era = eras or [Era(kind, arc.first, arc.last, Information.none(spread))]
    if surprised and era.surprised and arc.first > era.last - DAY:
        closed.append(replace(era.settled_before(np.inf), surprised=False))
        era, surprised = after_change(era, arc.first), False
        chi_squared, seen, _ = if_changed

    weight = min(1.0, (_STUDENT_FREEDOM + seen) / (_STUDENT_FREEDOM + chi_squared))
    if surprised:  # Student's weight would still let a thousand sigmas through as a few
        weight *= _SURPRISE / for_change
    # Directions on which the arc says next to nothing are dropped.
    usual = Gaussian(expected.mean, np.diag(np.hypot(vector(spread.spacecraft), vector(spread.block)) ** 2))
    arc = replace(arc, rows=strongest(arc.rows * np.sqrt(weight), usual))
    first, last = min(era.first, arc.first), max(era.last, arc.last)
    era = replace(era, first=first, last=last, recent=(*era.recent, arc), surprised=surprised)
    return [*closed, era.settled_before(arc.last - KEPT_APART)]


def after_change(era: Era, time: float) -> Era:
    """A new era, with what still holds after a change of the spacecraft's heaters, panels or attitude."""
    sigmas = np.zeros(UNKNOWNS)
    sigmas[CONSTANT][:COUNT] = vector(tuning().radiation_changes["reconfigured"])
    return Era(
        era.kind,
        time,
        time,
        replace(era.whole, rows=triangular(blurred(era.whole.rows, sigmas))[:UNKNOWNS]),
        reconfigured=True,
    )


def antenna_height(rows: np.ndarray, prior: SpacecraftPrior) -> tuple[float, float]:
    """The height that broadcasts describe, and its sigma, after one more arc.

    Kepler's third law ties an orbit's radius to its period, so a day of broadcasts shows the height by itself.
    """
    radiation = prior.radiation.rows
    joined = triangular(np.vstack([np.insert(radiation, COUNT, 0.0, axis=1), rows]))
    weight, value = joined[COUNT, COUNT:]
    height, sigma = prior.antenna[1], prior.antenna_sigma
    chi_squared = (value - weight * height) ** 2 / (1 + (weight * sigma) ** 2)
    share = min(1.0, (_STUDENT_FREEDOM + 1) / (_STUDENT_FREEDOM + chi_squared))
    variance = 1 / (sigma**-2 + share * weight**2)
    found = height + variance * share * weight * (value - weight * height)
    return float(found), max(float(np.sqrt(variance)), _LEAST_ANTENNA_SIGMA)
