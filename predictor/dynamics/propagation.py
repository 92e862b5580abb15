"""Carries orbits, and on request their partials, forward and backward in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from predictor.dynamics import ocean_tides
from predictor.dynamics.gravity import DEFAULT_DEGREE, GM_EARTH, GravityField, load_gravity
from predictor.dynamics.grid import interpolate
from predictor.dynamics.integrator import integrate, multistep_weights
from predictor.dynamics.lanes import COLUMNS, HISTORY, LANES, LAYOUT
from predictor.dynamics.orientation import EarthOrientation
from predictor.dynamics.radiation import PARAMETERS
from predictor.dynamics.shadow import FLATTENING
from predictor.dynamics.tables import CelestialTables
from predictor.threads import in_parallel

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
    return _dense(environment, orbits, times, step, None, components=6)[..., 0]


def propagate_with_partials(
    environment: Environment, orbits: Orbits, times: np.ndarray, parameters: Sequence[str] = (), step: float = STEP
) -> tuple[np.ndarray, np.ndarray]:
    """Also the partials by the initial state and the named parameters, shape (satellites, times, 6, 6 + named)."""
    both = _dense(environment, orbits, times, step, [PARAMETERS.index(name) for name in parameters], components=6)
    return both[..., 0], both[..., 1:]


def propagate_positions(
    environment: Environment, orbits: Orbits, times: np.ndarray, parameters: Sequence[str]
) -> np.ndarray:
    """Positions, followed by their partials as above, shape (satellites, times, 3, 7 + named)."""
    return _dense(environment, orbits, times, STEP, [PARAMETERS.index(name) for name in parameters], components=3)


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


def _dense(
    environment: Environment, orbits: Orbits, times: np.ndarray, step: float, free: list[int] | None, components: int
) -> np.ndarray:
    places = (times - orbits.epoch) / step
    if np.array_equal(places, np.round(places)):
        nodes, order = np.unique(places.astype(int), return_inverse=True)
        table = _at_nodes(environment, orbits, nodes, step, free, components)
        found = table if np.array_equal(nodes, places) else table[order]
    else:
        nodes = np.arange(np.floor(places.min()) - _DENSE_POINTS // 2, places.max() + _DENSE_POINTS // 2 + 1)
        table = _at_nodes(environment, orbits, nodes.astype(int), step, free, components)
        found = interpolate(nodes[0], 1.0, table, places, _DENSE_POINTS)
    return found.transpose(3, 0, 2, 1)


def _at_nodes(
    environment: Environment, orbits: Orbits, nodes: np.ndarray, step: float, free: list[int] | None, components: int
) -> np.ndarray:
    """Shape (nodes, columns, components, satellites). The nodes are rising counts of steps from the epoch."""
    columns = 1 if free is None else 7 + len(free)
    legs = []
    for sign, wanted in ((-1, nodes < 0), (1, nodes >= 0)):
        if wanted.any():
            rows = np.full(max(np.abs(nodes[wanted]).max() + 1, HISTORY), -1)
            rows[np.abs(nodes[wanted])] = np.flatnonzero(wanted)
            legs.append(
                (sign * step, rows, _step_table(environment, orbits.epoch + sign * step * np.arange(len(rows))))
            )

    with_tides = environment.ocean_tides and environment.gravity.degree >= ocean_tides.DEGREE
    tidal = ocean_tides.tidal_terms(environment.gravity.terms) if with_tides else np.zeros((0, 0))

    def run(first: int) -> np.ndarray:
        block = orbits[first : first + LANES]
        count = len(block.state)
        # Filling up to whole vectors is faster, and makes a result independent of the satellite's lane.
        block = block[np.minimum(np.arange(-(-count // 8) * 8), count - 1)]
        out = np.empty((len(nodes), columns, components, len(block.state)))
        state, chosen = np.ascontiguousarray(block.state, float), np.array(free or [], np.int64)
        for signed_step, rows, table in legs:
            memory, terms = _memory(environment, block, min(columns, COLUMNS)), environment.gravity.terms.copy()
            integrate(memory, state, table, signed_step, terms, tidal, chosen, multistep_weights(), rows, out)
        return out[..., :count]

    blocks = in_parallel(run, range(0, len(orbits.state), LANES))
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=-1)


def _memory(environment: Environment, block: Orbits, columns: int) -> np.ndarray:
    raw = np.zeros(LAYOUT.itemsize + 64, np.uint8)
    memory = raw[-raw.ctypes.data % 64 :][: LAYOUT.itemsize].view(LAYOUT)  # on a cache line
    count = len(block.state)
    memory["count"], memory["columns"] = count, columns
    memory["polar_stretch"] = 1 / (1 - environment.shadow_flattening)
    memory["radiation"][0, : len(PARAMETERS), :count] = block.radiation.T
    memory["normal_below"][0, :count] = np.where(block.normal_below > 0, np.sin(block.normal_below), -1.0)
    return memory


def _step_table(environment: Environment, times: np.ndarray) -> np.ndarray:
    """A row for each step: the rotation matrix, the states of the Sun and of the Moon, and the phases of the tides."""
    sun, moon = environment.tables.sun_and_moon(times)
    step = times[1] - times[0]
    rotation = environment.tables.rotation(times, environment.orientation).reshape(-1, 9)
    bodies = (sun, np.gradient(sun, step, axis=0), moon, np.gradient(moon, step, axis=0))
    return np.hstack([rotation, *bodies, ocean_tides.wave_phases(times)])
