"""Fitting as a least squares problem: the unknowns, their bounds, the cost, and what a step does to a set."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fitting import linear, orbit
from fitting.parameters import DELTA_N, I0, M0, NODE, PARAMETERS, PERIGEE, E
from fitting.range_error import range_weights
from fitting.systems import System

# The quantiser rounds from the end of this list. The rates, √a and the radial terms have the costliest steps.
_ORDER = (
    *("e", "perigee", "m0", "node", "i0", "cus", "cuc", "cis", "cic"),
    *("i_rate", "node_rate", "delta_n", "sqrt_a", "crs", "crc"),
)
_STRETCH, _SIDEWAYS, _LONGITUDE, _NODE = range(4)
_UNBOUNDED = ("perigee", "m0", "node", "i0")

# On a short arc, corrections kilometres in size can cancel to millimetres. Charging this share of each one's own
# displacement as an error picks the small solution, and gives an equatorial orbit a unique one.
_RIDGE = 1e-7


@dataclass(frozen=True, eq=False)
class Problem:
    """Arcs of one system and model. Steps are non-singular: see `advance`."""

    toes: np.ndarray  # (k,)
    times: np.ndarray  # (k, m)
    position: np.ndarray  # (k, m, 3)
    weights: np.ndarray  # (k, m, 3), such that the sum of squares is the mean square range error
    node_held: np.ndarray  # (k,) bool
    system: System
    columns: np.ndarray  # the unknowns' places in PARAMETERS
    lowest: np.ndarray  # by unknown
    highest: np.ndarray

    @classmethod
    def of(
        cls,
        toes: np.ndarray,
        times: np.ndarray,
        position: np.ndarray,
        usable: np.ndarray,
        system: System,
        optional: tuple[str, ...],
        bounded: bool,
    ) -> Problem:
        radial, across = range_weights(np.linalg.norm(position, axis=-1))
        weights = np.stack([radial, across, across], -1) / np.sqrt(usable.sum(1))[:, None, None]
        weights[~usable] = 0.0
        names = _ORDER + optional
        lowest, highest = np.full(len(names), -np.inf), np.full(len(names), np.inf)
        for j, name in enumerate(_ORDER):
            if bounded and name not in _UNBOUNDED:
                lowest[j], highest[j] = system.fields[name].lowest, system.fields[name].highest
        lowest[_STRETCH] = -np.inf  # passing through zero only turns the perigee round
        columns = np.array([PARAMETERS.index(name) for name in names])
        return cls(toes, times, position, weights, np.zeros(len(toes), bool), system, columns, lowest, highest)

    def select(self, arcs: np.ndarray | slice) -> Problem:
        by_arc = ("toes", "times", "position", "weights", "node_held")
        return replace(self, **{name: getattr(self, name)[arcs] for name in by_arc})

    def squared_errors(self, sets: np.ndarray) -> np.ndarray:
        """Each sample's share (k, m) of the mean square range error."""
        return (self._rows(sets, self.columns[:0]) ** 2).sum((2, 3))

    def linearise(self, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The triangle for the next step, and the present cost in m²."""
        count, n = len(sets), len(self.columns)
        data = self._rows(sets, self.columns).reshape(count, -1, n + 1)
        norms = np.sqrt(np.einsum("kij,kij->kj", data, data))
        data[..., _NODE] -= sense(sets)[:, None] * (data[..., _LONGITUDE] + sets[:, E, None] * data[..., _SIDEWAYS])
        # The six elements are not pulled toward zero, only held back from steps that the arc cannot see.
        ridge = _RIDGE * norms[:, :n]
        pull = -ridge * np.where(self.columns >= DELTA_N, sets[:, self.columns], 0.0)
        triangle = linear.triangles(_with_diagonal(data, ridge, pull))
        return triangle, norms[:, n] ** 2 + (pull**2).sum(1)

    def room(self, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bounds on a step."""
        values = sets[:, self.columns]
        lower, upper = self.lowest - values, self.highest - values
        lower[self.node_held, _NODE] = upper[self.node_held, _NODE] = 0.0
        return lower, upper

    def advance(self, sets: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Apply a step in equinoctial form, which is regular at zero eccentricity and inclination.

        The eccentricity vector moves in Cartesian components, `m0`'s unknown is the mean longitude, and the node
        turns under a perigee that stays fixed in space.
        """
        moved = sets.copy()
        moved[:, self.columns[_NODE:]] += step[:, _NODE:]
        stretched = sets[:, E] + step[:, _STRETCH]
        turn = np.arctan2(step[:, _SIDEWAYS], stretched)
        moved[:, E] = np.hypot(step[:, _SIDEWAYS], stretched)
        moved[:, PERIGEE] += turn - sense(sets) * step[:, _NODE]
        moved[:, M0] += step[:, _LONGITUDE] - turn
        return moved

    def grid(self, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each unknown's present value and its field's step. The eccentricity vector is left continuous."""
        values = sets[:, self.columns].copy(order="C")
        values[:, _LONGITUDE] += sets[:, PERIGEE] + sense(sets) * sets[:, NODE]
        steps = np.array([self.system.fields[name].scale for name in _ORDER])
        steps[[_STRETCH, _SIDEWAYS]] = 0.0
        return values, steps

    def _rows(self, sets: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return orbit.linearise(sets, self.toes, self.times, self.position, self.weights, self.system, columns)


def damped(triangle: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """Add Marquardt's λ·diag(HᵀH) to each problem."""
    diagonal = np.sqrt(damping[:, None] * (triangle[..., :-1] ** 2).sum(1))
    return linear.triangles(_with_diagonal(triangle, diagonal, np.zeros(diagonal.shape)))


def _with_diagonal(rows: np.ndarray, diagonal: np.ndarray, right: np.ndarray) -> np.ndarray:
    count, n = diagonal.shape
    below = np.zeros((count, n, n + 1))
    below[:, np.arange(n), np.arange(n)] = diagonal
    below[..., n] = right
    return np.concatenate([rows, below], axis=1)


def sense(sets: np.ndarray) -> np.ndarray:
    """1 for a prograde orbit and −1 for a retrograde one."""
    return np.where(np.cos(sets[:, I0]) < 0, -1.0, 1.0)
