"""What each satellite's clock read when the signal that now reaches a site left it."""

from __future__ import annotations

import erfa
import numpy as np

from fitting import SYSTEMS
from predictor.navigation import broadcast
from predictor.navigation.records import LIGHT_SPEED, Ephemeris
from predictor.time import DAY, HOUR

Site = tuple[float, float, float]  # degrees north and east, and metres above the ellipsoid
_WGS84 = 1


def position_ecef(site: Site) -> np.ndarray:
    return erfa.gd2gc(_WGS84, np.radians(site[1]), np.radians(site[0]), site[2])


def delays(
    ephemeris: Ephemeris, site: Site, times: np.ndarray, klobuchar: tuple[float, ...] | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At GPS times of reception: the code's and the carrier's pseudoranges in seconds, and the elevation in radians."""
    receiver, travel = position_ecef(site), np.full(len(times), 0.07)
    for _ in range(3):
        states = broadcast.states([ephemeris], times - travel)
        x, y, z = states.position_ecef[0].T
        turn = SYSTEMS["G"].earth_rate * travel  # of the Earth, while the signal travels
        sight = (
            np.column_stack([x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn), z]) - receiver
        )
        travel = np.linalg.norm(sight, axis=1) / LIGHT_SPEED
    relativity = broadcast.relativistic_term(states.position_ecef[0], states.velocity_ecef[0])
    clock = states.clock[0] + relativity - ephemeris.tgd
    azimuth, elevation = _direction(site, sight)
    # 2.4 m at the zenith at sea level, with the mapping function of RTCA DO-229.
    troposphere = 2.4 * np.exp(-site[2] / 8_000) * 1.001 / np.sqrt(0.002001 + np.sin(elevation) ** 2) / LIGHT_SPEED
    ionosphere = _ionosphere(klobuchar, site, azimuth, elevation, times) if klobuchar else 0.0
    common = travel + troposphere - clock
    return common + ionosphere, common - ionosphere, elevation


def _direction(site: Site, sight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    latitude, longitude = np.radians(site[:2])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    up = np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])
    azimuth = np.arctan2(sight @ east, sight @ np.cross(up, east))
    return azimuth, np.arcsin(sight @ up / np.linalg.norm(sight, axis=1))


def _ionosphere(
    coefficients: tuple[float, ...], site: Site, azimuth: np.ndarray, elevation: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Klobuchar's delay in seconds (IS-GPS-200, figure 20-4). Its angles are in semicircles."""
    height = np.abs(elevation) / np.pi
    earth_angle = 0.0137 / (height + 0.11) - 0.022
    latitude = np.clip(site[0] / 180 + earth_angle * np.cos(azimuth), -0.416, 0.416)
    longitude = site[1] / 180 + earth_angle * np.sin(azimuth) / np.cos(latitude * np.pi)
    magnetic_latitude = latitude + 0.064 * np.cos((longitude - 1.617) * np.pi)
    amplitude = np.maximum(np.polyval(coefficients[3::-1], magnetic_latitude), 0.0)
    period = np.maximum(np.polyval(coefficients[:3:-1], magnetic_latitude), 20 * HOUR)
    phase = 2 * np.pi * ((DAY / 2 * longitude + times) % DAY - 14 * HOUR) / period
    by_day = np.where(np.abs(phase) < 1.57, amplitude * (1 - phase**2 / 2 + phase**4 / 24), 0.0)
    return (1 + 16 * (0.53 - height) ** 3) * (5e-9 + by_day)
