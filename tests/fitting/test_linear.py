"""The linear algebra, against scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from fitting import linear


def problem(seed, n):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(3 * n, n + 1)) + random.normal(size=(3 * n, 1))
    lower = random.integers(-8, 4, n) / 8
    return rows, lower, lower + random.integers(1, 12, n) / 8


@given(st.integers(0, 2**32), st.integers(1, 20))
def test_bounded_solution_matches_scipy(seed, n):
    rows, lower, upper = problem(seed, n)
    (ours,), (gain,) = linear.solve_bounded(linear.triangles(rows[None]), lower[None], upper[None])
    theirs = lsq_linear(rows[:, :-1], rows[:, -1], (lower, upper), "bvls", tol=1e-14).x
    assert ours == pytest.approx(theirs, abs=1e-8)
    assert gain == pytest.approx((rows[:, -1] ** 2).sum() - ((rows[:, :-1] @ theirs - rows[:, -1]) ** 2).sum())


@given(st.integers(0, 2**32), st.integers(1, 10))
def test_grid_solution_is_rounding_from_the_end_with_the_rest_solved_again(seed, n):
    rows, lower, upper = problem(seed, n)
    expected = np.zeros(n)
    for free in range(n, 0, -1):
        target = rows[:, -1] - rows[:, free:n] @ expected[free:]
        best = lsq_linear(rows[:, :free], target, (lower[:free], upper[:free]), "bvls", tol=1e-14).x
        expected[free - 1] = np.rint(best[-1] * 8) / 8
    triangle = linear.triangles(rows[None])
    ours = linear.solve_on_grid(triangle, lower[None], upper[None], np.zeros((1, n)), np.full(n, 1 / 8))
    assert ours[0].tolist() == expected.tolist()
