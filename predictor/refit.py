"""Turn samples of a satellite's orbit and clock into complete broadcast sets."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

import fitting
from predictor import refit_fields
from predictor.errors import UsageError
from predictor.records import Ephemeris
from predictor.time import HOUR, MINUTE

# A clock that misses its polynomial by this many metres RMS has jumped, or lies outside its fields.
_CLOCK_TOLERANCE = 2.0


@dataclass(frozen=True)
class Cadence:
    """Seconds between sets, in an arc centred on toe, and between the arc's samples."""

    update: float
    interval: float
    sample: float


# BeiDou and QZSS renew their sets hourly, and Galileo more often. Four hours would also cost a metre on the
# eccentric E14 and E18, and push QZSS against the ends of its fields.
CADENCES = {
    "G": Cadence(2 * HOUR, 4 * HOUR, 10 * MINUTE),
    **dict.fromkeys("ECJ", Cadence(HOUR, 2 * HOUR, 10 * MINUTE)),
}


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


def schedule(system: str, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    """The toes (k,) and sample times (k, m) of sets that cover `start` to `end`, in GPS seconds.

    Each arc reaches the toes on either side of its own, so a receiver may take the nearest set or the latest.
    """
    if system not in CADENCES:
        raise UsageError(f"there are no broadcast sets for system {system!r}: choose among G, E, C and J")
    cadence = CADENCES[system]
    # RTKLIB uses a Galileo set only after its toe, and a signal leaves the satellite before it is received.
    first = math.floor((start - (1.0 if system == "E" else 0.0)) / cadence.update)
    centres = np.arange(first, math.ceil(end / cadence.update) + 1) * cadence.update
    offsets = np.arange(-cadence.interval / 2, cadence.interval / 2 + 1, cadence.sample)
    return centres + fitting.SYSTEMS[system].time_offset, centres[:, None] + offsets


def fit_sets(
    template: Ephemeris,
    toes: np.ndarray,
    times: np.ndarray,
    position_ecef: np.ndarray,
    clock: np.ndarray,
    accuracy: np.ndarray,
    *,
    model: int | Iterable[str] = 16,
    interval: float | None = None,
    **options: Any,
) -> list[FittedSet]:
    """A set for each toe (k,), from one satellite's times (k, m), positions (k, m, 3) and clock offsets (k, m).

    The satellite, group delays and codes are the template's. `accuracy` (k,), in metres, is raised to the fit's own
    error and rounded up to the system's scale. An arc with no clock gets a zero clock and states no accuracy.
    A 16-parameter set of GPS, Galileo, BeiDou or QZSS is quantised. `interval` is the fit interval to state, by
    default the samples' span. `options` go to `fitting.fit_arcs`.
    """
    toes, times = np.asarray(toes, float), np.asarray(times, float)
    if not len(toes):
        return []
    system, optional = fitting.system_of(template.sat), fitting.optional_names(model)
    on_grid = template.system in fitting.SYSTEMS and not optional
    if on_grid and (system.second_of_week(toes) % system.fields["toe"].scale).any():
        raise UsageError(f"a {system.name} toe must be a multiple of {system.fields['toe'].scale:g} s in its own time")
    orbits = fitting.fit_arcs(toes, times, position_ecef, system=system, model=optional, quantise=on_grid, **options)
    terms, clock_rms = fitting.fit_clocks(toes, times, clock, system if on_grid else None)

    stated = np.maximum(accuracy, np.hypot(orbits.ure_rms, clock_rms))
    intervals = (
        np.fmax.reduce(times, 1) - np.fmin.reduce(times, 1) if interval is None else np.full(len(toes), interval)
    )
    iodes, iodcs = refit_fields.issues_of_data(template.system, toes)
    extras = orbits.parameters[:, [fitting.PARAMETERS.index(name) for name in optional]]
    numbers = np.column_stack([toes, toes, np.nan_to_num(terms), orbits.parameters[:, : len(fitting.STANDARD)]])
    problems = [
        problem or (f"the clock jumps or is out of range: {miss:.1f} m RMS" if miss > _CLOCK_TOLERANCE else None)
        for problem, miss in zip(orbits.problems, clock_rms.tolist(), strict=True)
    ]
    columns = (numbers, iodes, iodcs, refit_fields.stated_accuracy(template.system, stated), intervals, extras)
    sets = [
        Ephemeris(
            template.sat,
            *row,
            iode=iode,
            iodc=iodc,
            health=refit_fields.unhealthy(template.system) if problem else 0,
            accuracy=metres,
            tgd=template.tgd,
            tgd2=template.tgd2,
            codes=template.codes,
            l2p_flag=template.l2p_flag,
            sent=row[0] - span / 2,
            fit_interval=span,
            extra=tuple(zip(optional, extra, strict=True)),
        )
        for problem, row, iode, iodc, metres, span, extra in zip(problems, *(c.tolist() for c in columns), strict=True)
    ]
    quality = (orbits.ure_rms, orbits.ure_max, clock_rms, orbits.iterations, orbits.converged)
    return [FittedSet(*row) for row in zip(sets, *(each.tolist() for each in quality), problems, strict=True)]
