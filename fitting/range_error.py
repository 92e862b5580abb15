"""How much of an orbit error reaches the range of a user on the ground."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fitting.systems import GPS

EARTH_RADIUS = 6_371_000.0


def range_weights(radius: ArrayLike) -> tuple[Any, Any]:
    """The radial weight, and the along- and cross-track one, at a distance in metres from the Earth's centre.

    They are the RMS projections on the line of sight, over all the ground that sees the satellite (Xie's Table 2).
    """
    q = EARTH_RADIUS / np.maximum(radius, EARTH_RADIUS * (1 + 1e-9))
    # The mean of sin²(nadir angle) = q² (1 − x²) / (1 + q² − 2qx) for x = cos(central angle) from q to 1.
    mean_square = (1 + q + 2 * q * q - (1 - q) * (1 + q) ** 2 * np.arctanh(q) / q) / 4
    return np.sqrt(1 - mean_square), np.sqrt(mean_square / 2)


def split_error(
    position_ecef: np.ndarray, velocity_ecef: np.ndarray, truth_ecef: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The radial, along-track, cross-track and range errors of positions (..., 3), by Xie's equation 15."""
    radius = np.linalg.norm(position_ecef, axis=-1)
    up = position_ecef / radius[..., None]
    normal = np.cross(up, velocity_ecef + np.cross([0.0, 0.0, GPS.earth_rate], position_ecef))
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    radial, along, cross = (
        ((position_ecef - truth_ecef) * axis).sum(-1) for axis in (up, np.cross(normal, up), normal)
    )
    radial_weight, across_weight = range_weights(radius)
    return radial, along, cross, np.hypot(radial_weight * radial, across_weight * np.hypot(along, cross))
