"""The user algorithms in plain numpy, for a device's start: importing numba would take longer than all its work.

They stand in for `fitting`'s, but take only the 16 standard parameters, and give zero for velocities.
"""

from __future__ import annotations

import numpy as np

from fitting import STANDARD, System
from fitting.glonass.orbit import EARTH_RADIUS, EARTH_RATE, GM, J2

_KEPLER_STEPS = 8
_LONGEST_STEP, _MOST_STEPS = 400.0, 100  # steps of so many seconds err by under a metre in half an hour


def evaluate(sets: np.ndarray, toes: np.ndarray, times: np.ndarray, system: System) -> tuple[np.ndarray, np.ndarray]:
    """Positions (k, m, 3) of k sets at times (k, m) (IS-GPS-200, table 20-IV; BeiDou B1I ICD, table 5-11)."""
    p, t = dict(zip(STANDARD, sets.T[: len(STANDARD), :, None], strict=True)), times - toes[:, None]
    a, e = p["sqrt_a"] ** 2, p["e"]
    anomaly = mean_anomaly = p["m0"] + (np.sqrt(system.gm / a**3) + p["delta_n"]) * t
    for _ in range(_KEPLER_STEPS):
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean_anomaly) / (1 - e * np.cos(anomaly))
    latitude = np.arctan2(np.sqrt(1 - e**2) * np.sin(anomaly), np.cos(anomaly) - e) + p["perigee"]
    sine, cosine = np.sin(2 * latitude), np.cos(2 * latitude)
    latitude = latitude + p["cus"] * sine + p["cuc"] * cosine
    radius = a * (1 - e * np.cos(anomaly)) + p["crs"] * sine + p["crc"] * cosine
    inclination = p["i0"] + p["i_rate"] * t + p["cis"] * sine + p["cic"] * cosine
    node = p["node"] + p["node_rate"] * t - system.earth_rate * system.second_of_week(toes)[:, None]

    x, y = radius * np.cos(latitude), radius * np.sin(latitude)
    y, z = _turned(y, 0.0, inclination)
    x, y = _turned(x, y, node)
    y, z = _turned(y, z, system.tilt)
    x, y = _turned(x, y, -system.earth_rate * t)
    return np.stack([x, y, z], axis=-1), np.zeros((*t.shape, 3))


def integrate(states: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions (k, m, 3) of records (k, 9) at seconds from tb (k, m) (GLONASS ICD 5.1, appendix A.3.1.2)."""
    count = int(np.clip(np.abs(ages).max(initial=0.0) / _LONGEST_STEP + 1, 1, _MOST_STEPS))
    motion, lunisolar, step = states.T[:6, :, None] + 0 * ages, states.T[6:, :, None], ages / count
    for _ in range(count):
        first = _rates(motion, lunisolar)
        second = _rates(motion + step / 2 * first, lunisolar)
        third = _rates(motion + step / 2 * second, lunisolar)
        fourth = _rates(motion + step * third, lunisolar)
        motion = motion + step / 6 * (first + 2 * second + 2 * third + fourth)
    return np.moveaxis(motion[:3], 0, -1), np.zeros((*ages.shape, 3))


def _turned(x: np.ndarray, y: np.ndarray | float, angle: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    return x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle)


def _rates(motion: np.ndarray, lunisolar: np.ndarray) -> np.ndarray:
    x, y, z, vx, vy, vz = motion
    square = x * x + y * y + z * z
    central = -GM / square**1.5
    oblate = 1.5 * J2 * EARTH_RADIUS**2 / square * central
    common = central + oblate * (1 - 5 * z * z / square)
    ax = (common + EARTH_RATE**2) * x + 2 * EARTH_RATE * vy + lunisolar[0]
    ay = (common + EARTH_RATE**2) * y - 2 * EARTH_RATE * vx + lunisolar[1]
    return np.array([vx, vy, vz, ax, ay, (common + 2 * oblate) * z + lunisolar[2]])
