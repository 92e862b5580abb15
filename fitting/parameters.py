"""The parameters of a set, in the order that every array in this package holds them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

# With toe, these are the 16 parameters of IS-GPS-200.
STANDARD = (
    *("sqrt_a", "e", "i0", "node", "perigee", "m0"),
    *("delta_n", "i_rate", "node_rate"),
    *("cus", "cuc", "crs", "crc", "cis", "cic"),
)
# Xie et al. (2018), Table 1.
OPTIONAL = (
    *("cus1", "cuc1", "crs1", "crc1", "cis1", "cic1"),
    *("cus3", "cuc3", "crs3", "crc3", "cis3", "cic3"),
    *("a_rate", "n_rate", "a_accel", "n_accel", "i_accel", "node_accel"),
)
PARAMETERS = STANDARD + OPTIONAL

MODELS = {
    16: (),
    18: ("crs3", "crc3"),
    20: ("crs3", "crc3", "a_rate", "n_rate"),
    22: ("crs3", "crc3", "a_rate", "n_rate", "a_accel", "i_accel"),
}

COUNT = len(PARAMETERS)
SQRT_A, E, I0, NODE, PERIGEE, M0, DELTA_N, I_RATE, NODE_RATE = range(9)
A_RATE, N_RATE, A_ACCEL, N_ACCEL, I_ACCEL, NODE_ACCEL = range(COUNT - 6, COUNT)
# What changes sign when the other crossing of the equator is named the node.
_ODD_IN_INCLINATION = (
    *("i0", "i_rate", "i_accel", "cis", "cic"),
    *("cus1", "cuc1", "crs1", "crc1", "cus3", "cuc3", "crs3", "crc3"),
)


def optional_names(model: int | Iterable[str]) -> tuple[str, ...]:
    """The optional parameters of a model, given by its size or by their names."""
    if not isinstance(model, Iterable):
        if model not in MODELS:
            raise ValueError(f"there is no {model}-parameter model: choose 16, 18, 20 or 22")
        return MODELS[model]
    chosen = {model} if isinstance(model, str) else set(model)
    if unknown := chosen.difference(OPTIONAL):
        raise ValueError(f"unknown optional parameter {min(unknown)!r}: choose among {', '.join(OPTIONAL)}")
    return tuple(name for name in OPTIONAL if name in chosen)


def as_rows(parameters: ArrayLike) -> np.ndarray:
    """Rows of the 15 standard parameters, or of all 33."""
    given = np.atleast_2d(np.asarray(parameters, float))
    if given.ndim != 2 or given.shape[1] not in (len(STANDARD), COUNT):
        raise ValueError(f"parameters must have shape (sets, {len(STANDARD)}) or (sets, {COUNT}), not {given.shape}")
    return given


def padded(parameters: ArrayLike) -> np.ndarray:
    """A fresh (sets, 33) array from such rows."""
    given = as_rows(parameters)
    full = np.zeros((len(given), COUNT))
    full[:, : given.shape[1]] = given
    return full


def normalised(sets: np.ndarray) -> np.ndarray:
    """The same orbits, with the inclination from 0 to π and the other angles within ±π."""
    sets = sets.copy()
    sets[:, I0] = _wrapped(sets[:, I0])
    flipped = np.flatnonzero(sets[:, I0] < 0)[:, None]
    sets[flipped, [PARAMETERS.index(name) for name in _ODD_IN_INCLINATION]] *= -1
    sets[flipped, [NODE, PERIGEE]] += np.pi
    sets[:, [NODE, PERIGEE, M0]] = _wrapped(sets[:, [NODE, PERIGEE, M0]])
    return sets


def _wrapped(angle: np.ndarray) -> np.ndarray:
    return (angle + np.pi) % (2 * np.pi) - np.pi
