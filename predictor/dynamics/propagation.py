"""Carries orbits, and on request their partials, forward and backward in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fitting.compiled.lanes import LANES
from predictor.dynamics import ocean_tides
from predictor.dynamics.gravity import DEFAULT_DEGREE, GM_EARTH, GravityField, load_gravity
from predictor.dynamics.grid import interpolate
from predictor.dynamics.integrator import HISTORY, Steps, integrate
from predictor.dynamics.orientation import EarthOrientation
from predictor.dynamics.radiation import PARAMETERS
from predictor.dynamics.shadow import FLATTENING
from predictor.dynamics.tables import CelestialTables
from predictor.parallel import in_threads

STEP = 300.0  # suits every navigation satellite, Galileo's two eccentric ones too
_DENSE_POINTS = 10


@dataclass(frozen=True, eq=False)
class Environment:
    """Everything outside a satellite that acts on it."""

    tables: CelestialTables
    orientation: EarthOrientation
    gravity: GravityField
    shadow_flattening: float = FLATTENING
    ocean_tides: bool = True  # where the field reaches their degree


@dataclass(frozen=True, eq=False)
class Orbits:
    """Satellites at one epoch."""

    epoch: float
    state: np.ndarray  # (satellites, 6), inertial
    radiation: np.ndarray  # (satellites, parameters), in the order of `radiation.PARAMETERS`
    normal_below: np.ndarray  # (satellites,): the Sun's elevation under which the attitude is orbit-normal

    def __getitem__(self, chosen: np.ndarray | slice) -> Orbits:
        return Orbits(self.epoch, self.state[chosen], self.radiation[chosen], self.normal_below[chosen])


def propagate(environment: Environment, orbits: Orbits, times: np.ndarray, step: float = STEP) -> np.ndarray:
    """Inertial states at any times, shape (satellites, times, 6)."""
    return Propagator(environment, orbits.epoch, times, step).run(orbits, times, None, components=6)[..., 0]


def propagate_with_partials(
    environment: Environment, orbits: Orbits, times: np.ndarray, parameters: Sequence[str] = (), step: float = STEP
) -> tuple[np.ndarray, np.ndarray]:
    """Also the partials by the initial state and the named parameters, shape (satellites, times, 6, 6 + named)."""
    both = Propagator(environment, orbits.epoch, times, step).run(orbits, times, parameters, components=6)
    return both[..., 0], both[..., 1:]


def propagate_positions(
    environment: Environment, orbits: Orbits, times: np.ndarray, parameters: Sequence[str]
) -> np.ndarray:
    """Positions, followed by their partials as above, shape (satellites, times, 3, 7 + named)."""
    return Propagator(environment, orbits.epoch, times).run(orbits, times, parameters, components=3)


def propagate_orbit(
    position_ecef: np.ndarray,
    velocity_ecef: np.ndarray,
    epoch: float,
    times: np.ndarray,
    gravity_file: Path | None = None,
    degree: int = DEFAULT_DEGREE,
) -> tuple[np.ndarray, np.ndarray]:
    """Earth-fixed positions and velocities of one near-circular orbit of any height, under gravity alone."""
    start, end = min(epoch, times.min()), max(epoch, times.max())
    orientation = EarthOrientation.constant(start, end, (0.0, 0.0))
    environment = Environment(
        CelestialTables.between(start, end), orientation, load_gravity(degree, gravity_file and Path(gravity_file))
    )
    state = environment.tables.to_inertial(np.array([epoch]), np.r_[position_ecef, velocity_ecef][None], orientation)
    period = 2 * np.pi * np.sqrt(np.linalg.norm(position_ecef) ** 3 / GM_EARTH)
    step = min(STEP, max(1.0, np.floor(period / max(200, 10 * degree))))
    inertial = propagate(environment, Orbits(epoch, state, np.zeros((1, len(PARAMETERS))), np.zeros(1)), times, step)
    fixed = environment.tables.to_earth_fixed(times, inertial[0], orientation)
    return fixed[:, :3], fixed[:, 3:]


class Propagator:
    """Carries any orbits of one epoch to times within a span. What they all share is tabulated once."""

    def __init__(self, environment: Environment, epoch: float, span: np.ndarray, step: float = STEP) -> None:
        self.epoch, self._step = epoch, step
        nodes = self._nodes_for(span)
        self._backward = _steps(environment, epoch, -step, -nodes[0]) if nodes[0] < 0 else None
        self._forward = _steps(environment, epoch, step, nodes[-1]) if nodes[-1] >= 0 else None

    def run(self, orbits: Orbits, times: np.ndarray, parameters: Sequence[str] | None, components: int) -> np.ndarray:
        """Shape (satellites, times, components, columns): the orbit, and with any list of parameters its partials."""
        nodes, places = self._nodes_for(times), (times - self.epoch) / self._step
        free = np.array([PARAMETERS.index(name) for name in parameters or ()], np.int64)
        columns = 1 if parameters is None else 7 + len(free)
        legs = []
        for steps, wanted in ((self._backward, nodes < 0), (self._forward, nodes >= 0)):
            if steps and wanted.any():
                rows = steps.rows[: max(np.abs(nodes[wanted]).max() + 1, HISTORY)].copy()
                rows[np.abs(nodes[wanted])] = np.flatnonzero(wanted)
                legs.append(steps._replace(rows=rows))

        def run_block(first: int) -> np.ndarray:
            count = min(LANES, len(orbits.state) - first)
            block = orbits[first + np.minimum(np.arange(LANES), count - 1)]  # the last one fills the spare lanes
            normal_below = np.where(block.normal_below > 0, np.sin(np.minimum(block.normal_below, np.pi / 2)), -1.0)
            table = np.empty((len(nodes), columns, components, LANES))
            for steps in legs:
                integrate(steps, block.state.T, block.radiation.T, normal_below, free, table)
            if not np.array_equal(places, np.round(places)):
                table = interpolate(nodes[0], 1.0, table, places, _DENSE_POINTS)
            elif not np.array_equal(nodes, places):
                table = table[np.searchsorted(nodes, places)]
            return table.transpose(3, 0, 2, 1)[:count]

        blocks = list(in_threads(run_block, range(0, len(orbits.state), LANES)))
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)

    def _nodes_for(self, times: np.ndarray) -> np.ndarray:
        """Rising counts of steps from the epoch: at the times, or all around them if any lies between two."""
        places = (times - self.epoch) / self._step
        if np.array_equal(places, np.round(places)):
            return np.unique(places.astype(int))
        return np.arange(np.floor(places.min()) - _DENSE_POINTS // 2, places.max() + _DENSE_POINTS // 2 + 1).astype(int)


def _steps(environment: Environment, epoch: float, step: float, last_node: int) -> Steps:
    times = epoch + step * np.arange(max(last_node + 1, HISTORY))
    sun, moon = environment.tables.sun_and_moon(times)
    bodies = np.stack([sun, np.gradient(sun, step, axis=0), moon, np.gradient(moon, step, axis=0)], axis=1)
    table = np.concatenate([environment.tables.rotation(times, environment.orientation), bodies], axis=1)
    field = environment.gravity
    with_tides = environment.ocean_tides and field.degree >= ocean_tides.DEGREE
    tides = ocean_tides.tidal_terms(field.terms, times) if with_tides else np.zeros((0, 0))
    return Steps(float(step), table, tides, field.terms, float(environment.shadow_flattening), np.full(len(times), -1))
