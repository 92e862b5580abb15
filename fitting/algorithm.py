"""The user algorithm (IS-GPS-200 Table 20-IV, extended by Xie's equations 3 to 12) and its derivatives.

Every parameter moves the satellite in one of nine directions, by a power of time or a harmonic of the uncorrected
argument of latitude φ. Takasu's partials are those products, written out.
"""

import math
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from fitting import parameters as par
from fitting.compiled import inner
from fitting.compiled.lanes import Lanes, any_lane, rint, spread, sqrt, where
from fitting.systems import System
from fitting.trigonometry import add_angles, sin_cos

Frame: TypeAlias = np.ndarray  # GM, the Earth's rate, and the sine and cosine of the tilt

RADIAL, ALONG, CROSS = range(3)
# The rows of the arrays `direction` (DIRECTIONS, 3), whose vectors are along those axes, and `factor` (FACTORS,).
DIRECTIONS, FACTORS = 9, 12
BY_MEAN_ANOMALY, BY_A, BY_E, BY_E_SIDEWAYS, BY_PERIGEE, BY_LATITUDE, BY_RADIUS, BY_INCLINATION, BY_NODE = range(9)
ONE, TWO_SQRT_A, T, T_SQUARED, HALF_T_SQUARED, HALF_T_CUBED, SIN_1, COS_1, SIN_2, COS_2, SIN_3, COS_3 = range(12)

_HARMONIC_FACTORS = {"1": (SIN_1, COS_1), "": (SIN_2, COS_2), "3": (SIN_3, COS_3)}
_DERIVATIVES = {
    "sqrt_a": (BY_A, TWO_SQRT_A),
    "a_rate": (BY_A, T),
    "a_accel": (BY_A, HALF_T_SQUARED),
    "e": (BY_E, ONE),
    "e_sideways": (BY_E_SIDEWAYS, ONE),
    "perigee": (BY_PERIGEE, ONE),
    "m0": (BY_MEAN_ANOMALY, ONE),
    "delta_n": (BY_MEAN_ANOMALY, T),
    "n_rate": (BY_MEAN_ANOMALY, T_SQUARED),
    "n_accel": (BY_MEAN_ANOMALY, HALF_T_CUBED),
    "i0": (BY_INCLINATION, ONE),
    "i_rate": (BY_INCLINATION, T),
    "i_accel": (BY_INCLINATION, HALF_T_SQUARED),
    "node": (BY_NODE, ONE),
    "node_rate": (BY_NODE, T),
    "node_accel": (BY_NODE, HALF_T_SQUARED),
    **{
        f"c{quantity}{phase}{order}": (direction, factor)
        for quantity, direction in (("u", BY_LATITUDE), ("r", BY_RADIUS), ("i", BY_INCLINATION))
        for order, factors in _HARMONIC_FACTORS.items()
        for phase, factor in zip("sc", factors, strict=True)
    },
}
# Where each order's coefficients begin: Cus, Cuc, Crs, Crc, Cis, Cic.
_CUS_OF_ORDER = tuple(par.PARAMETERS.index(name) for name in ("cus1", "cus", "cus3"))
_KEPLER_STEPS = 50
_KEPLER_TOLERANCE = 1e-8  # radians. The last step is still applied, and leaves the square of this


def derivative_terms(names: Iterable[str]) -> np.ndarray:
    """The direction and the factor (n, 2) of the derivative by each of these parameters.

    "e_sideways" moves the eccentricity vector's tip sideways while ω + M0 is held. With "e", which stretches that
    vector, it makes Xie's non-singular ex and ey, turned by ω.
    """
    return np.array([_DERIVATIVES[name] for name in names], np.uint64).reshape(-1, 2)


def frame_of(system: System) -> Frame:
    return np.array([system.gm, system.earth_rate, math.sin(system.tilt), math.cos(system.tilt)])


def week_angles(system: System, toes: np.ndarray) -> np.ndarray:
    """By how much the Earth has turned from the start of the system's week to each toe."""
    with np.errstate(invalid="ignore"):
        return system.earth_rate * system.second_of_week(toes)


@inner
def locate(
    p: np.ndarray,
    t: Lanes,
    week_angle: Lanes,
    frame: Frame,
    axes: np.ndarray,
    direction: np.ndarray,
    factor: np.ndarray,
) -> tuple[Lanes, Lanes]:
    """The radius and the mean anomaly's rate, for parameters `p` (33,) at t seconds from toe.

    Fills `axes` (3, 3) with the radial, along-track and cross-track unit vectors, Earth-fixed, and `direction` and
    `factor`. The components of `direction` that are always zero must be so already.
    """
    gm, earth_rate, sin_tilt, cos_tilt = frame
    half_t2 = 0.5 * t * t

    # The ellipse: the true anomaly v, and the argument of latitude φ.
    sqrt_a, e = p[par.SQRT_A], p[par.E]
    e = where(e < 0.0, math.nan, where(e < 1.0, where(sqrt_a > 0.0, e, math.nan), math.nan))
    a = sqrt_a * sqrt_a + p[par.A_RATE] * t + p[par.A_ACCEL] * half_t2
    kepler_motion = sqrt(gm / (a * a * a))
    motion = kepler_motion + p[par.DELTA_N] + p[par.N_RATE] * t + p[par.N_ACCEL] * half_t2
    sin_eccentric, cos_eccentric = _solve_kepler(p[par.M0] + motion * t, e)
    r_over_a, b_over_a = 1.0 - e * cos_eccentric, sqrt(1.0 - e * e)
    a_over_r = 1.0 / r_over_a
    sin_v, cos_v = b_over_a * sin_eccentric * a_over_r, (cos_eccentric - e) * a_over_r
    sin_perigee, cos_perigee = sin_cos(p[par.PERIGEE])
    sin_phi, cos_phi = add_angles(sin_v, cos_v, sin_perigee, cos_perigee)

    # The harmonic corrections, with their derivatives by φ.
    du = dr = di = du_by_phi = dr_by_phi = di_by_phi = spread(0.0)
    sine, cosine = sin_phi, cos_phi
    for order in range(1, 4):
        cus = _CUS_OF_ORDER[order - 1]
        du, du_by_phi = _add_harmonic(du, du_by_phi, p[cus], p[cus + 1], order, sine, cosine)
        dr, dr_by_phi = _add_harmonic(dr, dr_by_phi, p[cus + 2], p[cus + 3], order, sine, cosine)
        di, di_by_phi = _add_harmonic(di, di_by_phi, p[cus + 4], p[cus + 5], order, sine, cosine)
        factor[SIN_1 + 2 * (order - 1)], factor[COS_1 + 2 * (order - 1)] = sine, cosine
        sine, cosine = add_angles(sine, cosine, sin_phi, cos_phi)
    radius = a * r_over_a + dr
    sin_du, cos_du = sin_cos(du)
    sin_u, cos_u = add_angles(sin_phi, cos_phi, sin_du, cos_du)

    # From the orbit's plane to Earth-fixed axes. The tilt is for BeiDou GEO.
    sin_i, cos_i = sin_cos(p[par.I0] + di + p[par.I_RATE] * t + p[par.I_ACCEL] * half_t2)
    sin_node, cos_node = sin_cos(p[par.NODE] - week_angle + p[par.NODE_RATE] * t + p[par.NODE_ACCEL] * half_t2)
    sin_spin, cos_spin = sin_cos(-earth_rate * t)
    zero, one = spread(0.0), spread(1.0)
    in_plane = ((cos_u, sin_u, zero), (-sin_u, cos_u, zero), (zero, zero, one))
    for axis in range(3):
        x, y, z = in_plane[axis]
        z, y = add_angles(z, y, sin_i, cos_i)
        y, x = add_angles(y, x, sin_node, cos_node)
        z, y = add_angles(z, y, spread(sin_tilt), spread(cos_tilt))
        y, x = add_angles(y, x, sin_spin, cos_spin)
        axes[axis, 0], axes[axis, 1], axes[axis, 2] = x, y, z

    # The elements of the ellipse act through φ and the radius.
    by_phi = (dr_by_phi, radius * (1.0 + du_by_phi), radius * sin_u * di_by_phi)
    phi_by_mean, r_by_mean = b_over_a * a_over_r * a_over_r, a * e * sin_eccentric * a_over_r
    mean_by_a = -1.5 * kepler_motion * t / a
    phi_by_e = sin_v * (2.0 + e * cos_v) / (1.0 - e * e)
    # (∂/∂ω − ∂/∂M0) / e, with e cancelled so that it holds on a circle.
    phi_by_sideways = ((e * cos_eccentric - 2.0) * cos_eccentric + e / (1.0 + b_over_a)) * a_over_r * a_over_r
    for which, phi, r in (
        (BY_PERIGEE, one, zero),
        (BY_MEAN_ANOMALY, phi_by_mean, r_by_mean),
        (BY_A, phi_by_mean * mean_by_a, r_by_mean * mean_by_a + r_over_a),
        (BY_E, phi_by_e, -a * cos_v),
        (BY_E_SIDEWAYS, phi_by_sideways, -a * sin_eccentric * a_over_r),
    ):
        direction[which, RADIAL] = by_phi[RADIAL] * phi + r
        direction[which, ALONG] = by_phi[ALONG] * phi
        direction[which, CROSS] = by_phi[CROSS] * phi
    direction[BY_RADIUS, RADIAL] = one
    direction[BY_LATITUDE, ALONG] = radius
    direction[BY_INCLINATION, CROSS] = radius * sin_u
    direction[BY_NODE, ALONG] = radius * cos_i
    direction[BY_NODE, CROSS] = -radius * sin_i * cos_u

    factor[ONE], factor[TWO_SQRT_A] = one, 2.0 * sqrt_a
    factor[T], factor[T_SQUARED] = t, t * t
    factor[HALF_T_SQUARED], factor[HALF_T_CUBED] = half_t2, half_t2 * t
    return radius, motion + (p[par.N_RATE] + p[par.N_ACCEL] * t) * t


@inner
def _solve_kepler(mean: Lanes, e: Lanes) -> tuple[Lanes, Lanes]:
    """sin E and cos E for M = E − e sin E, by Newton's method. Danby's start, M ± 0.85 e, serves every e below 1."""
    from_perigee = mean - math.tau * rint(mean / math.tau)
    anomaly = where(e < 0.3, mean, mean + where(from_perigee < 0.0, -0.85, 0.85) * e)
    sine = cosine = step = spread(0.0)
    for _ in range(_KEPLER_STEPS):
        sine, cosine = sin_cos(anomaly)
        step = (mean - anomaly + e * sine) / (1.0 - e * cosine)
        moving = abs(step) > _KEPLER_TOLERANCE
        if not any_lane(moving):
            break
        # A lane that has settled stands still, and gives the same answer however long the others take.
        anomaly = where(moving, anomaly + step, anomaly)
    last_step = where(abs(step) > _KEPLER_TOLERANCE, math.nan, step)
    return sine + last_step * cosine, cosine - last_step * sine


@inner
def _add_harmonic(
    value: Lanes, slope: Lanes, c_sin: Lanes, c_cos: Lanes, order: int, sine: Lanes, cosine: Lanes
) -> tuple[Lanes, Lanes]:
    """Add Cs sin nφ + Cc cos nφ to a correction, and its derivative by φ to the correction's."""
    return value + c_sin * sine + c_cos * cosine, slope + order * (c_sin * cosine - c_cos * sine)
