"""The pull of the bulge that the Sun or the Moon raises in the solid Earth (degree 2, no lag)."""

from fitting.compiled import inner
from fitting.compiled.vectors import Vector, dot, length, unit
from predictor.dynamics.gravity import EARTH_RADIUS

LOVE_NUMBER = 0.30
_STRENGTH = 1.5 * LOVE_NUMBER * EARTH_RADIUS**5


@inner
def solid_tide(position: Vector, body: Vector, gm: float) -> Vector:
    radial, toward_body, radius_squared = unit(position), unit(body), dot(position, position)
    cosine = dot(radial, toward_body)
    size = _STRENGTH * gm / (dot(body, body) * length(body) * radius_squared * radius_squared)
    return size * ((1 - 5 * cosine * cosine) * radial + 2 * cosine * toward_body)
