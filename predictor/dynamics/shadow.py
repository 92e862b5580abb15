"""The conical shadows of the Earth, which is flattened, and of the Moon.

A crossing of the penumbra is shorter than a step. So the sunlight is not sampled at the steps but integrated
over them, weighted by the triangle that peaks at each. The integrator then receives the exact impulse, at the
exact mean time, and never has to stop at an event.
"""

import numpy as np

from fitting.compiled import inner
from predictor.dynamics.bodies import MOON_RADIUS, SUN_RADIUS
from predictor.dynamics.gravity import EARTH_RADIUS, GM_EARTH
from predictor.dynamics.lanes import Lanes, Vector, X, Y, Z

FLATTENING = 1 / 298.257
_SAMPLES = 60  # to a step
_SUN_ANGLE = 0.0049  # a little over the Sun's largest apparent radius


@inner
def set_light(w: Lanes, step: float) -> None:
    sun, moon = (w.sun[0, 0], w.sun[0, 1], w.sun[0, 2]), (w.moon[0, 0], w.moon[0, 1], w.moon[0, 2])
    for k in range(w.count):
        x, y, z = w.position[X + k], w.position[Y + k], w.position[Z + k]
        vx, vy, vz = w.velocity[X + k], w.velocity[Y + k], w.velocity[Z + k]
        sweep = 1.1 * abs(step) * np.sqrt((vx * vx + vy * vy + vz * vz) / (x * x + y * y + z * z))
        to_sun = (sun[0] - x, sun[1] - y, sun[2] - z)
        earth_gap = _limb_gap(to_sun, (-x, -y, -z), EARTH_RADIUS)
        moon_gap = _limb_gap(to_sun, (moon[0] - x, moon[1] - y, moon[2] - z), MOON_RADIUS)
        w.light[0, k] = w.light[1, k] = 1.0 if earth_gap > 0 else 0.0
        w.clearance[k] = min(abs(earth_gap) - sweep, moon_gap - 0.2 * sweep) - _SUN_ANGLE
    for k in range(w.count):
        if w.clearance[k] < 0:
            for side in range(2):
                total = 0.0
                for sample in range(_SAMPLES):
                    share = (sample + 0.5) / _SAMPLES
                    total += (1 - share) * _light_at(w, k, (2 * side - 1) * share * step)
                w.light[side, k] = 2 * total / _SAMPLES


@inner
def _light_at(w: Lanes, k: int, dt: float) -> float:
    """The share of the Sun's disc that is seen a little later, the orbit following its f and g series."""
    x, y, z = w.position[X + k], w.position[Y + k], w.position[Z + k]
    vx, vy, vz = w.velocity[X + k], w.velocity[Y + k], w.velocity[Z + k]
    inverse = 1 / (x * x + y * y + z * z)
    bend = GM_EARTH * inverse * np.sqrt(inverse) * dt * dt
    f, g = 1 - bend / 2 * (1 - (x * vx + y * vy + z * vz) * inverse * dt), dt * (1 - bend / 6)
    x, y, z = f * x + g * vx, f * y + g * vy, f * z + g * vz
    s, m = w.sun, w.moon
    sun = (s[0, 0] + s[1, 0] * dt - x, s[0, 1] + s[1, 1] * dt - y, s[0, 2] + s[1, 2] * dt - z)
    moon = (m[0, 0] + m[1, 0] * dt - x, m[0, 1] + m[1, 1] * dt - y, m[0, 2] + m[1, 2] * dt - z)
    stretch = w.polar_stretch  # along z, which makes the Earth a sphere
    past_earth = _unhidden((sun[0], sun[1], sun[2] * stretch), (-x, -y, -z * stretch), EARTH_RADIUS)
    return past_earth * _unhidden(sun, moon, MOON_RADIUS)


@inner
def _limb_gap(sun: Vector, body: Vector, radius: float) -> float:
    """The sine of the angle from a body's limb out to the Sun's centre."""
    body_squared = body[0] * body[0] + body[1] * body[1] + body[2] * body[2]
    sun_squared = sun[0] * sun[0] + sun[1] * sun[1] + sun[2] * sun[2]
    along = (sun[0] * body[0] + sun[1] * body[1] + sun[2] * body[2]) / np.sqrt(sun_squared)
    across = np.sqrt(abs(body_squared - along * along))
    gap = (across * np.sqrt(abs(body_squared - radius * radius)) - along * radius) / body_squared
    return gap if along > 0 else 1.0


@inner
def _unhidden(sun: Vector, body: Vector, radius: float) -> float:
    """From the overlap of two discs (Montenbruck and Gill, Satellite Orbits, 3.4.2)."""
    gap = _limb_gap(sun, body, radius)
    if abs(gap) > _SUN_ANGLE:
        return 1.0 if gap > 0 else 0.0
    a = SUN_RADIUS / np.sqrt(sun[0] * sun[0] + sun[1] * sun[1] + sun[2] * sun[2])
    b = np.arcsin(radius / np.sqrt(body[0] * body[0] + body[1] * body[1] + body[2] * body[2]))
    c = b + gap
    if c >= a + b:
        return 1.0
    if c <= abs(a - b):
        return max(0.0, 1 - (b * b) / (a * a))
    chord = (c * c + a * a - b * b) / (2 * c)
    half_height = np.sqrt(abs(a * a - chord * chord))
    hidden = a * a * np.arctan2(half_height, chord) + b * b * np.arctan2(half_height, c - chord) - c * half_height
    return 1 - hidden / (np.pi * a * a)
