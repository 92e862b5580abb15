"""The vector number type and what is built on it, against numpy."""

import numpy as np
import pytest

from fitting.compiled import kernel
from fitting.compiled.lanes import LANES, any_lane, lane, packed, rint, scratch, spread, sqrt, where, with_lane
from fitting.compiled.vectors import components, cross, dot, length, packed_vectors, unit, vector
from fitting.householder import BLOCK_ROWS, fold_rows
from fitting.trigonometry import sin_cos


@kernel
def arithmetic(memory):
    rows = packed(memory)
    x, y = rows[0], rows[1]
    rows[2] = where(x < y, -x / y, sqrt(abs(x)) - 2)
    rows[3] = rint(3.0 * x) + where(y > 0.5, 1.0, spread(7.0) * y)
    return any_lane(x > 1.9) + 2 * any_lane(x > 2.1)


@kernel
def sines_and_cosines(memory):
    rows = packed(memory)
    for k in range(rows.shape[1]):
        rows[1, k], rows[2, k] = sin_cos(rows[0, k])


@kernel
def vector_algebra(memory):
    rows = packed_vectors(memory)
    a, b = rows[0], rows[1]
    x, y, z = components(a)
    rows[2] = dot(a, b) * cross(a, b) - 2 * unit(b)
    rows[3] = -vector(with_lane(z, 2, lane(x, 5)), y * length(b), 1.5) + a


@kernel
def fold(equations, triangle):
    fold_rows(packed(equations), packed(triangle))


def test_compiled_vectors_behave_as_numpy_arrays():
    ours, theirs = scratch((4, 3), (4, 3))
    ours[:2] = theirs[:2] = np.random.default_rng(0).normal(size=(2, 3, LANES))
    vector_algebra(ours)
    vector_algebra.function(theirs)
    assert ours == pytest.approx(theirs, rel=1e-12)


def test_compiled_lanes_behave_as_numpy_arrays():
    ours, theirs = scratch((4,), (4,))
    ours[0], ours[1] = np.linspace(-1.5, 2, LANES), np.linspace(2, -0.7, LANES)
    ours[0, 1] = ours[1, 2] = np.nan
    theirs[:] = ours
    assert arithmetic(ours) == arithmetic.function(theirs) == 1
    assert np.array_equal(ours, theirs, equal_nan=True)


@pytest.mark.parametrize("reach", [1e-6, 4.0, 100.0, 1e8])
def test_sines_and_cosines_match_the_c_library(reach):
    (memory,) = scratch((3, 1000))
    memory[0] = np.random.default_rng(0).uniform(-reach, reach, memory[0].shape)
    memory[0, 0] = np.arange(LANES) * np.pi / 2
    sines_and_cosines(memory)
    assert np.abs(memory[1:] - [np.sin(memory[0]), np.cos(memory[0])]).max() < 1e-15


def test_folded_rows_give_lapacks_triangle():
    equations, triangle = scratch((3, 7, BLOCK_ROWS), (6, 7))
    equations[:] = np.random.default_rng(0).normal(size=equations.shape)
    theirs = np.linalg.qr(equations.transpose(3, 0, 2, 1).reshape(LANES, -1, 7), "r")[:, :6]
    fold(equations, triangle)
    ours = np.moveaxis(triangle, -1, 0)
    signs = np.sign(np.diagonal(ours * theirs, axis1=1, axis2=2))
    assert ours * signs[..., None] == pytest.approx(theirs, abs=1e-13)
