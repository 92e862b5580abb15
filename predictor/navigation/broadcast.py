"""Positions, velocities and clocks from broadcast ephemerides."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

import fitting
from fitting import glonass
from predictor.errors import DataError
from predictor.navigation import uncompiled
from predictor.navigation.records import LIGHT_SPEED, Record, States
from predictor.navigation.table import RecordTable

_compiling = ContextVar("compiling", default=True)
_UNCOMPILED = uncompiled.evaluate, uncompiled.integrate


@contextmanager
def without_compiling() -> Iterator[None]:
    """Meanwhile `states` serves only to compare records: its velocities are zero, and its clocks the polynomial."""
    token = _compiling.set(False)
    try:
        yield
    finally:
        _compiling.reset(token)


def states(records: RecordTable | Sequence[Record], times: np.ndarray, rows: np.ndarray | None = None) -> States:
    """Each of n records at its own row of GPS seconds (n, m), or all at the same (m,).

    `rows` picks the n records from a larger table, without copying its other columns. Systems may be mixed.
    Elements that describe no orbit give NaN. The clock is the polynomial, less the relativistic term where
    that holds it (GLONASS), so that every system's is as in SP3.
    """
    table = RecordTable.of(records)
    rows = np.arange(len(table)) if rows is None else rows
    times = np.atleast_2d(np.asarray(times, float))
    times = np.broadcast_to(times, (len(rows), times.shape[-1]))

    evaluate, integrate = (fitting.evaluate, glonass.integrate) if _compiling.get() else _UNCOMPILED
    position, velocity = np.empty((*times.shape, 3)), np.empty((*times.shape, 3))
    for system, chosen in _by_algorithm(table, rows):
        own = rows[chosen]
        position[chosen], velocity[chosen] = evaluate(_parameters(table, own), table.toe[own], times[chosen], system)
    with np.errstate(invalid="ignore", over="ignore"):
        age = times - table.toc[rows, None]
        clock = table.af0[rows, None] + (table.af1[rows, None] + table.af2[rows, None] * age) * age
        if (chosen := np.flatnonzero(table.is_state[rows])).size:
            own = rows[chosen]
            position[chosen], velocity[chosen] = integrate(table.state[own], age[chosen])
            holds_term = table.per_system(lambda system: system.clock_holds_relativity, bool)[own, None]
            clock[chosen] -= holds_term * relativistic_term(position[chosen], velocity[chosen])
    return States(position, velocity, clock)


def relativistic_term(position_ecef: np.ndarray, velocity_ecef: np.ndarray) -> np.ndarray:
    """−2 r·v / c², in seconds: what an eccentric orbit adds to a clock (IS-GPS-200, 20.3.3.3.3.1)."""
    return -2 * np.vecdot(position_ecef, velocity_ecef) / LIGHT_SPEED**2


def _parameters(table: RecordTable, rows: np.ndarray) -> np.ndarray:
    extras = table.extra[rows].tolist()
    if not any(extras):
        return table.elements.take(rows, axis=0)
    optional = np.zeros((len(rows), len(fitting.OPTIONAL)))
    for k, extra in enumerate(extras):
        for name, value in extra:
            if name not in fitting.OPTIONAL:
                raise DataError(f"a set of {table.sat[rows[k]]} has the unknown parameter {name!r}")
            optional[k, fitting.OPTIONAL.index(name)] = value
    return np.hstack([table.elements[rows], optional])


def _by_algorithm(table: RecordTable, rows: np.ndarray) -> list[tuple[fitting.System, np.ndarray]]:
    """The places of Kepler records in `rows`, grouped by the constants and frame of their user algorithm."""
    sat_index, is_kepler = table.sat_index[rows], ~table.is_state[rows]
    members: dict[fitting.System, np.ndarray] = {}
    for index in np.flatnonzero(np.bincount(sat_index[is_kepler])).tolist():
        system = fitting.system_of(table.satellites[index])
        members.setdefault(system, np.zeros(len(table.satellites), bool))[index] = True
    return [(system, np.flatnonzero(member[sat_index] & is_kepler)) for system, member in members.items()]
