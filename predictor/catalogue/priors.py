"""What is known about one spacecraft before its broadcasts are looked at."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from predictor.time import YEAR

_CHANGE_SIGMA = {"d0": 1.5, "y0": 0.3, "b0": 0.5, "b_cos": 1.5, "b_lag": 0.2, "along": 0.1}
_AGEING_WANDER = 0.07  # m/day² in a year's root
_RETUNING_YEARS = 3.0  # between changes of a clock or of its ageing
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
    last_seen: tuple[float, float, float] | None = None  # a time, and the phase and frequency then

    def after(self, seconds: float) -> ClockPrior:
        """What is left of this knowledge some time later."""
        years = seconds / YEAR
        sigma = math.sqrt(self.ageing_sigma**2 + _AGEING_WANDER**2 * years * (self.kind == "rubidium"))
        return replace(self, ageing_sigma=sigma, retuned=1 - math.exp(-years / _RETUNING_YEARS))


@dataclass(frozen=True)
class SpacecraftPrior:
    svn: str | None  # None where the satellite is not known, and the rest is a wide guess
    block: str
    radiation: Mapping[str, float]  # nm/s², by the names in `dynamics.radiation`
    radiation_sigma: Mapping[str, float]  # of those that are estimated
    normal_below: float  # the Sun's elevation, in radians, under which the attitude is orbit-normal
    antenna: tuple[float, float]  # what broadcasts describe: metres toward the Sun's side, and toward the Earth
    antenna_sigma: float
    precise_antenna: float  # toward the Earth, as the clocks of precise products assume
    clock: ClockPrior

    def changed(self) -> SpacecraftPrior:
        """The same spacecraft after a change of its heaters, panels or attitude."""
        return replace(self, radiation_sigma=widest(self.radiation_sigma, _CHANGE_SIGMA))


def widest(some: Mapping[str, float], others: Mapping[str, float]) -> dict[str, float]:
    return {name: max(some.get(name, 0.0), others.get(name, 0.0)) for name in (*some, *others)}


def orbit_class(position: np.ndarray, velocity_inertial: np.ndarray) -> str:
    """ "MEO", "IGSO" or "GEO"."""
    if np.linalg.norm(position) < _GEOSYNCHRONOUS_RADIUS:
        return "MEO"
    normal = np.cross(position, velocity_inertial)
    return "GEO" if normal[2] > np.linalg.norm(normal) * np.cos(_GEOSTATIONARY_TILT) else "IGSO"
