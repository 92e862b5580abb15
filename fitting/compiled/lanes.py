"""A number type for kernels: one float for each of several arcs or orbits, in the processor's vector registers.

Code written for one arc, with `+`, `-`, `*`, `/` and the functions here, then serves `LANES` arcs at once. No lane
can affect another, so a result does not depend on its place or its neighbours. Each function's Python body says what
it does, and `lane_type` tells numba how. Leaving this to the compiler's own vectoriser made the
kernels slower, and slower to compile.
"""

import ctypes
import math
from functools import lru_cache
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np

LANES = 8
Lanes: TypeAlias = Any  # in arithmetic, a plain number stands for itself in every lane
_CACHE_LINE = 64  # bytes


def scratch(*shapes: tuple[int, ...]) -> list[np.ndarray]:
    """Zeros (*shape, LANES) of each shape, for `packed`. They are so placed that no vector straddles cache lines."""
    size, places = _layout(shapes)
    memory = np.zeros(size + _CACHE_LINE // 8)
    first = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % _CACHE_LINE
    return [np.ndarray(shape, float, memory, first + offset) for shape, offset in places]


@lru_cache(256)
def _layout(shapes: tuple[tuple[int, ...], ...]) -> tuple[int, list[tuple[tuple[int, ...], int]]]:
    """The count of floats, and each array's whole shape and its offset in bytes."""
    ends = list(accumulate((LANES * math.prod(shape) for shape in shapes), initial=0))
    return ends[-1], [((*shape, LANES), 8 * start) for shape, start in zip(shapes, ends, strict=False)]


def packed(array: np.ndarray) -> np.ndarray:
    """The same memory with its last axis, which must be `LANES` long, read and written as one number."""
    return array


def spread(value: float) -> Lanes:
    return np.full(LANES, value)


def where(condition: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(condition, chosen, otherwise)


def any_lane(condition: Lanes) -> bool:
    return bool(condition.any())


def lane(x: Lanes, k: int) -> float:
    return float(x[k])


def with_lane(x: Lanes, k: int, value: float) -> Lanes:
    return np.where(np.arange(LANES) == k, value, x)


def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


def rint(x: Lanes) -> Lanes:
    return np.rint(x)


def held(array: np.ndarray, count: int) -> tuple[Lanes, ...]:
    """The first numbers of a packed row, as a tuple, which stays in registers. `count` must be a constant."""
    return tuple(array[:count].copy())
