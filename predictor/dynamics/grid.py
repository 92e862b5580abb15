"""Polynomial interpolation in evenly spaced tables."""

from math import factorial

import numpy as np


def stencil(first: float, step: float, count: int, times: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows of a table around each time and their Lagrange weights, both of shape (times, points)."""
    place = (times - first) / step
    low = np.clip(np.floor(place).astype(int) - (points // 2 - 1), 0, count - points)
    offsets = (place - low) - np.arange(points)[:, None]
    left, right = np.ones_like(offsets), np.ones_like(offsets)
    for k in range(1, points):
        left[k] = left[k - 1] * offsets[k - 1]
        right[-1 - k] = right[-k] * offsets[-k]
    scale = [(-1) ** (points - 1 - k) * factorial(k) * factorial(points - 1 - k) for k in range(points)]
    return low[:, None] + np.arange(points), (left * right).T / np.array(scale, float)


def interpolate(first: float, step: float, table: np.ndarray, times: np.ndarray, points: int) -> np.ndarray:
    """A table of shape (rows, ...) at each of `times`."""
    rows, weights = stencil(first, step, len(table), times, points)
    values = weights[:, None, :] @ table.reshape(len(table), -1)[rows]
    return values.reshape(len(times), *table.shape[1:])
