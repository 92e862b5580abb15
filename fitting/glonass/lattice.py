"""Integer least squares, by Schnorr and Euchner's depth-first search (Mathematical Programming 66, 1994).

It is the search that LAMBDA makes for carrier-phase ambiguities.
"""

import numpy as np

from fitting.compiled import kernel

_MOST_NODES = 100_000  # of one search, which then keeps the best that it has found


def nearest_integers(triangles: np.ndarray, real: np.ndarray) -> np.ndarray:
    """The whole numbers z (k, n) that minimise |R (z − real)|, for upper triangles R (k, n, n)."""
    best = np.rint(real)
    work = np.zeros((4, real.shape[1] + 1))
    _search(np.ascontiguousarray(triangles), np.ascontiguousarray(real), best, *work)
    return best


@kernel
def _search(
    triangles: np.ndarray,
    reals: np.ndarray,
    best: np.ndarray,
    trial: np.ndarray,
    centre: np.ndarray,
    stride: np.ndarray,
    cost: np.ndarray,
) -> None:
    """Unknowns are fixed from the last to the first. `cost[level]` is that of those from `level` on."""
    size = reals.shape[1]
    for row in range(len(reals)):
        triangle, real = triangles[row], reals[row]
        least, level, descend = np.inf, size, True
        for _ in range(_MOST_NODES):
            if descend:
                level -= 1
                coupling = 0.0
                for fixed in range(level + 1, size):
                    coupling += triangle[level, fixed] * (trial[fixed] - real[fixed])
                centre[level] = real[level] - coupling / triangle[level, level]
                trial[level] = np.rint(centre[level])
                stride[level] = 1.0 if centre[level] >= trial[level] else -1.0
            else:  # the next nearest, on alternate sides of the centre
                trial[level] += stride[level]
                stride[level] = -stride[level] - (1.0 if stride[level] > 0 else -1.0)

            cost[level] = cost[level + 1] + (triangle[level, level] * (trial[level] - centre[level])) ** 2
            descend = cost[level] < least
            if descend and level == 0:
                least, descend = cost[0], False
                for unknown in range(size):
                    best[row, unknown] = trial[unknown]
            if not descend:
                level += 1
                if level == size:
                    break
