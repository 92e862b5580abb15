"""Puts sets and tracks on one footing. Sets describe the antenna, and tracks the centre of mass."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from predictor.catalogue.priors import Antenna
from predictor.dynamics import CelestialTables, EarthOrientation
from predictor.dynamics.geometry import antenna_offset
from predictor.navigation import Navigation
from predictor.navigation.orbits import states_of_all, table_of
from predictor.navigation.records import LIGHT_SPEED
from predictor.navigation.systems import system_for


@dataclass(frozen=True, eq=False)
class Sampled:
    """Arrays by satellite and time, with NaN where nothing is known."""

    centre: np.ndarray
    antenna: np.ndarray  # the point that the clock goes with
    velocity: np.ndarray
    clock: np.ndarray  # metres
    ura: np.ndarray  # the accuracy that the ephemeris states, in metres

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.centre).all(axis=-1)

    def where(self, chosen: np.ndarray, other: Sampled) -> Sampled:
        """Itself at the chosen times, and else the other."""
        pairs = ((getattr(self, field.name), getattr(other, field.name)) for field in fields(self))
        return Sampled(*(np.where(chosen[:, None], mine.T, theirs.T).T for mine, theirs in pairs))


class Sampler:
    """Every satellite of some sets, or of some tracks, at one array of times."""

    def __init__(self, navigation: Navigation, times: np.ndarray) -> None:
        self._times = times
        self.states = states_of_all(navigation, times)
        records = table_of(navigation)
        healthy = np.flatnonzero(records.healthy)
        self._records = records[healthy[np.argsort(records.toe[healthy], kind="stable")]]
        self._rows = dict(self._records.by_satellite())

    def sample(self, antennas: Mapping[str, Antenna], sun: np.ndarray) -> Sampled:
        """Of the satellites whose antennas are given."""
        shape = len(antennas), len(self._times)
        position, velocity = np.full((2, *shape, 3), np.nan)
        clock, ura = np.full((2, *shape), np.nan)
        for k, sat in enumerate(antennas):
            if found := self.states.get(sat):
                position[k], velocity[k], clock[k] = found.position_ecef, found.velocity_ecef, found.clock
            if (rows := self._rows.get(sat)) is not None:
                toes = self._records.toe[rows]
                nearest = rows[np.searchsorted((toes[1:] + toes[:-1]) / 2, self._times, "right")]
                # A broadcast clock may refer to other signals than a precise one.
                clock[k] -= system_for(sat).precise_tgd_share * self._records.tgd[nearest]
                ura[k] = self._records.accuracy[nearest]

        of_sets = np.array([sat in self._rows for sat in antennas])[:, None, None]
        sideways, height, precise_height = np.array(list(antennas.values())).T[..., None, None]
        offset = antenna_offset(position, sun, np.array([sideways, np.where(of_sets, height, precise_height)]))
        centre, antenna = np.where(of_sets, position - offset, position), np.where(of_sets, position, position + offset)
        return Sampled(centre, antenna, velocity, clock * LIGHT_SPEED, np.where(ura > 0, ura, np.nan))


def sun_ecef(times: np.ndarray) -> np.ndarray:
    tables = CelestialTables.between(times[0], times[-1])
    rotation = tables.rotation(times, EarthOrientation.constant(times[0], times[-1], (0.0, 0.0)))
    return np.matvec(rotation, tables.sun_and_moon(times)[0])
