"""Positions, velocities and clocks from broadcast sets."""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

import fitting
from predictor.errors import DataError
from predictor.records import Ephemeris, States

# BeiDou's broadcast clocks refer to B3I, and precise ones to the ionosphere-free combination with B1I.
_B1I_SHARE = 1561.098**2 / (1561.098**2 - 1268.52**2)
_NUMBERS = ("toe", "toc", "af0", "af1", "af2", *fitting.STANDARD)


def states(sets: Sequence[Ephemeris], times: np.ndarray) -> States:
    """Each of n sets at its own row of GPS seconds (n, m), or all at the same (m,).

    Systems may be mixed. Elements that describe no orbit give NaN. The clock is the polynomial alone.
    """
    times = np.atleast_2d(np.asarray(times, float))
    times = np.broadcast_to(times, (len(sets), times.shape[-1]))
    numbers = np.array(list(map(attrgetter(*_NUMBERS), sets)), float).reshape(len(sets), len(_NUMBERS))
    toe, toc, af0, af1, af2 = numbers[:, :5].T[..., None]
    parameters = _with_extras(numbers[:, 5:], sets)

    position, velocity = np.empty((*times.shape, 3)), np.empty((*times.shape, 3))
    for system, rows in _rows_by_system(sets).items():
        position[rows], velocity[rows] = fitting.evaluate(parameters[rows], toe[rows, 0], times[rows], system)
    with np.errstate(invalid="ignore", over="ignore"):
        age = times - toc
        return States(position, velocity, af0 + (af1 + af2 * age) * age)


def signal_bias(ephemeris: Ephemeris) -> float:
    """A set's clock less a precise product's, in seconds, where the two refer to different signals."""
    return _B1I_SHARE * ephemeris.tgd if ephemeris.system == "C" else 0.0


def _with_extras(standard: np.ndarray, sets: Sequence[Ephemeris]) -> np.ndarray:
    if not any(each.extra for each in sets):
        return standard
    optional = np.zeros((len(sets), len(fitting.OPTIONAL)))
    for row, each in enumerate(sets):
        for name, value in each.extra:
            if name not in fitting.OPTIONAL:
                raise DataError(f"a set of {each.sat} has the unknown parameter {name!r}")
            optional[row, fitting.OPTIONAL.index(name)] = value
    return np.hstack([standard, optional])


def _rows_by_system(sets: Sequence[Ephemeris]) -> dict[fitting.System, list[int]]:
    by_sat: dict[str, list[int]] = {}
    for row, each in enumerate(sets):
        by_sat.setdefault(each.sat, []).append(row)
    by_system: dict[fitting.System, list[int]] = {}
    for sat, rows in by_sat.items():
        by_system.setdefault(fitting.system_of(sat), []).extend(rows)
    return by_system
