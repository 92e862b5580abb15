"""What is known about one spacecraft before its newest broadcasts are looked at."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from predictor.catalogue.radiation import Gaussian, vector
from predictor.time import DAY, YEAR
from predictor.tuning import tuning

STATE_LASTS = 100 * DAY  # for which a clock's last phase and frequency are worth carrying on
_NOT_KEPT = 1e4
_GEOSYNCHRONOUS_RADIUS = 3.6e7
_GEOSTATIONARY_TILT = np.radians(20)


class ClockState(NamedTuple):
    time: float
    phase: float  # m
    frequency: float  # m/day
    phase_sigma: float
    frequency_sigma: float

    @classmethod
    def unknown(cls, time: float) -> ClockState:
        """For a clock whose ageing was measured at a time, but whose state was not kept."""
        return cls(time, 0.0, 0.0, _NOT_KEPT, _NOT_KEPT)

    @property
    def known(self) -> bool:
        return self.phase_sigma < _NOT_KEPT


@dataclass(frozen=True)
class ClockPrior:
    """In metres and days, which keeps the numbers near 1."""

    kind: str = "unknown"  # or "caesium", "rubidium" or "maser"
    walks: tuple[float, float, float] = (0.0, 0.0, 0.0)  # of phase, frequency and ageing: sigmas after one day
    ageing: float = 0.0  # m/day²: the rate at which the frequency changes
    ageing_sigma: float = 0.0
    last_seen: ClockState | None = None
    walk_spreads: tuple[float, float, float] = (0.5, 0.5, 1.0)  # the sigmas of the walks' logarithms
    retuned: float = 0.0  # the chance that the ageing has changed since it was measured

    def at(self, time: float) -> ClockPrior:
        """What is left of this knowledge at a later time."""
        years = max(time - self.last_seen.time, 0.0) / YEAR if self.last_seen else 0.0
        constants = tuning().clock_filter
        wander = constants.yearly_ageing_walk if self.kind == "rubidium" else 0.0
        sigma = math.sqrt(self.ageing_sigma**2 + wander**2 * years)
        return replace(self, ageing_sigma=sigma, retuned=1 - math.exp(-years / constants.retuning_years))


class Burn(NamedTuple):
    """A station-keeping manoeuvre."""

    time: float
    longitude: float  # of the ground track then, in radians east
    rise: float  # of the semi-major axis, in metres


class Upset(NamedTuple):
    """An event after which a spacecraft is likelier to go wrong for a while."""

    time: float
    kind: str  # its clock's "reset", the end of an "outage", or "new": it was first heard


class Antenna(NamedTuple):
    """Metres from the centre of mass."""

    sideways: float  # toward the Sun's side
    height: float  # toward the Earth, as broadcasts describe it
    precise_height: float  # as the clocks of precise products assume


@dataclass(frozen=True, eq=False)
class SpacecraftPrior:
    svn: str | None  # None where the spacecraft is not known, and the rest is a wide guess
    block: str
    radiation: Gaussian  # nm/s², in the order of `dynamics.PARAMETERS`
    normal_below: float  # the Sun's elevation, in radians, under which the attitude is orbit-normal
    antenna: tuple[float, float]  # what broadcasts describe: metres toward the Sun's side, and toward the Earth
    antenna_sigma: float
    precise_antenna: float  # toward the Earth, as the clocks of precise products assume
    clocks: tuple[tuple[float, ClockPrior], ...] = ()  # what was known of its clock, and since when
    burns: tuple[Burn, ...] = ()
    upsets: tuple[Upset, ...] = ()

    def changed(self) -> SpacecraftPrior:
        """The same spacecraft after a change of its heaters, panels or attitude."""
        return replace(self, radiation=self.radiation.widened(vector(tuning().radiation_changes["reconfigured"])))

    def clock(self, first: float, last: float) -> ClockPrior:
        """For readings from `first` to `last`: the latest noise, but if possible a state from before them all."""
        known = [prior for since, prior in self.clocks if since < last]
        if not known:
            return ClockPrior()
        earlier = [prior for since, prior in self.clocks if first - STATE_LASTS < since < first]
        return replace((earlier or known)[-1], walks=known[-1].walks, walk_spreads=known[-1].walk_spreads)


def orbit_class(position: np.ndarray, velocity_inertial: np.ndarray) -> str:
    """ "MEO", "IGSO" or "GEO"."""
    if np.linalg.norm(position) < _GEOSYNCHRONOUS_RADIUS:
        return "MEO"
    normal = np.cross(position, velocity_inertial)
    return "GEO" if normal[2] > np.linalg.norm(normal) * np.cos(_GEOSTATIONARY_TILT) else "IGSO"
