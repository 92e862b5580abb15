"""A vector type for kernels: three components, each with a lane for every one of several orbits.

Forces are written for one satellite, with `+`, `-`, a number or `Lanes` times a vector, and the functions here. Each
function's Python body says what it does, and `lane_type` tells numba how. See `lanes`.
"""

from typing import Any, TypeAlias

import numpy as np

from fitting.compiled.inlining import inner
from fitting.compiled.lanes import LANES, Lanes

Vector: TypeAlias = Any


def packed_vectors(array: np.ndarray) -> np.ndarray:
    """The same memory with its last two axes, which must be 3 and `LANES` long, read and written as one vector."""
    return array


def vector(x: Lanes, y: Lanes, z: Lanes) -> Vector:
    return np.array([np.broadcast_to(each, LANES) for each in (x, y, z)])


def x_of(a: Vector) -> Lanes:
    return a[0]


def y_of(a: Vector) -> Lanes:
    return a[1]


def z_of(a: Vector) -> Lanes:
    return a[2]


@inner
def components(a: Vector) -> tuple[Lanes, Lanes, Lanes]:
    return x_of(a), y_of(a), z_of(a)


def dot(a: Vector, b: Vector) -> Lanes:
    return (a * b).sum(axis=0)


def cross(a: Vector, b: Vector) -> Vector:
    return np.cross(a, b, axis=0)


def length(a: Vector) -> Lanes:
    return np.sqrt(dot(a, a))


def unit(a: Vector) -> Vector:
    return 1 / length(a) * a


@inner
def into_frame(x_axis: Vector, y_axis: Vector, z_axis: Vector, a: Vector) -> Vector:
    """The matrix with these rows, times a vector."""
    return vector(dot(x_axis, a), dot(y_axis, a), dot(z_axis, a))


@inner
def out_of_frame(x_axis: Vector, y_axis: Vector, z_axis: Vector, a: Vector) -> Vector:
    """The matrix with these columns, times a vector."""
    x, y, z = components(a)
    return x * x_axis + y * y_axis + z * z_axis
