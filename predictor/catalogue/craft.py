"""What is known about one spacecraft before its broadcasts are looked at."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

_GEOSYNCHRONOUS_RADIUS = 3.6e7
_GEOSTATIONARY_TILT = np.radians(20)


@dataclass(frozen=True)
class ClockPrior:
    """In metres and days, which keeps the numbers near 1."""

    kind: str  # "caesium", "rubidium", "maser" or "unknown"
    phase_walk: float  # after one day
    frequency_walk: float
    ageing: float  # m/day²: the rate at which the frequency changes
    ageing_sigma: float
    retuned: float = 0.0  # the chance that the ageing has changed since it was measured


@dataclass(frozen=True)
class Craft:
    svn: str | None  # None where the satellite is not known, and the rest is a wide guess
    block: str
    radiation: Mapping[str, float]  # nm/s², by the names in `dynamics.radiation`
    radiation_sigma: Mapping[str, float]  # of those that are estimated
    normal_below: float  # the Sun's elevation, in radians, under which the attitude is orbit-normal
    antenna: tuple[float, float]  # what broadcasts describe: metres toward the Sun's side, and toward the Earth
    antenna_sigma: float
    precise_antenna: float  # toward the Earth, as the clocks of precise products assume
    clock: ClockPrior


def orbit_class(position: np.ndarray, velocity_inertial: np.ndarray) -> str:
    """ "MEO", "IGSO" or "GEO"."""
    if np.linalg.norm(position) < _GEOSYNCHRONOUS_RADIUS:
        return "MEO"
    normal = np.cross(position, velocity_inertial)
    return "GEO" if normal[2] > np.linalg.norm(normal) * np.cos(_GEOSTATIONARY_TILT) else "IGSO"
