"""Turn samples of a satellite's orbit and clock into complete broadcast sets."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

import fitting
from predictor.errors import UsageError
from predictor.forecast.refit import fields
from predictor.navigation.records import GALILEO_INAV, Ephemeris

# A lesser miss, such as the change of clock datum between daily files, only raises the stated accuracy.
_CLOCK_TOLERANCE = 30.0  # metres RMS


@dataclass(frozen=True, slots=True)
class FittedSet:
    """A set and how well it fits its samples. One with a `problem` is flagged unhealthy, and may hold NaN."""

    ephemeris: Ephemeris
    ure_rms: float  # the orbit's range error in metres, quantisation included
    ure_max: float
    clock_rms: float  # metres; NaN where no clock was fitted
    iterations: int
    converged: bool
    problem: str | None


def blank_template(sat: str) -> Ephemeris:
    """The template for a satellite of which there is no broadcast: its group delays are zero."""
    zeros: dict[str, Any] = dict.fromkeys(("toe", "toc", "af0", "af1", "af2", *fitting.STANDARD), 0.0)
    return Ephemeris(sat, **zeros, codes=GALILEO_INAV if sat[0] == "E" else 0)


def fit_sets(
    template: Ephemeris,
    toes: np.ndarray,
    times: np.ndarray,
    position_ecef: np.ndarray,
    clock: np.ndarray,
    accuracy: np.ndarray,
    *,
    model: int | Iterable[str] = 16,
    quantise: bool = True,
    interval: float | None = None,
    **options: Any,
) -> list[FittedSet]:
    """A set for each toe (k,), from one satellite's times (k, m), positions (k, m, 3) and clock offsets (k, m).

    The satellite, group delays and codes are the template's. `accuracy` (k,), in metres, is raised to the fit's own
    error and rounded up to the system's scale. An arc with no clock gets a zero clock and states no accuracy.
    A 16-parameter set of GPS, Galileo, BeiDou or QZSS is quantised unless `quantise` is off. `interval` is the fit
    interval to state, by default the samples' span. `options` go to `fitting.fit_arcs`.
    """
    toes, letter, system = np.asarray(toes, float), template.system, fitting.system_of(template.sat)
    if not len(toes):
        return []
    try:
        optional = fitting.optional_names(model)
        on_grid = quantise and letter in fitting.SYSTEMS and not optional
        orbits = fitting.fit_arcs(
            toes, times, position_ecef, system=system, model=optional, quantise=on_grid, **options
        )
        terms, clock_rms = fitting.fit_clocks(toes, times, clock, system if on_grid else None)
    except ValueError as error:
        raise UsageError(str(error)) from None
    if on_grid and (system.second_of_week(toes) % system.fields["toe"].scale).any():
        raise UsageError(f"a {system.name} toe must be a multiple of {system.fields['toe'].scale:g} s in its own time")

    problems = [
        problem or (f"the clock jumps or leaves its range: {miss:.0f} m RMS" if miss > _CLOCK_TOLERANCE else None)
        for problem, miss in zip(orbits.problems, clock_rms.tolist(), strict=True)
    ]
    spans = np.ptp(times, axis=1) if interval is None else np.full(len(toes), interval)
    stated = fields.stated_accuracy(letter, np.maximum(accuracy, np.hypot(orbits.ure_rms, clock_rms)))
    extras = orbits.parameters[:, [fitting.PARAMETERS.index(name) for name in optional]].tolist()
    # By columns, in the order of Ephemeris's fields: a prediction makes tens of thousands of sets.
    columns: list[Iterable[Any]] = [
        repeat(template.sat),
        *np.vstack([toes, toes, np.nan_to_num(terms).T, orbits.parameters.T[: len(fitting.STANDARD)]]).tolist(),
        *(issue.tolist() for issue in fields.issues_of_data(letter, toes)),
        [fields.unhealthy(letter) if problem else 0 for problem in problems],
        stated.tolist(),
        *map(repeat, (template.tgd, template.tgd2, template.codes, template.l2p_flag)),
        (toes - spans / 2).tolist(),
        spans.tolist(),
        [tuple(zip(optional, values, strict=True)) for values in extras],
    ]
    quality = (orbits.ure_rms, orbits.ure_max, clock_rms, orbits.iterations, orbits.converged)
    return list(map(FittedSet, map(Ephemeris, *columns), *(each.tolist() for each in quality), problems))
