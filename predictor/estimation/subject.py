"""One satellite as the estimators see it, and what they say about it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from predictor.catalogue import Craft
from predictor.dynamics import PARAMETERS, Orbits, World, propagate
from predictor.dynamics.geometry import antenna_offset
from predictor.navigation.records import Ephemeris, Rejection, Track

FEWEST_FOR_POLE = 3  # satellites


@dataclass(frozen=True, eq=False)
class Subject:
    sat: str
    orbit: str  # "MEO", "IGSO" or "GEO"
    crafts: tuple[Craft, ...]  # who it may be, the likeliest first
    sets: Sequence[Ephemeris]  # on its present orbit, in the order of their toes
    track: Track | None = None
    earlier: Sequence[Ephemeris] = ()  # from before a manoeuvre: good for the clock alone
    doubt: float = 1e-4  # the odds of each of `crafts` against the one before

    @property
    def last_heard(self) -> float:
        ends = [each.toe for each in self.sets[-1:]] + ([] if self.track is None else [self.track.times[-1]])
        return float(max(ends))


@dataclass(frozen=True, eq=False)
class Estimate:
    """One satellite's orbit at the solution's epoch."""

    subject: Subject
    craft: Craft  # with the radiation pressure and antenna offset that were found
    state: np.ndarray  # (6,), inertial
    last_seen: float
    covariance: np.ndarray | None  # of the state, then of the parameters that the solution names
    excess: float = 1.0  # how much larger the residuals were than expected
    surprising: bool = False  # it did not behave as the first of its subject's crafts should


@dataclass(frozen=True, eq=False)
class Solution:
    world: World  # with the Earth orientation that was found
    epoch: float
    estimates: list[Estimate]
    parameters: tuple[str, ...] = ()
    rejected: list[Rejection] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def orbits(self) -> Orbits:
        return orbits_of(self.epoch, [each.state for each in self.estimates], [each.craft for each in self.estimates])


def orbits_of(epoch: float, states: Sequence[np.ndarray] | np.ndarray, crafts: Sequence[Craft]) -> Orbits:
    radiation = np.array([[craft.radiation.get(name, 0.0) for name in PARAMETERS] for craft in crafts])
    return Orbits(epoch, np.array(states), radiation, np.array([craft.normal_below for craft in crafts]))


def centre_of_mass(
    world: World, times: np.ndarray, state_ecef: np.ndarray, antennas: Sequence[tuple[float, float]]
) -> np.ndarray:
    """Inertial states (n, 6) from the Earth-fixed states of antennas, each at its own time."""
    state = world.sky.to_inertial(times, state_ecef, world.orientation)
    sun = world.sky.sun_and_moon(times)[0]
    offsets = np.array(antennas).T[..., None]
    ahead, behind = (antenna_offset(state[:, :3] + dt * state[:, 3:], sun, offsets) for dt in (0.5, -0.5))
    return state - np.hstack([(ahead + behind) / 2, ahead - behind])


def carry_to(world: World, epoch: float, times: np.ndarray, states: np.ndarray, crafts: Sequence[Craft]) -> np.ndarray:
    """Inertial states (n, 6), each at its own time, brought to one epoch."""
    orbits, carried = orbits_of(epoch, states, crafts), states.copy()
    for time in set(times.tolist()) - {epoch}:
        group = orbits[times == time]
        moved = propagate(world, Orbits(time, group.state, group.radiation, group.normal_below), np.array([epoch]))
        carried[times == time] = moved[:, 0]
    return carried
