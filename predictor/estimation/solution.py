"""What the estimators say about the satellites, and the steps that both of them take with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, Self, TypeVar

import numpy as np

from predictor.catalogue import Burn, SpacecraftPrior
from predictor.dynamics import Environment, Orbits, propagate
from predictor.dynamics.geometry import antenna_offset
from predictor.estimation.clocks import Clock
from predictor.navigation import RecordTable
from predictor.navigation.records import Rejection
from predictor.navigation.systems import system_for
from predictor.screening.satellite import Satellite

FEWEST_FOR_POLE = 3  # satellites


@dataclass(frozen=True, eq=False)
class Restart:
    """A break in a satellite's orbit. The arc uses only what follows it."""

    before: float  # the last time seen on the old orbit
    after: float  # the first on the new
    old_state_ecef: np.ndarray  # (6,), at `before`
    burn: float | None = None  # the time of a manoeuvre that explains the break, if one does
    size: float = 0.0  # metres between the two orbits at `after`
    station_keeping: Burn | None = None  # the burn, if it turned the drift of a geosynchronous satellite


@dataclass(frozen=True, eq=False)
class OrbitEstimate:
    """One satellite's orbit at the solution's epoch."""

    satellite: Satellite
    spacecraft: SpacecraftPrior  # with the radiation pressure and antenna offset that were found
    state: np.ndarray  # (6,), inertial
    last_seen: float
    covariance: np.ndarray | None  # of the state, then of the parameters that the solution names
    excess: float = 1.0  # the residuals' RMS over that expected
    surprising: bool = False  # it did not behave as the first of its priors says
    outliers: tuple[int, ...] = ()  # rows of its history that the fitted orbit contradicts
    restart: Restart | None = None
    doubt: float = 0.0  # metres of range that the data leave open, beyond what the covariances hold
    first_seen: float = 0.0
    information: np.ndarray | None = None  # rows of what the data alone say of radiation pressure and the antenna

    @property
    def sat(self) -> str:
        return self.satellite.sat

    def believed_records(self) -> RecordTable | None:
        """Its history without the outliers, in the order of the toes."""
        if self.satellite.history is None:
            return None
        records = self.satellite.history.records
        rows = np.delete(np.arange(len(records)), list(self.outliers))
        rows = rows[np.argsort(records.toe[rows], kind="stable")]
        return records if np.array_equal(rows, np.arange(len(records))) else records[rows]


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate(OrbitEstimate):
    clock: Clock


_Stage = TypeVar("_Stage", bound=OrbitEstimate)


@dataclass(frozen=True, eq=False)
class SolutionOf(Generic[_Stage]):
    environment: Environment  # with the Earth orientation that was found
    epoch: float
    estimates: list[_Stage]
    parameters: tuple[str, ...] = ()
    rejected: list[Rejection] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def orbits(self) -> Orbits:
        states = [each.state for each in self.estimates]
        return orbits_of(self.epoch, states, [each.spacecraft for each in self.estimates])

    def without(self, reasons: dict[str, str]) -> Self:
        """With some satellites left out, each for its reason."""
        rejected = [*self.rejected, *(Rejection(sat, None, reason) for sat, reason in reasons.items())]
        return replace(self, estimates=[each for each in self.estimates if each.sat not in reasons], rejected=rejected)


OrbitSolution = SolutionOf[OrbitEstimate]  # before the clocks are estimated
Solution = SolutionOf[Estimate]


def orientation_voters(satellites: Sequence[Satellite]) -> np.ndarray:
    """A mask of those that the Earth's orientation is found from: the best class of which there are enough.

    Geosynchronous satellites and GLONASS have broadcasts that are wrong alike for days, and would spoil it.
    """
    medium = np.array([each.orbit == "MEO" for each in satellites])
    accurate = medium & [not system_for(each.sat).state_vectors for each in satellites]
    return next((mask for mask in (accurate, medium) if mask.sum() >= FEWEST_FOR_POLE), np.ones(len(medium), bool))


def orbits_of(epoch: float, states: Sequence[np.ndarray] | np.ndarray, spacecraft: Sequence[SpacecraftPrior]) -> Orbits:
    radiation = np.array([each.radiation.mean for each in spacecraft])
    return Orbits(epoch, np.array(states), radiation, np.array([each.normal_below for each in spacecraft]))


def centre_of_mass(
    environment: Environment, times: np.ndarray, state_ecef: np.ndarray, antennas: Sequence[tuple[float, float]]
) -> np.ndarray:
    """Inertial states (n, 6) from the Earth-fixed states of antennas, each at its own time."""
    state = environment.tables.to_inertial(times, state_ecef, environment.orientation)
    position, velocity = state[:, :3], state[:, 3:]
    sun, _ = environment.tables.sun_and_moon(times)
    offsets = np.array(antennas).T[..., None]
    # Half a second on either side gives the offset and its rate.
    ahead = antenna_offset(position + velocity / 2, sun, offsets)
    behind = antenna_offset(position - velocity / 2, sun, offsets)
    return state - np.hstack([(ahead + behind) / 2, ahead - behind])


def carry_to(
    environment: Environment,
    epoch: float,
    times: np.ndarray,
    states: np.ndarray,
    spacecraft: Sequence[SpacecraftPrior],
) -> np.ndarray:
    """Inertial states (n, 6), each at its own time, brought to one epoch."""
    orbits, carried = orbits_of(epoch, states, spacecraft), states.copy()
    for time in set(times.tolist()) - {epoch}:
        group = times == time
        carried[group] = propagate(environment, replace(orbits[group], epoch=time), np.array([epoch]))[:, 0]
    return carried
