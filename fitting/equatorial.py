"""Orbits that lie almost in the reference plane, such as that of QZSS's geostationary satellite.

Their osculating node is set by the Sun and Moon's pull and says little about the best one. The cost has several
minima in the node, at the ends of long curved valleys. With the node held, though, the problem is nearly linear.
"""

from dataclasses import replace

import numpy as np

from fitting.parameters import I0, NODE, PERIGEE
from fitting.problem import Problem, sense
from fitting.solver import Solution, solve

_FLAT = 3e-3  # radians
# Half a turn is enough, because the inclination may go negative. Small offsets serve the larger inclinations.
_OFFSETS = np.concatenate([np.arange(-6, 6) * np.pi / 12, [-0.1, 0.1]])
TRIALS = len(_OFFSETS)
_TRIAL_ITERATIONS = 10


def is_equatorial(sets: np.ndarray) -> np.ndarray:
    return np.abs(np.sin(sets[:, I0])) < _FLAT


def solve_equatorial(problem: Problem, start: np.ndarray, marquardt: bool, max_iterations: int) -> Solution:
    """Solve with the node held at each of several values, then free it at the best.

    The iterations counted are those that led to the result. A converged trial stands as converged.
    """
    arcs = np.repeat(np.arange(len(start)), TRIALS)
    trials, offsets = start[arcs], np.tile(_OFFSETS, len(start))
    trials[:, NODE] += offsets
    trials[:, PERIGEE] -= sense(trials) * offsets
    holding = replace(problem.select(arcs), node_held=np.ones(len(arcs), bool))
    held = solve(holding, trials, marquardt, min(max_iterations, _TRIAL_ITERATIONS))
    by_merit = np.lexsort((held.cost, ~held.converged, arcs))
    best = by_merit[::TRIALS]

    left = max_iterations - held.iterations[best]
    left = np.where(held.converged[best], np.minimum(left, _TRIAL_ITERATIONS), left)
    freed = solve(problem, held.sets[best], marquardt, left)
    iterations = held.iterations[best] + freed.iterations
    return freed._replace(iterations=iterations, converged=held.converged[best] | freed.converged)
