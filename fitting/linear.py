"""Small linear least squares problems, many at once, under bounds and on a grid.

A problem is held as the triangle [R | z] of its rows' QR factorisation. Normal equations would square a
condition number that reaches 1e9 on short arcs.
"""

import math

import numpy as np

from fitting.compiled import kernel


def triangles(rows: np.ndarray) -> np.ndarray:
    """Reduce problems (k, rows, n + 1), whose last column is the right-hand side, to (k, n, n + 1). Spoils `rows`."""
    _reflect(rows)
    return np.ascontiguousarray(rows[:, : rows.shape[2] - 1])


def solve_bounded(triangle: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The x (k, n) between the bounds that minimises |Rx − z|."""
    return solve_on_grid(triangle, lower, upper, np.zeros(lower.shape), np.zeros(lower.shape[1]))


def solve_on_grid(
    triangle: np.ndarray, lower: np.ndarray, upper: np.ndarray, origin: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """The same, with origin + x a multiple of `steps` wherever that is not zero. Such bounds must be multiples too.

    Unknowns are rounded from the last to the first, and after each the others are solved again under their
    bounds. So put the coarsest last.
    """
    solution = np.zeros(lower.shape)
    _solve_all(triangle, np.array(lower, order="C"), np.array(upper, order="C"), origin, steps, solution)
    return solution


@kernel
def _reflect(problems: np.ndarray) -> None:
    """Householder's QR, with the inner loops along rows so that they vectorise."""
    count, height, width = problems.shape
    products = np.zeros(width)
    for k in range(count):
        a = problems[k]
        for j in range(width - 1):
            for c in range(width):
                products[c] = 0.0
            for i in range(j, height):
                lead = a[i, j]
                if lead != 0.0:
                    for c in range(width):
                        products[c] += lead * a[i, c]
            if products[j] == 0.0:
                continue
            diagonal = -math.copysign(math.sqrt(products[j]), a[j, j])
            head = a[j, j] - diagonal
            for c in range(width):
                products[c] = (products[c] - diagonal * a[j, c]) / (diagonal * head)
            for i in range(j, height):
                lead = head if i == j else a[i, j]
                if lead != 0.0:
                    for c in range(width):
                        a[i, c] += lead * products[c]
                a[i, j] = diagonal if i == j else 0.0


@kernel
def _solve_all(
    triangle: np.ndarray, lower: np.ndarray, upper: np.ndarray, origin: np.ndarray, steps: np.ndarray, x: np.ndarray
) -> None:
    n = x.shape[1]
    work, trial, held = np.zeros((n, n + 1)), np.zeros(n), np.zeros(n)
    for k in range(x.shape[0]):
        _solve_box(triangle[k], lower[k], upper[k], x[k], held, trial, work)
        for j in range(n - 1, -1, -1):
            if steps[j] > 0.0:
                lower[k, j] = upper[k, j] = np.rint((origin[k, j] + x[k, j]) / steps[j]) * steps[j] - origin[k, j]
                _solve_box(triangle[k], lower[k], upper[k], x[k], held, trial, work)


@kernel
def _solve_box(
    r: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    x: np.ndarray,
    held: np.ndarray,
    trial: np.ndarray,
    work: np.ndarray,
) -> None:
    """The active-set method, from x. `held` is −1 or 1 for an unknown that rests on its lower or upper bound."""
    n = len(x)
    for j in range(n):
        held[j] = -1.0 if x[j] <= lower[j] else 1.0 if x[j] >= upper[j] else 0.0
        x[j] = lower[j] if held[j] < 0.0 else upper[j] if held[j] > 0.0 else x[j]
    for _ in range(4 * n):
        _solve_free(r, x, held, trial, work)
        share, blocker, side = 1.0, -1, 0.0
        for j in range(n):
            if trial[j] < lower[j] or trial[j] > upper[j]:
                room = ((lower[j] if trial[j] < lower[j] else upper[j]) - x[j]) / (trial[j] - x[j])
                if room <= share:
                    share, blocker, side = room, j, -1.0 if trial[j] < lower[j] else 1.0
        for j in range(n):
            x[j] += share * (trial[j] - x[j])
        if blocker >= 0:
            held[blocker], x[blocker] = side, lower[blocker] if side < 0.0 else upper[blocker]
            continue
        strongest, released = 1e-24, -1
        for j in range(n):
            if held[j] != 0.0 and lower[j] < upper[j]:
                pull = norm = 0.0
                for i in range(j + 1):
                    miss = r[i, n]
                    for c in range(i, n):
                        miss -= r[i, c] * x[c]
                    pull += r[i, j] * miss
                    norm += r[i, j] * r[i, j]
                if pull * held[j] < 0.0 and pull * pull > strongest * norm:
                    strongest, released = pull * pull / norm, j
        if released < 0:
            return
        held[released] = 0.0


@kernel
def _solve_free(r: np.ndarray, x: np.ndarray, held: np.ndarray, trial: np.ndarray, work: np.ndarray) -> None:
    """Solve for the unknowns that are not held. Givens rotations fold each held one's row into the rows below."""
    n = len(x)
    for i in range(n):
        work[i, n] = r[i, n]
        for c in range(i, n):
            work[i, c] = r[i, c] if held[c] == 0.0 else 0.0
            work[i, n] -= (r[i, c] - work[i, c]) * x[c]
    for i in range(n):
        if held[i] != 0.0:
            for j in range(i + 1, n):
                if work[i, j] != 0.0:
                    length = math.sqrt(work[j, j] * work[j, j] + work[i, j] * work[i, j])
                    cosine, sine = work[j, j] / length, work[i, j] / length
                    for c in range(j, n + 1):
                        kept, folded = work[j, c], work[i, c]
                        work[j, c], work[i, c] = cosine * kept + sine * folded, cosine * folded - sine * kept
    for i in range(n - 1, -1, -1):
        total = work[i, n]
        for c in range(i + 1, n):
            total -= work[i, c] * trial[c]
        trial[i] = total / work[i, i] if held[i] == 0.0 else x[i]
