"""Turn samples of satellites' orbits and clocks into complete broadcast records."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import fitting
from predictor.errors import UsageError
from predictor.forecast.refit import fields
from predictor.navigation import glonass
from predictor.navigation.systems import kepler_system_for, system_for
from predictor.navigation.table import RecordTable

# A lesser miss, such as the change of clock datum between daily files, only raises the stated accuracy.
_CLOCK_TOLERANCE = 30.0  # metres RMS
_QUALITY = ("ure_rms", "ure_max", "clock_rms", "iterations", "converged")


@dataclass(frozen=True, eq=False)
class FittedRecords:
    """Records, and row by row how well they fit. One with a problem is flagged unhealthy, and may hold NaN."""

    records: RecordTable
    problems: dict[int, str]  # by row
    ure_rms: np.ndarray  # the orbit's range error in metres, quantisation included
    ure_max: np.ndarray
    clock_rms: np.ndarray  # metres; NaN where no clock was fitted
    iterations: np.ndarray
    converged: np.ndarray

    @classmethod
    def join(cls, parts: Sequence[FittedRecords]) -> FittedRecords:
        """One after the other."""
        problems: dict[int, str] = {}
        first = 0
        for part in parts:
            problems |= {first + row: problem for row, problem in part.problems.items()}
            first += len(part.records)
        quality = (np.concatenate([getattr(part, name) for part in parts] or [[]]) for name in _QUALITY)
        return cls(RecordTable.join([part.records for part in parts]), problems, *quality)


def blank_templates(sats: Iterable[str]) -> RecordTable:
    """Templates for satellites of which there is no broadcast: healthy, and with group delays of zero.

    GLONASS's are on frequency number 0, since no orbit tells the true one.
    """
    names = list(sats)
    is_state = np.array([system_for(sat).state_vectors for sat in names], bool)
    elements = np.zeros((len(names), len(fitting.STANDARD)))
    for name in glonass.OPTIONAL:
        elements[is_state, glonass.ELEMENTS.index(name)] = glonass.UNKNOWN
    return RecordTable.of_columns(
        sat=np.array(names, str),
        is_state=is_state,
        elements=elements,
        codes=np.array([system_for(sat).default_codes for sat in names]),
        **dict.fromkeys(("toe", "toc", "af0", "af1", "af2"), np.zeros(len(names))),
    )


def fit_records(
    templates: RecordTable,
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
) -> FittedRecords:
    """A record for each of k arcs, from toes (k,), times (k, m), positions (k, m, 3) and clock offsets (k, m).

    `templates` gives each arc its satellite, group delays, codes and health. All must share one `fitting.System`.
    `accuracy` (k,), in metres, is raised to the fit's own error and rounded up to the system's scale. An arc with no
    clock gets a zero clock and states no accuracy. A 16-parameter set of GPS, Galileo, BeiDou or QZSS is quantised
    unless `quantise` is off. `interval` is the fit interval to state, by default the samples' span. `options` go to
    `fitting.fit_arcs`.
    """
    sat = str(templates.sat[0])
    algorithm, system = fitting.system_of(sat), kepler_system_for(sat)
    try:
        optional = fitting.optional_names(model)
        on_grid = quantise and sat[0] in fitting.SYSTEMS and not optional
        orbits = fitting.fit_arcs(
            toes, times, position_ecef, system=algorithm, model=optional, quantise=on_grid, **options
        )
        clock_terms, clock_rms = fitting.fit_clocks(toes, times, clock, algorithm if on_grid else None)
    except ValueError as error:
        raise UsageError(str(error)) from None
    toe_step = algorithm.fields["toe"].scale
    if on_grid and (algorithm.second_of_week(toes) % toe_step).any():
        raise UsageError(f"a {algorithm.name} toe must be a multiple of {toe_step:g} s in its own time")

    problems = problems_of(orbits, clock_rms)
    health = templates.health.copy()
    health[list(problems)] = system.unhealthy_word
    af0, af1, af2 = np.nan_to_num(clock_terms).T
    iode, iodc = fields.issues_of_data(system, toes)
    fit_error = np.hypot(orbits.ure_rms, clock_rms)
    fit_interval = np.ptp(times, axis=1) if interval is None else np.full(len(toes), interval)
    records = RecordTable.of_columns(
        toe=toes,
        toc=toes,
        af0=af0,
        af1=af1,
        af2=af2,
        elements=orbits.parameters[:, : len(fitting.STANDARD)].copy(),
        extra=_extras(orbits.parameters, optional) if optional else (),
        iode=iode,
        iodc=iodc,
        health=health,
        accuracy=fields.stated_accuracy(system, np.maximum(accuracy, fit_error)),
        sent=toes - fit_interval / 2,
        fit_interval=fit_interval,
        **{name: getattr(templates, name) for name in ("sat", "tgd", "tgd2", "codes", "l2p_flag")},
    )
    return FittedRecords(
        records, problems, orbits.ure_rms, orbits.ure_max, clock_rms, orbits.iterations, orbits.converged
    )


def problems_of(orbits: fitting.Fits, clock_rms: np.ndarray) -> dict[int, str]:
    """In the order of the rows. An orbit's problem is told before a clock's."""
    of_orbits = {row: problem for row, problem in enumerate(orbits.problems) if problem}
    of_clocks = {
        row: f"the clock jumps or leaves its range: {clock_rms[row]:.0f} m RMS"
        for row in np.flatnonzero(clock_rms > _CLOCK_TOLERANCE).tolist()
    }
    return dict(sorted((of_clocks | of_orbits).items()))


def _extras(parameters: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
    """The column `extra`: each row's optional parameters, by name."""
    values = parameters[:, [fitting.PARAMETERS.index(name) for name in names]].tolist()
    return np.fromiter((tuple(zip(names, row, strict=True)) for row in values), object, len(values))
