"""Orbits for the tests, integrated by scipy so that they owe nothing to the user algorithm."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

GM, EARTH_RATE, EARTH_RADIUS, J2 = 3.986004418e14, 7.2921151467e-5, 6_378_137.0, 1.08263e-3
MOON_GM, MOON = 4.9028e12, 3.84e8 * np.array([0.6, 0.7, 0.387])
TOE = 2200 * 604_800.0 + 302_400.0
LEO, MEO, GEO = 7.0e6, 2.656e7, 4.2164e7


def acceleration(position):
    radius = np.linalg.norm(position)
    oblate = 1.5 * J2 * (EARTH_RADIUS / radius) ** 2 * (np.array([1, 1, 3]) - 5 * (position[2] / radius) ** 2)
    moon = (MOON - position) / np.linalg.norm(MOON - position) ** 3 - MOON / np.linalg.norm(MOON) ** 3
    return -GM * position / radius**3 * (1 + oblate) + MOON_GM * moon


def integrated(ages, a=MEO, e=0.01, inclination=0.96, node=1.0, perigee=2.0, anomaly=0.5):
    """Earth-fixed positions under J2 and a fixed Moon. The elements osculate at age 0; `anomaly` is the true one."""
    turn = Rotation.from_euler("ZXZ", [node, inclination, perigee])
    p, cosine, sine = a * (1 - e * e), np.cos(anomaly), np.sin(anomaly)
    plane = [p / (1 + e * cosine) * np.array([cosine, sine, 0]), np.sqrt(GM / p) * np.array([-sine, e + cosine, 0])]
    ages = np.asarray(ages, float)
    flat = ages.ravel()
    before, after = (
        solve_ivp(
            lambda _, state: np.concatenate([state[3:], acceleration(state[:3])]),
            (0, end),
            turn.apply(plane).ravel(),
            "DOP853",
            dense_output=True,
            rtol=1e-12,
            atol=1e-6,
        ).sol
        for end in (min(flat.min(), -1), max(flat.max(), 1))
    )
    inertial = np.where(flat < 0, before(np.minimum(flat, 0)), after(np.maximum(flat, 0)))[:3].T
    spin = Rotation.from_rotvec(np.outer(-EARTH_RATE * flat, [0, 0, 1]))
    return spin.apply(inertial).reshape(*ages.shape, 3)
