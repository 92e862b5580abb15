"""The user algorithm (IS-GPS-200 Table 20-IV, extended by Xie's equations 3 to 12) and its derivatives.

Every parameter, and time, moves the satellite through five quantities: the uncorrected argument of latitude φ,
the radius, the correction to φ, the inclination and the node. Takasu's partials are that chain, factored.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from fitting.compiled import inner, kernel
from fitting.parameters import (
    A_ACCEL,
    A_RATE,
    COUNT,
    DELTA_N,
    HARMONICS,
    I0,
    I_ACCEL,
    I_RATE,
    M0,
    N_ACCEL,
    N_RATE,
    NODE,
    NODE_ACCEL,
    NODE_RATE,
    PERIGEE,
    SQRT_A,
    E,
    padded,
)
from fitting.systems import GPS, System

_PHI, _RADIUS, _LATITUDE, _INCLINATION, _NODE = range(5)
_TIME = COUNT


def evaluate(
    parameters: ArrayLike, toes: ArrayLike, times: ArrayLike, system: System = GPS
) -> tuple[np.ndarray, np.ndarray]:
    """Earth-fixed positions and velocities, each (k, m, 3), of k sets at times (k, m) or (m,), in GPS seconds.

    Elements that describe no ellipse give NaN.
    """
    position, slopes = _with_slopes(parameters, toes, times, system, np.array([_TIME]))
    velocity = slopes[..., 0]
    velocity[..., 0] += system.earth_rate * position[..., 1]
    velocity[..., 1] -= system.earth_rate * position[..., 0]
    return position, velocity


def partials(parameters: ArrayLike, toes: ArrayLike, times: ArrayLike, system: System = GPS) -> np.ndarray:
    """Derivatives (k, m, 3, 33) of the Earth-fixed position by each of `PARAMETERS`."""
    slopes = _with_slopes(parameters, toes, times, system, np.arange(COUNT))[1]
    slopes[..., PERIGEE] = padded(parameters)[:, E, None, None] * slopes[..., PERIGEE] + slopes[..., M0]
    return slopes


def linearise(
    parameters: np.ndarray,
    toes: np.ndarray,
    times: np.ndarray,
    observed: np.ndarray,
    weights: np.ndarray,
    system: System,
    columns: np.ndarray,
) -> np.ndarray:
    """Weighted rows (k, m, 3, columns + 1) of partials, then the residual: radial, along and across the track.

    The eccentricity vector's columns are non-singular: `e` stretches it, and `perigee` moves its tip sideways
    while ω + M0 is held. They are Xie's ex and ey, turned by ω. A sample of weight zero gives rows of zeros.
    """
    rows = np.zeros((*times.shape, 3, len(columns) + 1))
    _linearise(parameters, *_clock_and_frame(toes, times, system), observed, weights, columns, rows)
    return rows


def _with_slopes(
    parameters: ArrayLike, toes: ArrayLike, times: ArrayLike, system: System, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    sets = padded(parameters)
    epochs = np.broadcast_to(np.asarray(toes, float), len(sets))
    instants = np.atleast_2d(np.asarray(times, float))
    instants = np.broadcast_to(instants, (len(sets), instants.shape[-1]))
    position, slopes = np.empty((*instants.shape, 3)), np.empty((*instants.shape, 3, len(columns)))
    _evaluate(sets, *_clock_and_frame(epochs, instants, system), columns, position, slopes)
    return position, slopes


def _clock_and_frame(
    toes: np.ndarray, times: np.ndarray, system: System
) -> tuple[np.ndarray, np.ndarray, tuple[float, ...]]:
    with np.errstate(invalid="ignore"):
        ages = np.ascontiguousarray(times - toes[:, None])
        turned = system.earth_rate * system.second_of_week(toes)
    return ages, turned, (float(system.gm), float(system.earth_rate), math.cos(system.tilt), math.sin(system.tilt))


@kernel
def _evaluate(
    sets: np.ndarray,
    ages: np.ndarray,
    turned: np.ndarray,
    frame: tuple[float, ...],
    columns: np.ndarray,
    position: np.ndarray,
    slopes: np.ndarray,
) -> None:
    axes, chain, local = np.zeros((3, 3)), np.zeros((COUNT + 1, 5)), np.zeros((3, 5))
    for k in range(ages.shape[0]):
        for m in range(ages.shape[1]):
            radius = _locate(sets[k], ages[k, m], turned[k], frame, axes, chain, local)
            for x in range(3):
                position[k, m, x] = radius * axes[0, x]
                for j in range(len(columns)):
                    total = 0.0
                    for q in range(5):
                        moved = axes[0, x] * local[0, q] + axes[1, x] * local[1, q] + axes[2, x] * local[2, q]
                        total += moved * chain[columns[j], q]
                    slopes[k, m, x, j] = total


@kernel
def _linearise(
    sets: np.ndarray,
    ages: np.ndarray,
    turned: np.ndarray,
    frame: tuple[float, ...],
    observed: np.ndarray,
    weights: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
) -> None:
    axes, chain, local = np.zeros((3, 3)), np.zeros((COUNT + 1, 5)), np.zeros((3, 5))
    for k in range(ages.shape[0]):
        for m in range(ages.shape[1]):
            if weights[k, m, 0] == 0.0:
                continue
            radius = _locate(sets[k], ages[k, m], turned[k], frame, axes, chain, local)
            for axis in range(3):
                weight, miss = weights[k, m, axis], 0.0
                for x in range(3):
                    miss += axes[axis, x] * (observed[k, m, x] - radius * axes[0, x])
                rows[k, m, axis, len(columns)] = weight * miss
                for j in range(len(columns)):
                    total = 0.0
                    for q in range(5):
                        total += local[axis, q] * chain[columns[j], q]
                    rows[k, m, axis, j] = weight * total


@inner
def _locate(
    p: np.ndarray,
    t: float,
    turned: float,
    frame: tuple[float, ...],
    axes: np.ndarray,
    chain: np.ndarray,
    local: np.ndarray,
) -> float:
    """The radius at t seconds from toe.

    Fills `axes` with the Earth-fixed radial, along and cross directions, `chain` with the derivatives of the five
    quantities by each parameter and by time, and `local` with the motion along `axes` that each quantity causes.
    """
    gm, earth_rate, cos_tilt, sin_tilt = frame
    e = p[E] if 0.0 <= p[E] < 1.0 and p[SQRT_A] > 0.0 else math.nan
    half = 0.5 * t * t
    a = p[SQRT_A] * p[SQRT_A] + p[A_RATE] * t + p[A_ACCEL] * half
    kepler_n = math.sqrt(gm / (a * a * a))
    n = kepler_n + p[DELTA_N] + p[N_RATE] * t + p[N_ACCEL] * half
    sin_e, cos_e = _eccentric_anomaly(p[M0] + n * t, e)
    rho, beta = 1.0 - e * cos_e, math.sqrt(1.0 - e * e)
    sin_v, cos_v = beta * sin_e / rho, (cos_e - e) / rho
    sin_phi, cos_phi = _turn(sin_v, cos_v, math.sin(p[PERIGEE]), math.cos(p[PERIGEE]))

    du = dr = di = du_phi = dr_phi = di_phi = 0.0
    s, c = sin_phi, cos_phi
    for order in range(1, 4):
        at = HARMONICS + (6 if order == 1 else 0 if order == 2 else 12)
        du += p[at] * s + p[at + 1] * c
        dr += p[at + 2] * s + p[at + 3] * c
        di += p[at + 4] * s + p[at + 5] * c
        du_phi += order * (p[at] * c - p[at + 1] * s)
        dr_phi += order * (p[at + 2] * c - p[at + 3] * s)
        di_phi += order * (p[at + 4] * c - p[at + 5] * s)
        chain[at, _LATITUDE] = chain[at + 2, _RADIUS] = chain[at + 4, _INCLINATION] = s
        chain[at + 1, _LATITUDE] = chain[at + 3, _RADIUS] = chain[at + 5, _INCLINATION] = c
        s, c = _turn(s, c, sin_phi, cos_phi)

    radius = a * rho + dr
    sin_u, cos_u = _turn(sin_phi, cos_phi, math.sin(du), math.cos(du))
    inclination = p[I0] + di + p[I_RATE] * t + p[I_ACCEL] * half
    node = p[NODE] - turned + p[NODE_RATE] * t + p[NODE_ACCEL] * half
    sin_i, cos_i, sin_node, cos_node = math.sin(inclination), math.cos(inclination), math.sin(node), math.cos(node)
    sin_spin, cos_spin = math.sin(earth_rate * t), math.cos(earth_rate * t)
    for axis in range(3):
        x, y, z = (cos_u, sin_u, 0.0) if axis == 0 else (-sin_u, cos_u, 0.0) if axis == 1 else (0.0, 0.0, 1.0)
        z, y = _turn(z, y, sin_i, cos_i)
        y, x = _turn(y, x, sin_node, cos_node)
        z, y = _turn(z, y, sin_tilt, cos_tilt)
        axes[axis, 1], axes[axis, 0] = _turn(y, x, -sin_spin, cos_spin)
        axes[axis, 2] = z

    local[0, _PHI], local[0, _RADIUS] = dr_phi, 1.0
    local[1, _PHI], local[1, _LATITUDE], local[1, _NODE] = radius * (1.0 + du_phi), radius, radius * cos_i
    local[2, _PHI], local[2, _INCLINATION] = radius * sin_u * di_phi, radius * sin_u
    local[2, _NODE] = -radius * sin_i * cos_u

    phi_m, radius_m, m_a = beta / (rho * rho), a * e * sin_e / rho, -1.5 * kepler_n * t / a
    a_t = p[A_RATE] + p[A_ACCEL] * t
    for row, by_m, by_a in (
        (M0, 1.0, 0.0),
        (DELTA_N, t, 0.0),
        (N_RATE, t * t, 0.0),
        (N_ACCEL, t * half, 0.0),
        (SQRT_A, 0.0, 2.0 * p[SQRT_A]),
        (A_RATE, 0.0, t),
        (A_ACCEL, 0.0, half),
        (_TIME, n + (p[N_RATE] + p[N_ACCEL] * t) * t, a_t),
    ):
        chain[row, _PHI] = phi_m * (by_m + m_a * by_a)
        chain[row, _RADIUS] = radius_m * (by_m + m_a * by_a) + rho * by_a
    chain[E, _PHI], chain[E, _RADIUS] = sin_v * (2.0 + e * cos_v) / (beta * beta), -a * cos_v
    # (∂/∂ω − ∂/∂M0) / e, with e cancelled so that it holds on a circle.
    chain[PERIGEE, _PHI] = (e * cos_e * cos_e - 2.0 * cos_e + e / (1.0 + beta)) / (rho * rho)
    chain[PERIGEE, _RADIUS] = -a * sin_e / rho
    chain[I0, _INCLINATION] = chain[NODE, _NODE] = 1.0
    chain[I_RATE, _INCLINATION] = chain[NODE_RATE, _NODE] = t
    chain[I_ACCEL, _INCLINATION] = chain[NODE_ACCEL, _NODE] = half
    chain[_TIME, _INCLINATION], chain[_TIME, _NODE] = p[I_RATE] + p[I_ACCEL] * t, p[NODE_RATE] + p[NODE_ACCEL] * t
    return radius


@inner
def _eccentric_anomaly(mean: float, e: float) -> tuple[float, float]:
    """Its sine and cosine, by Newton's method. Danby's start makes that converge for every e below 1."""
    anomaly = mean if e < 0.3 else mean + math.copysign(0.85 * e, math.sin(mean))
    for _ in range(50):
        sine, cosine = math.sin(anomaly), math.cos(anomaly)
        step = (mean - anomaly + e * sine) / (1.0 - e * cosine)
        if not abs(step) > 1e-8:
            return sine + step * cosine, cosine - step * sine
        anomaly += step
    return math.nan, math.nan


@inner
def _turn(sin_a: float, cos_a: float, sin_b: float, cos_b: float) -> tuple[float, float]:
    return sin_a * cos_b + cos_a * sin_b, cos_a * cos_b - sin_a * sin_b
