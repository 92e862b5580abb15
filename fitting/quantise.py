"""Put a fitted set on its system's bit grid."""

from dataclasses import replace

import numpy as np

from fitting import linear
from fitting.equatorial import is_equatorial
from fitting.parameters import I0, M0, NODE, PERIGEE, STANDARD, normalised
from fitting.problem import Problem
from fitting.solver import Solution

_ANGLES = [I0, NODE, PERIGEE, M0]


def quantise(problem: Problem, solution: Solution) -> np.ndarray:
    """Round one parameter at a time, and let those that remain make up for it: see `linear.solve_on_grid`."""
    sets, triangle = normalised(solution.sets), solution.triangles
    problem = replace(problem, node_held=is_equatorial(sets))
    anew = np.flatnonzero(problem.node_held | (np.sin(solution.sets[:, I0]) < 0))  # `normalised` turns such planes over
    triangle[anew], _ = problem.select(anew).linearise(sets[anew])
    triangle[~solution.converged, :, -1] = 0.0  # stay at the best iterate, and take no step beyond the cap
    lower, upper = problem.step_bounds(sets)
    values, steps = problem.grid(sets)
    sets = problem.advance(sets, linear.solve_on_grid(triangle, lower, upper, values, steps))

    scales = np.array([problem.system.fields[name].scale for name in STANDARD])
    # Only e and the split of ω + M0 are still off the grid, and they cost a millimetre or two.
    counts = np.rint(sets[:, : len(STANDARD)] / scales)
    counts[:, M0] = np.rint((sets[:, M0] + sets[:, PERIGEE]) / scales[M0]) - counts[:, PERIGEE]
    half_turn = 2.0 ** (problem.system.fields["m0"].bits - 1)
    counts[:, _ANGLES] = (counts[:, _ANGLES] + half_turn) % (2 * half_turn) - half_turn
    sets[:, : len(STANDARD)] = counts * scales + 0.0  # the sum turns −0 into 0
    return sets
