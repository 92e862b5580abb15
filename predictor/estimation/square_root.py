"""The measurement update of the square-root information filter, by Householder's reflections (Bierman, 1977).

A least-squares problem is held as a square upper triangle. Its last column is the right-hand side, and its last entry
the root of the least cost.
"""

import math

import numpy as np

from fitting.compiled import kernel
from fitting.compiled.lanes import LANES, packed, scratch

_BLOCK_ROWS = 16


def fold_in(triangle: np.ndarray | None, rows: np.ndarray) -> np.ndarray:
    """The triangle with more equations, or that of the equations alone."""
    return _folded(triangle, rows, np.append(np.arange(_BLOCK_ROWS, len(rows), _BLOCK_ROWS), len(rows)))[0]


def sequential_misfits(triangle: np.ndarray, rows: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The χ² of each block of rows given the triangle and the blocks before: the rise in the cost when it joins them.

    `ends` is the row after each block.
    """
    return _folded(triangle, rows, ends)[1]


def _folded(triangle: np.ndarray | None, rows: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = rows.shape[1]
    vectors, longest = -(-count // LANES), max(ends[0], (ends[1:] - ends[:-1]).max(initial=0))
    lane_root, lane_block, tail = scratch((count, vectors), (longest, vectors), (longest,))
    root, block = lane_root.reshape(count, -1), lane_block.reshape(longest, -1)
    if triangle is not None:
        root[:, :count] = triangle
    misfits = np.empty(len(ends))
    _fold(np.ascontiguousarray(rows), ends, root, lane_root, block, lane_block, tail.reshape(-1), misfits)
    return root[:, :count], misfits


@kernel
def _fold(
    rows: np.ndarray,
    ends: np.ndarray,
    root: np.ndarray,
    lane_root: np.ndarray,
    block: np.ndarray,
    lane_block: np.ndarray,
    tail: np.ndarray,
    misfits: np.ndarray,
) -> None:
    """The lanes hold neighbouring columns. Each `lane_` array is another view of the one before it."""
    root_columns, block_columns = packed(lane_root), packed(lane_block)
    first = 0
    for index in range(len(ends)):
        size = ends[index] - first
        for i in range(size):
            for j in range(len(root)):
                block[i, j] = rows[first + i, j]
        first += size

        for j in range(len(root)):
            # The reflection's vector is `head` followed by `tail`.
            squares = 0.0
            for i in range(size):
                tail[i] = entry = block[i, j]
                squares += entry * entry
            misfits[index] = squares  # which is left as that of the last column
            if squares < 1e-200:
                continue
            old = root[j, j]
            new = -math.copysign(math.sqrt(old * old + squares), old)
            head = old - new
            scale = 1 / (new * head)
            for v in range(j // LANES, root_columns.shape[1]):
                product = head * root_columns[j, v]
                for i in range(size):
                    product += tail[i] * block_columns[i, v]
                product *= scale
                for i in range(size):
                    block_columns[i, v] += tail[i] * product
                root_columns[j, v] += head * product

    for j in range(len(root)):  # rounding leaves a little below the diagonal
        for i in range(j):
            root[j, i] = 0.0
