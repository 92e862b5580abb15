"""Puts sets and tracks on one footing. Sets describe the antenna, and tracks the centre of mass."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from predictor.catalogue import SpacecraftPrior
from predictor.dynamics import CelestialTables, EarthOrientation
from predictor.dynamics.geometry import antenna_offset
from predictor.navigation import Navigation, is_healthy
from predictor.navigation.broadcast import signal_bias
from predictor.navigation.records import LIGHT_SPEED, Ephemeris, States


@dataclass(frozen=True, eq=False)
class Sampled:
    """One satellite at an array of times, with NaN where nothing is known."""

    centre: np.ndarray
    antenna: np.ndarray  # the point that the clock goes with
    velocity: np.ndarray
    clock: np.ndarray  # metres
    stated: np.ndarray

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.centre).all(axis=1)

    def where(self, chosen: np.ndarray, other: Sampled) -> Sampled:
        pairs = ((getattr(self, field.name), getattr(other, field.name)) for field in fields(self))
        return Sampled(*(np.where(chosen, mine.T, theirs.T).T for mine, theirs in pairs))


class Sampler:
    """Every satellite of some sets, or of some tracks, at one array of times."""

    def __init__(self, navigation: Navigation, times: np.ndarray) -> None:
        self._times = times
        self.states: dict[str, States] = {
            sat: navigation.states(sat, times, strict=False) for sat in navigation.satellites
        }
        self._sets: dict[str, list[Ephemeris]] = {}
        for each in sorted(filter(is_healthy, navigation.sets), key=lambda each: each.toe):
            self._sets.setdefault(each.sat, []).append(each)

    def sample(self, sat: str, craft: SpacecraftPrior, sun: np.ndarray) -> Sampled:
        blank = np.full((len(self._times), 3), np.nan)
        found = self.states.get(sat, States(blank, blank, blank[:, 0]))
        position, velocity, clock = found.position_ecef, found.velocity_ecef, found.clock * LIGHT_SPEED
        if sat not in self._sets:
            offset = antenna_offset(position, sun, (craft.antenna[0], craft.precise_antenna))
            return Sampled(position, position + offset, velocity, clock, blank[:, 0])
        toes, stated, delays = np.array([(each.toe, each.accuracy, signal_bias(each)) for each in self._sets[sat]]).T
        nearest = np.searchsorted((toes[1:] + toes[:-1]) / 2, self._times, "right")
        clock = clock - LIGHT_SPEED * delays[nearest]
        centre = position - antenna_offset(position, sun, craft.antenna)
        return Sampled(centre, position, velocity, clock, np.where(stated > 0, stated, np.nan)[nearest])


def sun_ecef(times: np.ndarray) -> np.ndarray:
    sky = CelestialTables.between(times[0], times[-1])
    rotation = sky.rotation(times, EarthOrientation.constant(times[0], times[-1], (0.0, 0.0)))
    return np.matvec(rotation, sky.sun_and_moon(times)[0])
