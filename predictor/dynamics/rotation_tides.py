"""The tides in the Earth's rotation, which are known in advance."""

import erfa
import numpy as np

from predictor.dynamics.bodies import GM_MOON, GM_SUN
from predictor.dynamics.gravity import EARTH_RADIUS, GM_EARTH
from predictor.dynamics.orientation import ARCSEC
from predictor.time import DAY, GPS_EPOCH_JD, TT_MINUS_GPS

# The eight largest ocean tides, from tables 8.2 and 8.3 of the IERS Conventions (2010).
# Multiples of GMST + π, l, F, D, Ω; then sine and cosine amplitudes of x and y (µas) and of UT1 (µs).
_OCEAN = np.array(
    [
        [1, -1, -2, 0, -2, 6.2, 26.3, -26.3, 6.2, 5.12, -2.50],  # Q1
        [1, 0, -2, 0, -2, 48.8, 132.9, -132.9, 48.8, 16.02, -12.07],  # O1
        [1, 0, -2, 2, -2, 26.1, 51.2, -51.2, 26.1, 5.51, -3.10],  # P1
        [1, 0, 0, 0, 0, -77.5, -151.7, 151.7, -77.5, -17.62, 8.55],  # K1
        [2, -1, -2, 0, -2, -56.9, -12.9, 11.1, 32.9, -3.79, -1.56],  # N2
        [2, 0, -2, 0, -2, -330.2, -27.0, 37.6, 195.9, -16.19, -7.25],  # M2
        [2, 0, -2, 2, -2, -144.1, 63.6, 59.2, 86.6, -7.55, -0.16],  # S2
        [2, 0, 0, 0, 0, -38.5, 19.1, 17.7, 23.1, -2.10, 0.04],  # K2
    ]
)
WAVES = ("Q1", "O1", "P1", "K1", "N2", "M2", "S2", "K2")
_LOVE_OVER_INERTIA = 0.94  # k/C of Yoder, Williams and Parke (1981)
_MEAN_ZONAL_TIDE = -3.11e-8  # of `bulge` below over the Moon's 18.6-year cycle


def wave_arguments(times: np.ndarray) -> np.ndarray:
    """Of `WAVES`, in radians, shape (times, waves)."""
    centuries = (GPS_EPOCH_JD - erfa.DJ00 + (times + TT_MINUS_GPS) / DAY) / erfa.DJC
    sidereal = erfa.gmst82(GPS_EPOCH_JD, times / DAY) + np.pi
    arguments = [sidereal, *(angle(centuries) for angle in (erfa.fal03, erfa.faf03, erfa.fad03, erfa.faom03))]
    return np.column_stack(arguments) @ _OCEAN[:, :5].T


def subdaily(times: np.ndarray) -> np.ndarray:
    """What the ocean tides add to x and y of the pole (radians) and to UT1 (seconds), shape (times, 3)."""
    phase = wave_arguments(times)
    return (np.sin(phase) @ _OCEAN[:, 5::2] + np.cos(phase) @ _OCEAN[:, 6::2]) * [ARCSEC, ARCSEC, 1.0] * 1e-6


def zonal_spin(sun: np.ndarray, moon: np.ndarray) -> np.ndarray:
    """The rate of UT1 (seconds a second) that the zonal tide causes by changing the Earth's moment of inertia."""
    bulge = np.zeros(len(sun))
    for body, gm in ((sun, GM_SUN), (moon, GM_MOON)):
        distance = np.linalg.norm(body, axis=1)
        bulge += gm / GM_EARTH * (EARTH_RADIUS / distance) ** 3 * (1.5 * (body[:, 2] / distance) ** 2 - 0.5)
    return 2 / 3 * _LOVE_OVER_INERTIA * (bulge - _MEAN_ZONAL_TIDE)
