"""Gauss-Newton and Levenberg-Marquardt (Takasu, section 4), run on many arcs in step."""

from typing import NamedTuple

import numpy as np

from fitting import linear
from fitting.problem import Problem, damped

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


def solve(problem: Problem, start: np.ndarray, marquardt: bool, max_iterations: int | np.ndarray) -> Solution:
    """Iterate until each arc converges or reaches the cap, which may differ from arc to arc."""
    count = len(start)
    sets, best = start.copy(), start.copy()
    best_cost, damping, rises = np.full(count, np.inf), np.zeros(count), np.zeros(count, int)
    iterations, converged = np.zeros(count, int), np.zeros(count, bool)
    live, cap = np.arange(count), np.broadcast_to(max_iterations, count)
    while len(live):
        remaining = problem.select(live)
        triangle, cost = remaining.linearise(sets[live])
        fell = cost < best_cost[live]
        level = cost <= best_cost[live] + _tolerance(cost)
        best[live[fell]], best_cost[live[fell]] = sets[live[fell]], cost[fell]
        rises[live] = np.where(fell, 0, rises[live] + 1)
        damping[live[fell]] /= 10

        undone = (rises[live] > _PATIENCE) | ~np.isfinite(cost) if marquardt else np.zeros(len(live), bool)
        if undone.any():
            back = live[undone]
            sets[back], rises[back] = best[back], 0
            damping[back] = np.maximum(100 * damping[back], _FIRST_DAMPING)
            triangle[undone], cost[undone] = problem.select(back).linearise(sets[back])
            level |= undone

        lower, upper = remaining.room(sets[live])
        step = linear.solve_bounded(triangle, lower, upper)
        converged[live] = level & (_gain(triangle, step) < _tolerance(cost))
        held_back = damping[live] > 0
        if held_back.any():
            shorter = damped(triangle[held_back], damping[live[held_back]])
            step[held_back] = linear.solve_bounded(shorter, lower[held_back], upper[held_back])
        sets[live] = problem.advance(sets[live], step)
        live = live[~converged[live] & np.isfinite(cost) & (iterations[live] < cap[live])]
        iterations[live] += 1
    return Solution(best, best_cost, iterations, converged)


def _tolerance(cost: np.ndarray) -> np.ndarray:
    return _RELATIVE_GAIN * cost + _ABSOLUTE_GAIN


def _gain(triangle: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The fall in cost that the linear model promises."""
    change = np.einsum("kij,kj->ki", triangle[..., :-1], step)
    return (change * (2 * triangle[..., -1] - change)).sum(1)
