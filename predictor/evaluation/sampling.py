"""Puts sets and tracks on one footing. Sets describe the antenna, and tracks the centre of mass."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from predictor.catalogue.priors import Antenna
from predictor.dynamics import CelestialTables, EarthOrientation
from predictor.dynamics.geometry import antenna_offset
from predictor.navigation import Navigation
from predictor.navigation.orbits import states_of_all, table_of
from predictor.navigation.records import LIGHT_SPEED, States
from predictor.navigation.systems import system_for


@dataclass(frozen=True, eq=False)
class Sampled:
    """One satellite at an array of times, with NaN where nothing is known."""

    centre: np.ndarray
    antenna: np.ndarray  # the point that the clock goes with
    velocity: np.ndarray
    clock: np.ndarray  # metres
    ura: np.ndarray  # the accuracy that the ephemeris states, in metres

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
        self.states = states_of_all(navigation, times)
        records = table_of(navigation)
        healthy = np.flatnonzero(records.healthy)
        self._records = records[healthy[np.argsort(records.toe[healthy], kind="stable")]]
        self._rows = dict(self._records.by_satellite())

    def sample(self, sat: str, antenna: Antenna, sun: np.ndarray) -> Sampled:
        blank = np.full((len(self._times), 3), np.nan)
        found = self.states.get(sat, States(blank, blank, blank[:, 0]))
        position, velocity, clock = found.position_ecef, found.velocity_ecef, found.clock * LIGHT_SPEED
        if sat not in self._rows:
            offset = antenna_offset(position, sun, (antenna.sideways, antenna.precise_height))
            return Sampled(position, position + offset, velocity, clock, blank[:, 0])
        rows = self._rows[sat]
        toes = self._records.toe[rows]
        nearest = rows[np.searchsorted((toes[1:] + toes[:-1]) / 2, self._times, "right")]
        # A broadcast clock may refer to other signals than a precise one.
        signal_bias = system_for(sat).precise_tgd_share * self._records.tgd[nearest]
        centre = position - antenna_offset(position, sun, (antenna.sideways, antenna.height))
        ura = self._records.accuracy[nearest]
        return Sampled(centre, position, velocity, clock - LIGHT_SPEED * signal_bias, np.where(ura > 0, ura, np.nan))


def sun_ecef(times: np.ndarray) -> np.ndarray:
    tables = CelestialTables.between(times[0], times[-1])
    rotation = tables.rotation(times, EarthOrientation.constant(times[0], times[-1], (0.0, 0.0)))
    return np.matvec(rotation, tables.sun_and_moon(times)[0])
