"""The Schwarzschild term (IERS Conventions 2010, equation 10.12)."""

from fitting.compiled import inner
from fitting.compiled.vectors import Vector, dot, length
from predictor.dynamics.gravity import GM_EARTH
from predictor.navigation.records import LIGHT_SPEED


@inner
def relativity(position: Vector, velocity: Vector) -> Vector:
    inverse = 1 / length(position)
    size = GM_EARTH / (LIGHT_SPEED * LIGHT_SPEED) * inverse * inverse * inverse
    radial = 4 * GM_EARTH * inverse - dot(velocity, velocity)
    return size * (radial * position + 4 * dot(position, velocity) * velocity)
