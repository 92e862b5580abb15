"""Small linear least squares problems under bounds and on a grid, each given as the triangle [R | z] of its QR.

Bounds are met by Stark and Parker's active-set method (bounded-variable least squares, 1995). The grid is met by
sequential conditional rounding, known from ambiguity resolution as integer bootstrapping (Teunissen, 1998).
"""

import math

import numpy as np

from fitting.compiled import inner, kernel

_AT_LOWER, _FREE, _AT_UPPER = -1.0, 0.0, 1.0
_LEAST_GAIN = 1e-24  # for which an unknown leaves its bound


def triangles(rows: np.ndarray) -> np.ndarray:
    """Reduce problems (k, rows, n + 1), whose last column is the right-hand side, to (k, n, n + 1)."""
    reduced = np.asarray(np.linalg.qr(rows, "r"))
    return np.ascontiguousarray(reduced[:, : rows.shape[2] - 1])


def solve_bounded(triangle: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x (k, n) between the bounds (k, n) that minimises |Rx − z|², and the gain (k,) in that over x = 0."""
    return _solve(triangle, lower, upper, lower, np.zeros(lower.shape[1]))


def solve_on_grid(
    triangle: np.ndarray, lower: np.ndarray, upper: np.ndarray, origin: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """That x, with origin + x a multiple of `steps` wherever that is not zero. Such bounds must be multiples too.

    Unknowns are rounded from the last to the first, and after each the others are solved again under their
    bounds. So put the coarsest last.
    """
    return _solve(triangle, lower, upper, origin, steps)[0]


def _solve(
    triangle: np.ndarray, lower: np.ndarray, upper: np.ndarray, origin: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    count, n = lower.shape
    x, gain = np.zeros((count, n)), np.zeros(count)
    lower, upper, origin = map(np.ascontiguousarray, (lower, upper, origin))
    _solve_all(triangle, lower, upper, origin, steps, x, gain, *np.zeros((3, n)), np.zeros((n, n)))
    return x, gain


@kernel
def _solve_all(
    triangle: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    origin: np.ndarray,
    steps: np.ndarray,
    x: np.ndarray,
    gain: np.ndarray,
    target: np.ndarray,
    active: np.ndarray,
    trial: np.ndarray,
    work: np.ndarray,
) -> None:
    n = len(steps)
    for k in range(len(x)):
        for i in range(n):
            target[i] = triangle[k, i, n]
        solved = False
        for j in range(n - 1, -1, -1):
            if not solved:
                _solve_box(triangle[k], target, j + 1, lower[k], upper[k], x[k], active, trial, work)
            solved = steps[j] == 0.0 or active[j] != _FREE  # rounding will not move this one
            if steps[j] > 0.0:
                x[k, j] = np.rint((origin[k, j] + x[k, j]) / steps[j]) * steps[j] - origin[k, j]
            # Its column moves to the right-hand side, and what is left of its row is a residual.
            for i in range(j + 1):
                target[i] -= triangle[k, i, j] * x[k, j]
            gain[k] += triangle[k, j, n] * triangle[k, j, n] - target[j] * target[j]


@inner
def _solve_box(
    r: np.ndarray,
    target: np.ndarray,
    n: int,
    lower: np.ndarray,
    upper: np.ndarray,
    x: np.ndarray,
    active: np.ndarray,
    trial: np.ndarray,
    work: np.ndarray,
) -> None:
    """Minimise |Rx − target| over the first n unknowns, from x. `active` tells which of them rest on a bound."""
    resting = 0
    for j in range(n):
        active[j] = _AT_LOWER if x[j] <= lower[j] else _AT_UPPER if x[j] >= upper[j] else _FREE
        if active[j] != _FREE:
            x[j] = lower[j] if active[j] == _AT_LOWER else upper[j]
            resting += 1
    for _ in range(4 * len(x)):
        for i in range(n):
            trial[i] = target[i]
        if resting:
            _eliminate_active(r, n, x, active, trial, work)
        reduced = work if resting else r
        for j in range(n - 1, -1, -1):
            trial[j] = value = trial[j] / reduced[j, j] if active[j] == _FREE else x[j]
            if active[j] == _FREE:
                for i in range(j):
                    trial[i] -= reduced[i, j] * value

        # Go toward the trial as far as the first bound in the way.
        share, blocked, side = 1.0, -1, _FREE
        for j in range(n):
            below = trial[j] < lower[j]
            if below or trial[j] > upper[j]:
                room = ((lower[j] if below else upper[j]) - x[j]) / (trial[j] - x[j])
                if room <= share:
                    share, blocked, side = room, j, _AT_LOWER if below else _AT_UPPER
        for j in range(n):
            x[j] += share * (trial[j] - x[j])
        if blocked >= 0:
            active[blocked], x[blocked] = side, lower[blocked] if side == _AT_LOWER else upper[blocked]
            resting += 1
            continue
        if not resting:
            return

        # Release the unknown that gains most by leaving its bound.
        for i in range(n):
            residual = target[i]
            for j in range(i, n):
                residual -= r[i, j] * x[j]
            trial[i] = residual
        best_gain, released = _LEAST_GAIN, -1
        for j in range(n):
            if active[j] != _FREE and lower[j] < upper[j]:
                descent = norm = 0.0
                for i in range(j + 1):
                    descent += r[i, j] * trial[i]
                    norm += r[i, j] * r[i, j]
                if descent * active[j] < 0.0 and descent * descent > best_gain * norm:
                    best_gain, released = descent * descent / norm, j
        if released < 0:
            return
        active[released] = _FREE
        resting -= 1


@inner
def _eliminate_active(
    r: np.ndarray, n: int, x: np.ndarray, active: np.ndarray, target: np.ndarray, work: np.ndarray
) -> None:
    """Leave in `work` and `target` the triangle of the free unknowns alone.

    The others' columns move to the right-hand side, and Givens rotations fold their rows into the rows below.
    """
    for j in range(n):
        fixed = 0.0 if active[j] == _FREE else x[j]
        for i in range(j + 1):
            work[i, j] = r[i, j] if active[j] == _FREE else 0.0
            target[i] -= r[i, j] * fixed
    for i in range(n):
        if active[i] == _FREE:
            continue
        for j in range(i + 1, n):
            if work[i, j] != 0.0:
                length = math.sqrt(work[j, j] * work[j, j] + work[i, j] * work[i, j])
                cosine, sine = work[j, j] / length, work[i, j] / length
                for c in range(j, n):
                    kept, folded = work[j, c], work[i, c]
                    work[j, c], work[i, c] = cosine * kept + sine * folded, cosine * folded - sine * kept
                kept, folded = target[j], target[i]
                target[j], target[i] = cosine * kept + sine * folded, cosine * folded - sine * kept
