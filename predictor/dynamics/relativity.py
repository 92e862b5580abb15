"""The Schwarzschild term (IERS Conventions 2010, equation 10.12)."""

import numpy as np

from fitting.compiled import inner
from predictor.dynamics.gravity import GM_EARTH
from predictor.dynamics.lanes import Lanes, X, Y, Z
from predictor.navigation.records import LIGHT_SPEED


@inner
def add_relativity(w: Lanes) -> None:
    for k in range(w.count):
        x, y, z = w.position[X + k], w.position[Y + k], w.position[Z + k]
        vx, vy, vz = w.velocity[X + k], w.velocity[Y + k], w.velocity[Z + k]
        inverse = 1 / np.sqrt(x * x + y * y + z * z)
        size = GM_EARTH / (LIGHT_SPEED * LIGHT_SPEED) * inverse * inverse * inverse
        radial = size * (4 * GM_EARTH * inverse - (vx * vx + vy * vy + vz * vz))
        forward = size * 4 * (x * vx + y * vy + z * vz)
        w.gravitation[X + k] += radial * x + forward * vx
        w.gravitation[Y + k] += radial * y + forward * vy
        w.gravitation[Z + k] += radial * z + forward * vz
