"""Householder's QR factorisation of many small problems side by side, a block of rows at a time.

A problem is held as the triangle [R | z]. Normal equations would square a condition number that reaches 1e9 on
short arcs. The method is that of the square root information filter (Bierman, 1977).
"""

import numpy as np

from fitting.compiled import inner
from fitting.compiled.lanes import held, sqrt, where

# So many fit in the processor's registers. They also divide the rows of a two-hour arc evenly.
BLOCK_ROWS = 13


@inner
def fold_rows(equations: np.ndarray, triangle: np.ndarray) -> None:
    """Fold `equations` (blocks, n + 1 columns, BLOCK_ROWS) into `triangle` (n, n + 1). Spoils `equations`."""
    n = len(triangle)
    for block in range(len(equations)):
        for j in range(n):
            # The reflection's vector is `head` followed by `tail`.
            tail = held(equations[block, j], BLOCK_ROWS)
            old = triangle[j, j]
            square = old * old
            for i in range(BLOCK_ROWS):
                square += tail[i] * tail[i]
            new = where(old < 0.0, 1.0, -1.0) * sqrt(square)
            triangle[j, j] = new
            head = old - new
            scale = where(square > 0.0, 1.0 / (new * head), 0.0)
            for column in range(j + 1, n + 1):
                rows = equations[block, column]
                product = head * triangle[j, column]
                for i in range(BLOCK_ROWS):
                    product += tail[i] * rows[i]
                product *= scale
                for i in range(BLOCK_ROWS):
                    rows[i] += product * tail[i]
                triangle[j, column] += product * head
