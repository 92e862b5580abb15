"""The pull of the bulge that the Sun or the Moon raises in the solid Earth (degree 2, no lag)."""

import numpy as np

from fitting.compiled import inner
from predictor.dynamics.gravity import EARTH_RADIUS
from predictor.dynamics.lanes import Lanes, X, Y, Z

LOVE_NUMBER = 0.30
_STRENGTH = 1.5 * LOVE_NUMBER * EARTH_RADIUS**5


@inner
def add_solid_tide(w: Lanes, body: tuple[float, float, float], gm: float) -> None:
    bx, by, bz = body
    distance = np.sqrt(bx * bx + by * by + bz * bz)
    bx, by, bz = bx / distance, by / distance, bz / distance
    strength = _STRENGTH * gm / (distance * distance * distance)
    for k in range(w.count):
        x, y, z = w.position[X + k], w.position[Y + k], w.position[Z + k]
        inverse = 1 / (x * x + y * y + z * z)
        toward = x * bx + y * by + z * bz
        size = strength * inverse * inverse * np.sqrt(inverse)
        radial = 1 - 5 * toward * toward * inverse
        w.gravitation[X + k] += size * (radial * x + 2 * toward * bx)
        w.gravitation[Y + k] += size * (radial * y + 2 * toward * by)
        w.gravitation[Z + k] += size * (radial * z + 2 * toward * bz)
