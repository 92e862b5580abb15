"""The user algorithm of the GLONASS ICD 5.1, appendix A.3.1.2: fourth-order Runge-Kutta in the Earth-fixed frame.

    dv/dt = −GM r / |r|³ + J2's term + centrifugal and Coriolis terms + the record's constant lunisolar acceleration

Steps are RTKLIB's: whole minutes from tb, and then the remainder.
"""

import numpy as np

from fitting.compiled import inner, kernel
from fitting.compiled.lanes import LANES, Lanes, any_lane, packed, spread, sqrt, where
from fitting.compiled.vectors import Vector, components, dot, packed_vectors, vector

# PZ-90 (table 3.2).
GM = 3.986004418e14
EARTH_RADIUS = 6_378_136.0
J2 = 1.08262575e-3
EARTH_RATE = 7.292115e-5

_STEP = 60.0
# Hours from tb a record is hundreds of metres off, so that longer steps lose nothing. Months from it, it says nothing.
_LONG_STEP, _LONG_STEPS_FROM = 300.0, 7_200.0
_REACH = 100 * 86_400.0


def integrate(states: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions and velocities (k, m, 3) of records (k, 9), in the order of `STATE`, at seconds from tb (k, m).

    Beyond 100 days they are NaN. Ages that lead away from tb share their steps.
    """
    count, samples = ages.shape
    groups, within_reach = -(-count // LANES), np.abs(ages) <= _REACH

    order = np.argsort(np.abs(ages).max(axis=1, initial=0.0))  # lanes wait for the one with the furthest to go

    def in_lanes(rows: np.ndarray) -> np.ndarray:
        padded = np.zeros((groups * LANES, rows.shape[1]))
        padded[:count] = rows[order]
        return padded.reshape(groups, LANES, rows.shape[1]).swapaxes(1, 2).copy()

    out = np.empty((groups, samples, 2, 3, LANES))
    _integrate(in_lanes(states).reshape(groups, 3, 3, LANES), in_lanes(np.where(within_reach, ages, 0.0)), out)
    found = out.transpose(2, 0, 4, 1, 3).reshape(2, groups * LANES, samples, 3)[:, np.argsort(order)]
    found[:, ~within_reach] = np.nan
    return found[0], found[1]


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
def _acceleration(position: Vector, velocity: Vector, lunisolar: Vector) -> Vector:
    x, y, z = components(position)
    vx, vy, _ = components(velocity)
    inverse_square = 1 / dot(position, position)
    central = -GM * inverse_square * sqrt(inverse_square)
    oblate = 1.5 * J2 * EARTH_RADIUS**2 * inverse_square * central
    common = central + oblate * (1 - 5 * z * z * inverse_square)
    turning = EARTH_RATE * vector(EARTH_RATE * x + 2 * vy, EARTH_RATE * y - 2 * vx, 0.0)
    return common * position + vector(0.0, 0.0, 2 * oblate * z) + turning + lunisolar


@inner
def _runge_kutta(r: Vector, v: Vector, lunisolar: Vector, step: Lanes) -> tuple[Vector, Vector]:
    stage_r, stage_v = r, v
    next_r, next_v = r, v
    for weight, advance in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
        acceleration = _acceleration(stage_r, stage_v, lunisolar)
        next_r = next_r + weight * step * stage_v
        next_v = next_v + weight * step * acceleration
        stage_r = r + advance * step * stage_v
        stage_v = v + advance * step * acceleration
    return next_r, next_v


@inner
def _where(condition: Lanes, chosen: Vector, otherwise: Vector) -> Vector:
    a, b = components(chosen), components(otherwise)
    return vector(where(condition, a[0], b[0]), where(condition, a[1], b[1]), where(condition, a[2], b[2]))


@kernel
def _integrate(lane_states: np.ndarray, lane_ages: np.ndarray, lane_out: np.ndarray) -> None:
    """A lane takes a record. One that has arrived stands still while the others go on."""
    states, ages, out = packed_vectors(lane_states), packed(lane_ages), packed_vectors(lane_out)
    for group in range(len(ages)):
        r0, v0, lunisolar = states[group, 0], states[group, 1], states[group, 2]
        reached, r, v = spread(0.0), r0, v0  # after the last whole step
        for column in range(ages.shape[1]):
            age = ages[group, column]
            passed = (age - reached) * reached < 0
            reached, r, v = where(passed, 0.0, reached), _where(passed, r0, r), _where(passed, v0, v)
            while True:
                size = where(abs(reached) < _LONG_STEPS_FROM, _STEP, _LONG_STEP)
                going_on = abs(age - reached) > size
                step = where(going_on, where(age < 0, -size, size), age - reached)
                next_r, next_v = _runge_kutta(r, v, lunisolar, step)
                if not any_lane(going_on):
                    break
                reached = where(going_on, reached + step, reached)
                r, v = _where(going_on, next_r, r), _where(going_on, next_v, v)
            out[group, column, 0], out[group, column, 1] = next_r, next_v
