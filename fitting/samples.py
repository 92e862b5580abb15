"""The samples of arcs, checked for shape and sorted into the usable and the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fitting.range_error import EARTH_RADIUS

_LEAST_RADIUS = 0.99 * EARTH_RADIUS  # files write an absent position as zeros


@dataclass(frozen=True, eq=False)
class Samples:
    """k arcs of m samples, in seconds and metres. Vectors are Earth-fixed."""

    toes: np.ndarray  # (k,)
    ages: np.ndarray  # (k, m) from toe
    position: np.ndarray  # (k, m, 3)
    velocity: np.ndarray | None  # (k, m, 3)
    radius: np.ndarray  # (k, m)
    usable: np.ndarray  # (k, m): finite, above the ground, and not a repeat of another's time
    counts: np.ndarray  # (k,) of usable samples

    @classmethod
    def of(cls, toes: ArrayLike, times: ArrayLike, position: ArrayLike, velocity: ArrayLike | None) -> Samples:
        toes = np.array(toes, float, ndmin=1)
        times = np.array(times, float, ndmin=2, copy=None)
        position = np.array(position, float, ndmin=3, order="C", copy=None)
        has_row_for_each_toe = toes.ndim == 1 and times.shape[:-1] == toes.shape
        if not has_row_for_each_toe or position.shape != (*times.shape, 3):
            raise ValueError(
                f"toes, times and positions must have shapes (k,), (k, m) and (k, m, 3), "
                f"not {toes.shape}, {times.shape} and {position.shape}"
            )
        if velocity is not None:
            velocity = np.array(velocity, float, ndmin=3, copy=None)
            if velocity.shape != position.shape:
                raise ValueError(f"velocities must have the positions' shape {position.shape}, not {velocity.shape}")
        squares = position * position
        radius = np.sqrt(squares[..., 0] + squares[..., 1] + squares[..., 2])
        usable = np.isfinite(times) & ~_repeated(times) & np.isfinite(radius) & (radius > _LEAST_RADIUS)
        return cls(toes, times - toes[:, None], position, velocity, radius, usable, usable.sum(1))


def _repeated(times: np.ndarray) -> np.ndarray:
    repeated = np.zeros(times.shape, bool)
    if (times[:, 1:] > times[:, :-1]).all():
        return repeated
    order = np.argsort(times, axis=1)
    gaps = np.diff(np.take_along_axis(times, order, axis=1))
    np.put_along_axis(repeated, order[:, 1:], gaps == 0, axis=1)
    return repeated
