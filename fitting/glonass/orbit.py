"""The user algorithm of the GLONASS ICD 5.1, appendix A.3.1.2: fourth-order Runge-Kutta in the Earth-fixed frame.

    dv/dt = −GM r / |r|³ + J2's term + centrifugal and Coriolis terms + the record's constant lunisolar acceleration

Steps are RTKLIB's: whole minutes from tb, and then the remainder.
"""

import math

import numpy as np

from fitting.compiled import inner, kernel

# PZ-90 (table 3.2).
GM = 3.986004418e14
EARTH_RADIUS = 6_378_136.0
J2 = 1.08262575e-3
EARTH_RATE = 7.292115e-5

_STEP = 60.0
# Hours from tb a record is hundreds of metres off, so that longer steps lose nothing. Months from it, it says nothing.
_LONG_STEP, _LONG_STEPS_FROM = 300.0, 7_200.0
_REACH = 100 * 86_400.0

_Vector = tuple[float, float, float]


def integrate(states: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions and velocities (k, m, 3) of records (k, 9), in the order of `STATE`, at seconds from tb (k, m).

    Beyond 100 days they are NaN. Ages that lead away from tb share their steps.
    """
    position, velocity = np.full((2, *ages.shape, 3), np.nan)
    _integrate(np.array(states, float, order="C"), np.array(ages, float, order="C"), position, velocity)
    return position, velocity


def osculating(states: np.ndarray) -> np.ndarray:
    """√a, eccentricity and inclination (k, 3) of records (k, 9). All are 0 for an orbit that escapes or crashes."""
    position = states[:, 0:3]
    with np.errstate(all="ignore"):
        velocity = states[:, 3:6] + np.cross([0.0, 0.0, EARTH_RATE], position)
        radius = np.linalg.norm(position, axis=1)
        semi_major_axis = 1 / (2 / radius - np.vecdot(velocity, velocity) / GM)
        momentum = np.cross(position, velocity)
        eccentricity = np.linalg.norm(np.cross(velocity, momentum) / GM - position / radius[:, None], axis=1)
        inclination = np.arctan2(np.hypot(momentum[:, 0], momentum[:, 1]), momentum[:, 2])
        elements = np.column_stack([np.sqrt(semi_major_axis), eccentricity, inclination])
        in_orbit = np.isfinite(elements).all(axis=1) & (semi_major_axis * (1 - eccentricity) > EARTH_RADIUS)
    return np.where(in_orbit[:, None], elements, 0.0)


@inner
def _plus(vector: _Vector, factor: float, other: _Vector) -> _Vector:
    return vector[0] + factor * other[0], vector[1] + factor * other[1], vector[2] + factor * other[2]


@inner
def _acceleration(position: _Vector, velocity: _Vector, lunisolar: _Vector) -> _Vector:
    x, y, z = position
    inverse_square = 1 / (x * x + y * y + z * z)
    central = -GM * inverse_square * math.sqrt(inverse_square)
    oblate = 1.5 * J2 * EARTH_RADIUS**2 * inverse_square * central
    common = central + oblate * (1 - 5 * z * z * inverse_square)
    return (
        (common + EARTH_RATE**2) * x + 2 * EARTH_RATE * velocity[1] + lunisolar[0],
        (common + EARTH_RATE**2) * y - 2 * EARTH_RATE * velocity[0] + lunisolar[1],
        (common + 2 * oblate) * z + lunisolar[2],
    )


@inner
def _runge_kutta(r: _Vector, v: _Vector, lunisolar: _Vector, step: float) -> tuple[_Vector, _Vector]:
    stage_r, stage_v = r, v
    next_r, next_v = r, v
    for weight, advance in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
        acceleration = _acceleration(stage_r, stage_v, lunisolar)
        next_r = _plus(next_r, weight * step, stage_v)
        next_v = _plus(next_v, weight * step, acceleration)
        stage_r = _plus(r, advance * step, stage_v)
        stage_v = _plus(v, advance * step, acceleration)
    return next_r, next_v


@kernel
def _integrate(states: np.ndarray, ages: np.ndarray, position: np.ndarray, velocity: np.ndarray) -> None:
    for row in range(ages.shape[0]):
        state = states[row]
        r0, v0 = (state[0], state[1], state[2]), (state[3], state[4], state[5])
        lunisolar = (state[6], state[7], state[8])
        reached, r, v = 0.0, r0, v0  # after the last whole step
        for column in range(ages.shape[1]):
            age = ages[row, column]
            if not abs(age) <= _REACH:
                continue
            if age * reached < 0 or abs(age) < abs(reached):
                reached, r, v = 0.0, r0, v0
            while True:
                step = math.copysign(_STEP if abs(reached) < _LONG_STEPS_FROM else _LONG_STEP, age)
                is_last = abs(age - reached) <= abs(step)
                next_r, next_v = _runge_kutta(r, v, lunisolar, age - reached if is_last else step)
                if is_last:
                    break
                reached, r, v = reached + step, next_r, next_v
            for axis in range(3):
                position[row, column, axis] = next_r[axis]
                velocity[row, column, axis] = next_v[axis]
