"""The observation equations of arcs, linearised and reduced to triangles without ever being stored whole."""

import numpy as np

from fitting.algorithm import BY_PERIGEE, DIRECTIONS, FACTORS, RADIAL, Frame, locate
from fitting.compiled import kernel
from fitting.compiled.lanes import LANES, packed, scratch, spread, sqrt
from fitting.householder import BLOCK_ROWS, fold_rows
from fitting.parameters import COUNT, DELTA_N

# The first four unknowns are equinoctial: see `Problem.advance`.
STRETCH, SIDEWAYS, LONGITUDE, NODE_TURN = range(4)

# Tikhonov's regularisation. On a short arc, corrections kilometres in size can cancel to millimetres. Charging this
# share of each one's own displacement as an error picks the small solution, and gives an equatorial orbit a unique one.
_RIDGE = 1e-7

# What is known of a sample: seconds from toe, the Earth-fixed position, and the weights of its radial error and of
# the other two.
SAMPLE_COLUMNS = 6
AGE, POSITION, RADIAL_WEIGHT, TRANSVERSE_WEIGHT = 0, 1, 4, 5
# And of an arc: `week_angles`, 1 if prograde or else −1, and 1 if its node is free or else 0.
_WEEK_ANGLE, _SENSE, _NODE_FREE = range(3)


def reduce_arcs(
    sets: np.ndarray,
    week_angles: np.ndarray,
    senses: np.ndarray,
    node_free: np.ndarray,
    arcs: np.ndarray,
    samples: np.ndarray,
    frame: Frame,
    columns: np.ndarray,
    terms: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The triangles (k, n, n + 1), costs (k,) and samples' squared errors (k, m) of k sets.

    `arcs` gives each set's row of `samples` (rows, m, SAMPLE_COLUMNS). The n unknowns have their places in a set in
    `columns`, and their `derivative_terms` in `terms`. With no unknowns the sets are only evaluated.
    """
    count, m, n = len(sets), samples.shape[1], len(columns)
    by_arc = np.array([week_angles, senses, node_free], float)
    triangles, costs, squared_errors = np.zeros((count, n, n + 1)), np.empty(count), np.empty((count, m))
    given = ((COUNT,), (len(by_arc),), (m, SAMPLE_COLUMNS))
    located = ((3, 3), (DIRECTIONS, 3), (FACTORS,))
    reduced = ((-(-3 * m // BLOCK_ROWS), n + 1, BLOCK_ROWS), (n, n + 1), (n + 1,), (m,))
    memory = scratch(*given, *located, *reduced)
    _reduce(sets, by_arc, arcs, samples, frame, columns, terms, triangles, costs, squared_errors, *memory)
    return triangles, costs, squared_errors


@kernel
def _reduce(
    sets: np.ndarray,
    by_arc: np.ndarray,
    arcs: np.ndarray,
    samples: np.ndarray,
    frame: Frame,
    columns: np.ndarray,
    terms: np.ndarray,
    triangles: np.ndarray,
    costs: np.ndarray,
    squared_errors: np.ndarray,
    lane_sets: np.ndarray,
    lane_arcs: np.ndarray,
    lane_samples: np.ndarray,
    lane_axes: np.ndarray,
    lane_directions: np.ndarray,
    lane_factors: np.ndarray,
    lane_equations: np.ndarray,
    lane_triangle: np.ndarray,
    lane_norms: np.ndarray,
    lane_errors: np.ndarray,
) -> None:
    p, arc, sample = packed(lane_sets), packed(lane_arcs), packed(lane_samples)
    axes, direction, factor = packed(lane_axes), packed(lane_directions), packed(lane_factors)
    equations, triangle = packed(lane_equations), packed(lane_triangle)
    squared_norm, squared_error = packed(lane_norms), packed(lane_errors)
    count, m, n = len(sets), len(sample), len(columns)

    for first in range(0, count, LANES):
        used = LANES if first + LANES < count else count - first
        for k in range(used):
            for j in range(COUNT):
                lane_sets[j, k] = sets[first + k, j]
            for j in range(3):
                lane_arcs[j, k] = by_arc[j, first + k]
            row = arcs[first + k]
            for s in range(m):
                for j in range(SAMPLE_COLUMNS):
                    lane_samples[s, j, k] = samples[row, s, j]
        for j in range(n + 1):
            squared_norm[j] = spread(0.0)
            for i in range(n):
                triangle[i, j] = spread(0.0)
            for i in range(BLOCK_ROWS):
                equations[-1, j, i] = spread(0.0)

        # Three weighted rows for each sample: radial, along and across the track.
        for s in range(m):
            radius, _ = locate(p, sample[s, AGE], arc[_WEEK_ANGLE], frame, axes, direction, factor)
            squared_error[s] = spread(0.0)
            for axis in range(3):
                block, i = divmod(3 * s + axis, BLOCK_ROWS)
                weight = sample[s, RADIAL_WEIGHT if axis == RADIAL else TRANSVERSE_WEIGHT]
                for j in range(n):
                    derivative = direction[terms[j, 0], axis] * factor[terms[j, 1]]
                    if j == NODE_TURN:  # under a perigee that stays fixed in space
                        derivative = arc[_NODE_FREE] * (derivative - arc[_SENSE] * direction[BY_PERIGEE, axis])
                    equations[block, j, i] = entry = weight * derivative
                    squared_norm[j] += entry * entry
                residual = spread(0.0)
                for x in range(3):
                    residual += axes[axis, x] * (sample[s, POSITION + x] - radius * axes[RADIAL, x])
                equations[block, n, i] = entry = weight * residual
                squared_error[s] += entry * entry
            squared_norm[n] += squared_error[s]

        # The ridge is the triangle to begin with. The six elements are not drawn toward zero, only held back from
        # steps that the arc cannot see. The node's own column may vanish, so it borrows its scale.
        for j in range(n):
            triangle[j, j] = ridge = _RIDGE * sqrt(squared_norm[LONGITUDE if j == NODE_TURN else j])
            if columns[j] >= DELTA_N:
                triangle[j, n] = entry = -ridge * p[columns[j]]
                squared_norm[n] += entry * entry
        fold_rows(equations, triangle)

        for k in range(used):
            costs[first + k] = lane_norms[n, k]
            for s in range(m):
                squared_errors[first + k, s] = lane_errors[s, k]
            for i in range(n):
                for j in range(i, n + 1):
                    triangles[first + k, i, j] = lane_triangle[i, j, k]
