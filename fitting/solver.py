"""Gauss-Newton and Levenberg-Marquardt (Takasu, section 4), run on many arcs in step."""

from typing import NamedTuple

import numpy as np

from fitting import linear
from fitting.problem import Problem

# An arc has converged when a full step would gain less than this share of the cost plus (0.1 mm)².
_RELATIVE_GAIN = 1e-3
_ABSOLUTE_GAIN = 1e-8
# The cost is a curved valley, and a good long step lands on its wall. Undoing every rise at once, as plain
# Levenberg-Marquardt does, makes the solver creep, so this many steps are allowed to come back down.
_PATIENCE = 2
_FIRST_DAMPING = 1e-13


class Solution(NamedTuple):
    sets: np.ndarray  # each arc's best iterate
    cost: np.ndarray
    iterations: np.ndarray  # steps taken
    converged: np.ndarray
    triangles: np.ndarray  # of the problem, linearised about `sets`


def solve(problem: Problem, start: np.ndarray, marquardt: bool, max_iterations: int | np.ndarray) -> Solution:
    """Iterate until each arc converges or reaches the cap, which may differ from arc to arc."""
    count = len(start)
    sets = start.copy()
    best, best_cost = start.copy(), np.full(count, np.inf)
    best_triangle = np.full((count, len(problem.columns), len(problem.columns) + 1), np.nan)
    damping = np.zeros(count)
    rises = np.zeros(count, int)  # steps since the best
    iterations, converged = np.zeros(count, int), np.zeros(count, bool)
    cap = np.broadcast_to(max_iterations, count)
    live = np.arange(count)
    while len(live):
        remaining, current = problem.select(live), sets[live]
        triangle, cost = remaining.linearise(current)
        fell = cost < best_cost[live]
        as_good_as_best = cost <= best_cost[live] + _tolerance(cost)
        improved = live[fell]
        best[improved], best_cost[improved] = current[fell], cost[fell]
        if len(improved) == count:
            best_triangle = triangle
        else:
            best_triangle[improved] = triangle[fell]
        damping[improved] /= 10
        rises[live] = np.where(fell, 0, rises[live] + 1)

        undone = (rises[live] > _PATIENCE) | ~np.isfinite(cost)
        if marquardt and undone.any():
            back = live[undone]
            current[undone], rises[back] = best[back], 0
            damping[back] = np.maximum(100 * damping[back], _FIRST_DAMPING)
            triangle[undone], cost[undone] = best_triangle[back], best_cost[back]
            as_good_as_best |= undone

        lower, upper = remaining.step_bounds(current)
        step, gain = linear.solve_bounded(triangle, lower, upper)
        converged[live] = as_good_as_best & (gain < _tolerance(cost))
        going_on = ~converged[live] & np.isfinite(cost) & (iterations[live] < cap[live])
        damp = going_on & (damping[live] > 0)
        if damp.any():
            damped = _with_damping(triangle[damp], damping[live[damp]])
            step[damp], _ = linear.solve_bounded(damped, lower[damp], upper[damp])
        live = live[going_on]
        sets[live] = problem.advance(current[going_on], step[going_on])
        iterations[live] += 1
    return Solution(best, best_cost, iterations, converged, best_triangle)


def _tolerance(cost: np.ndarray) -> np.ndarray:
    return _RELATIVE_GAIN * cost + _ABSOLUTE_GAIN


def _with_damping(triangle: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """Add Marquardt's λ·diag(HᵀH) to each problem."""
    unknowns = np.arange(triangle.shape[1])
    squared_norms = (triangle[..., :-1] ** 2).sum(1)
    diagonal = np.zeros(triangle.shape)
    diagonal[:, unknowns, unknowns] = np.sqrt(damping[:, None] * squared_norms)
    return linear.triangles(np.concatenate([triangle, diagonal], axis=1))
