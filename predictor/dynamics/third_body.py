"""The pull of the Sun or the Moon on a satellite, less their pull on the Earth."""

from fitting.compiled import inner
from fitting.compiled.vectors import Vector, dot, length


@inner
def third_body(position: Vector, body: Vector, gm: float) -> Vector:
    to_body = body - position
    on_satellite = gm / (dot(to_body, to_body) * length(to_body))
    on_earth = gm / (dot(body, body) * length(body))
    return on_satellite * to_body - on_earth * body


@inner
def third_body_gradient(position: Vector, body: Vector, gm: float, offset: Vector) -> Vector:
    """The change of that pull for a small offset of the position."""
    to_body = body - position
    squared = dot(to_body, to_body)
    on_satellite = gm / (squared * length(to_body))
    return on_satellite * (3 / squared * dot(to_body, offset) * to_body - offset)
