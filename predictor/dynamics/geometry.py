"""Directions that move with a satellite."""

import numpy as np

from predictor.dynamics.radiation import TURN
from predictor.dynamics.tables import EARTH_RATE


def inertial_velocity(position_ecef: np.ndarray, velocity_ecef: np.ndarray) -> np.ndarray:
    """The velocity among the stars, along the Earth-fixed axes."""
    return velocity_ecef + position_ecef[..., [1, 0, 2]] * [-EARTH_RATE, EARTH_RATE, 0.0]


def track_axes(position: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Rows of the radial, along-track and cross-track directions, shape (..., 3, 3)."""
    radial, normal = unit(position), unit(np.cross(position, velocity))
    return np.stack([radial, np.cross(normal, radial), normal], axis=-2)


def antenna_offset(position: np.ndarray, sun: np.ndarray, antenna: tuple[float, float] | np.ndarray) -> np.ndarray:
    """From the centre of mass to an antenna that sits toward the Sun's side and toward the Earth."""
    radial, sunward = unit(position), unit(sun)
    side = sunward - radial * np.vecdot(sunward, radial)[..., None]
    return antenna[0] * side / np.sqrt(np.vecdot(side, side) + TURN**2)[..., None] - antenna[1] * radial


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(np.vecdot(vectors, vectors))[..., None]
