"""Receivers all over the Earth, for judging what some satellites are worth to a fix."""

import numpy as np

EARTH_RADIUS = 6_371e3
SITES = 60
MASK = np.radians(10)
WRONG_FIX = 100.0  # metres in 3D


def even_sites(count: int = SITES) -> np.ndarray:
    """Unit vectors (count, 3) that each stand for an equal area: the Fibonacci lattice (González, 2010)."""
    height = np.linspace(1, -1, 2 * count + 1)[1::2]
    around = np.sqrt(1 - height**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.column_stack([around.real, around.imag, height])
