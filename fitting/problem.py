"""Fitting as a least squares problem: the unknowns, their bounds, the cost, and what a step does to a set."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fitting import equations
from fitting.algorithm import derivative_terms, frame_of, week_angles
from fitting.equations import LONGITUDE, NODE_TURN, SIDEWAYS, STRETCH, reduce_arcs
from fitting.parameters import I0, M0, NODE, PARAMETERS, PERIGEE, E
from fitting.range_error import range_weights
from fitting.samples import Samples
from fitting.systems import System

# The quantiser rounds from the end of this list. The rates, √a and the radial terms have the costliest steps.
_ORDER = (
    *("e", "perigee", "m0", "node", "i0", "cus", "cuc", "cis", "cic"),
    *("i_rate", "node_rate", "delta_n", "sqrt_a", "crs", "crc"),
)
_UNBOUNDED = ("perigee", "m0", "node", "i0")


@dataclass(frozen=True, eq=False)
class Problem:
    """Arcs of one system and model. Steps are non-singular: see `advance`."""

    arcs: np.ndarray  # (k,): the rows of the next two that are in the problem
    week_angles: np.ndarray
    samples: np.ndarray  # (rows, m, SAMPLE_COLUMNS), so weighted that the sum of squares is the mean square range error
    node_held: np.ndarray  # (k,) bool
    system: System
    columns: np.ndarray  # the unknowns' places in PARAMETERS
    terms: np.ndarray  # their `derivative_terms`
    lowest: np.ndarray  # by unknown
    highest: np.ndarray

    @classmethod
    def of(cls, samples: Samples, system: System, optional: tuple[str, ...], bounded: bool) -> Problem:
        names = _ORDER + optional
        lowest, highest = np.full(len(names), -np.inf), np.full(len(names), np.inf)
        for j, name in enumerate(_ORDER):
            if bounded and name not in _UNBOUNDED:
                lowest[j], highest[j] = system.fields[name].lowest, system.fields[name].highest
        lowest[STRETCH] = -np.inf  # passing through zero only turns the perigee round
        columns = np.array([PARAMETERS.index(name) for name in names])
        return cls(
            arcs=np.arange(len(samples.toes)),
            week_angles=week_angles(system, samples.toes),
            samples=_weighted(samples),
            node_held=np.zeros(len(samples.toes), bool),
            system=system,
            columns=columns,
            terms=derivative_terms("e_sideways" if name == "perigee" else name for name in names),
            lowest=lowest,
            highest=highest,
        )

    def select(self, arcs: np.ndarray) -> Problem:
        return replace(self, arcs=self.arcs[arcs], node_held=self.node_held[arcs])

    def squared_errors(self, sets: np.ndarray) -> np.ndarray:
        """Each sample's share (k, m) of the mean square range error."""
        return self._reduce(sets, 0)[2]

    def linearise(self, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The triangle for the next step, and the present cost in m²."""
        triangle, cost, _ = self._reduce(sets, len(self.columns))
        return triangle, cost

    def step_bounds(self, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest step (k, n) that keeps each unknown within its field."""
        values = sets.take(self.columns, axis=1)
        return self.lowest - values, self.highest - values

    def advance(self, sets: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Apply a step in equinoctial form, which is regular at zero eccentricity and inclination.

        The eccentricity vector moves in Cartesian components, `m0`'s unknown is the mean longitude, and the node
        turns under a perigee that stays fixed in space.
        """
        moved = sets.copy()
        for j, column in enumerate(self.columns[NODE_TURN:], NODE_TURN):
            moved[:, column] += step[:, j]
        stretched = sets[:, E] + step[:, STRETCH]
        turn = np.arctan2(step[:, SIDEWAYS], stretched)
        moved[:, E] = np.hypot(step[:, SIDEWAYS], stretched)
        moved[:, PERIGEE] += turn - sense(sets) * step[:, NODE_TURN]
        moved[:, M0] += step[:, LONGITUDE] - turn
        return moved

    def grid(self, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each unknown's present value and its field's step. The eccentricity vector is left continuous."""
        values = sets.take(self.columns, axis=1)
        values[:, LONGITUDE] += sets[:, PERIGEE] + sense(sets) * sets[:, NODE]
        steps = np.array([self.system.fields[name].scale for name in _ORDER])
        steps[[STRETCH, SIDEWAYS]] = 0.0
        return values, steps

    def _reduce(self, sets: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        by_arc = (self.week_angles[self.arcs], sense(sets), ~self.node_held, self.arcs)
        return reduce_arcs(sets, *by_arc, self.samples, frame_of(self.system), self.columns[:n], self.terms[:n])


def _weighted(samples: Samples) -> np.ndarray:
    """The samples as `reduce_arcs` takes them. One that is not usable is all zeros, its weights included."""
    radial, transverse = range_weights(samples.radius)
    share = 1 / np.sqrt(samples.counts)[:, None]
    table = np.empty((*samples.ages.shape, equations.SAMPLE_COLUMNS))
    table[..., equations.AGE] = samples.ages
    for x in range(3):
        table[..., equations.POSITION + x] = samples.position[..., x]
    table[..., equations.RADIAL_WEIGHT] = radial * share
    table[..., equations.TRANSVERSE_WEIGHT] = transverse * share
    table[~samples.usable] = 0.0
    return table


def sense(sets: np.ndarray) -> np.ndarray:
    """1 for a prograde orbit and −1 for a retrograde one."""
    return np.where(np.cos(sets[:, I0]) < 0, -1.0, 1.0)
