"""The pull of the Sun or the Moon on a satellite, less their pull on the Earth."""

import numpy as np

from fitting.compiled import inner
from predictor.dynamics.lanes import Lanes, X, Y, Z


@inner
def add_third_body(w: Lanes, body: tuple[float, float, float], gm: float) -> None:
    """Adds to the gradient too."""
    bx, by, bz = body
    squared = bx * bx + by * by + bz * bz
    on_earth = gm / (squared * np.sqrt(squared))
    for k in range(w.count):
        x, y, z = bx - w.position[X + k], by - w.position[Y + k], bz - w.position[Z + k]
        inverse = 1 / (x * x + y * y + z * z)
        direct = gm * inverse * np.sqrt(inverse)
        w.gravitation[X + k] += direct * x - on_earth * bx
        w.gravitation[Y + k] += direct * y - on_earth * by
        w.gravitation[Z + k] += direct * z - on_earth * bz
        stretch = 3 * direct * inverse
        w.gradient[0, k] += stretch * x * x - direct
        w.gradient[1, k] += stretch * y * y - direct
        w.gradient[2, k] += stretch * z * z - direct
        w.gradient[3, k] += stretch * x * y
        w.gradient[4, k] += stretch * x * z
        w.gradient[5, k] += stretch * y * z
