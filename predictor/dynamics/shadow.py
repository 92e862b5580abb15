"""The conical shadows of the Earth, which is flattened, and of the Moon.

A crossing of the penumbra is shorter than a step. So the sunlight is not sampled at the steps but integrated
over them, weighted by the triangle that peaks at each. The integrator then receives the exact impulse, at the
exact mean time, and never has to stop at an event.
"""

import math

from fitting.compiled import inner
from fitting.compiled.lanes import LANES, Lanes, any_lane, lane, spread, sqrt, where, with_lane
from fitting.compiled.vectors import Vector, components, dot, length, vector
from predictor.dynamics.bodies import MOON_RADIUS, SUN_RADIUS
from predictor.dynamics.gravity import EARTH_RADIUS, GM_EARTH

FLATTENING = 1 / 298.257
_SAMPLES = 60  # to a step
_SUN_ANGLE = 0.0049  # a little over the Sun's largest apparent radius

State = tuple[Vector, Vector]  # position and velocity


@inner
def sunlight(satellite: State, sun: State, moon: State, step: float, flattening: float) -> tuple[Lanes, Lanes]:
    """The share of the Sun's disc that is seen, averaged over the step before and over the step after."""
    position, velocity = satellite
    to_sun = sun[0] - position
    earth_gap = _limb_gap(to_sun, -position, EARTH_RADIUS)
    moon_gap = _limb_gap(to_sun, moon[0] - position, MOON_RADIUS)
    before = after = where(earth_gap > 0, 1.0, 0.0)

    sweep = 1.1 * abs(step) * length(velocity) / length(position)
    earth_clearance, moon_clearance = abs(earth_gap) - sweep, moon_gap - 0.2 * sweep
    clearance = where(earth_clearance < moon_clearance, earth_clearance, moon_clearance) - _SUN_ANGLE
    if any_lane(clearance < 0):
        for k in range(LANES):
            if lane(clearance, k) < 0:
                own = _in_every_lane(position, k), _in_every_lane(velocity, k)
                before = with_lane(before, k, _mean_light(own, sun, moon, -step, flattening))
                after = with_lane(after, k, _mean_light(own, sun, moon, step, flattening))
    return before, after


@inner
def _in_every_lane(a: Vector, k: int) -> Vector:
    x, y, z = components(a)
    return vector(lane(x, k), lane(y, k), lane(z, k))


@inner
def _mean_light(satellite: State, sun: State, moon: State, step: float, flattening: float) -> float:
    """Of one satellite. Here the lanes hold moments of the step, to which its f and g series carry the orbit."""
    position, velocity = satellite
    inverse_squared = 1 / dot(position, position)
    share, mean = spread(0.0), 0.0
    for first in range(0, _SAMPLES, LANES):
        for k in range(LANES):
            share = with_lane(share, k, (first + k + 0.5) / _SAMPLES)
        dt = share * step
        bend = GM_EARTH * inverse_squared * sqrt(inverse_squared) * dt * dt
        f = 1 - bend / 2 * (1 - dot(position, velocity) * inverse_squared * dt)
        g = dt * (1 - bend / 6)
        later = f * position + g * velocity
        to_sun, to_moon = sun[0] + dt * sun[1] - later, moon[0] + dt * moon[1] - later

        past_earth = _unhidden(_stretched(to_sun, flattening), _stretched(-later, flattening), EARTH_RADIUS)
        weighted = where(share < 1, 1 - share, 0.0) * past_earth * _unhidden(to_sun, to_moon, MOON_RADIUS)
        for k in range(LANES):
            mean += 2 / _SAMPLES * lane(weighted, k)
    return mean


@inner
def _stretched(a: Vector, flattening: float) -> Vector:
    """Along z, so that the Earth becomes a sphere."""
    x, y, z = components(a)
    return vector(x, y, z / (1 - flattening))


@inner
def _limb_gap(sun: Vector, body: Vector, radius: float) -> Lanes:
    """The sine of the angle from a body's limb out to the Sun's centre."""
    body_squared = dot(body, body)
    along = dot(sun, body) / length(sun)
    across = sqrt(abs(body_squared - along * along))
    gap = (across * sqrt(abs(body_squared - radius * radius)) - along * radius) / body_squared
    return where(along > 0, gap, 1.0)


@inner
def _unhidden(sun: Vector, body: Vector, radius: float) -> Lanes:
    gap = _limb_gap(sun, body, radius)
    seen = where(gap > 0, 1.0, 0.0)
    if any_lane(abs(gap) < _SUN_ANGLE):
        sun_angle, body_sine = SUN_RADIUS / length(sun), radius / length(body)
        for k in range(LANES):
            body_angle = math.asin(lane(body_sine, k))
            seen = with_lane(seen, k, _uncovered(lane(sun_angle, k), body_angle, body_angle + lane(gap, k)))
    return seen


@inner
def _uncovered(a: float, b: float, c: float) -> float:
    """The share of a disc of radius a beside one of radius b, c away (Montenbruck and Gill, 3.4.2)."""
    if c >= a + b:
        return 1.0
    if c <= abs(a - b):
        return 0.0 if b > a else 1 - (b * b) / (a * a)
    chord = (c * c + a * a - b * b) / (2 * c)
    half_height = math.sqrt(abs(a * a - chord * chord))
    hidden = a * a * math.atan2(half_height, chord) + b * b * math.atan2(half_height, c - chord) - c * half_height
    return 1 - hidden / (math.pi * a * a)
