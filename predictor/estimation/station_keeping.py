"""Where a satellite is in its box, and so how soon its operator will move it.

A satellite whose ground track repeats every day feels the same lumps of the gravity field on each pass, so the track's
longitude follows a parabola. The operator lets it drift to one edge of a box, and there reverses the drift with a burn
(Soop, Handbook of Geostationary Orbits, 1994; Chao and Schmitt, 1990, for GPS). BeiDou's medium orbits feel no such
pull, and are kept within some degrees of their slots in the constellation. Degrees and days throughout.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from predictor.catalogue import Burn
from predictor.dynamics.gravity import EARTH_RADIUS, GM_EARTH
from predictor.dynamics.tables import EARTH_RATE
from predictor.time import DAY
from predictor.tuning import StationKeeping

ONE_TURN = np.arange(24) / 24 * 2 * np.pi / EARTH_RATE  # seconds: the samples of one sidereal day
# Degree, order, and C − iS of EGM2008, unnormalised and times the constant of its Legendre function.
_RESONANT = (
    (2, 2, 3 * (1.5746e-6 + 0.9039e-6j)),
    (3, 2, 15 * (3.0902e-7 + 2.1141e-7j)),
    (3, 3, 15 * (1.0056e-7 - 1.9722e-7j)),
    (4, 4, 105 * (-3.983e-9 - 6.525e-9j)),
)
_PLANES, _SLOTS = 3, 8  # of BeiDou's Walker constellation 24/3/1
_BETWEEN_SLOTS = 10.0  # degrees. Spares lie further than this from any slot
_SAME_STATION = 5.0  # spreads. A burn that was further from the expected edge was made for another reason
_LAST_BURNS = 3


class Drift(NamedTuple):
    """Of the angle that the operator keeps."""

    angle: float
    rate: float
    pull: float  # the rate's own rate

    def after(self, days: np.ndarray) -> np.ndarray:
        return self.angle + self.rate * days + self.pull * days**2 / 2


def track_longitude(states: np.ndarray, rotation: np.ndarray, orbits_a_day: int) -> np.ndarray:
    """Radians east at which the ground track crosses the equator, with the waves of the eccentricity taken out.

    From inertial states (n, 6) that follow closely on one another, and rotations (n, 3, 3) to the Earth-fixed frame.
    """
    latitude, node = _mean_latitude_and_node(states, rotation)
    return (np.unwrap(latitude + node) + (orbits_a_day - 1) * np.unwrap(node)) / orbits_a_day


def track_drift(states: np.ndarray, rotation: np.ndarray, orbits_a_day: int) -> Drift:
    """Of the ground track's longitude, from samples at the times `ONE_TURN`."""
    position = np.matvec(rotation, states[:, :3])
    radius = np.linalg.norm(position, axis=1)
    east, north = (position[:, 0] + 1j * position[:, 1]) / radius, position[:, 2] / radius
    # The field turns with the Earth, so it gives the orbit energy at the rate ω ∂U/∂λ (Kaula, 1966, chapter 3).
    slope = sum(
        GM_EARTH / radius * (EARTH_RADIUS / radius) ** n * north ** (n - m) * (1j * m * stokes * east**m).real
        for n, m, stokes in _RESONANT
    )
    pull = np.degrees(-3 * EARTH_RATE**2 * radius.mean() / GM_EARTH * np.mean(slope)) * DAY**2
    return _fitted(np.degrees(track_longitude(states, rotation, orbits_a_day)), pull, states)


def toward_track_edge(drift: Drift, burns: Sequence[Burn], habits: StationKeeping, days: np.ndarray) -> np.ndarray:
    """How far the ground track is past the edge of its box, so many days on. Negative within the box.

    The parabola's apex lies at the other edge, so the drift itself tells how much of the box has been crossed. The
    longitudes of the satellite's own past burns have an equal say in where the edge is.
    """
    outward = 1.0 if drift.pull > 0 else -1.0
    speed = outward * (drift.rate + drift.pull * days)
    beyond = speed * np.abs(speed) / (2 * (abs(drift.pull) + habits.least_pull)) - habits.box

    apex = drift.angle - drift.rate**2 / (2 * (drift.pull + outward * habits.least_pull))
    lap = 360 / habits.orbits_a_day
    # A burn that raises the orbit turns the drift westward, so it was made at an eastern edge.
    edges = [np.degrees(burn.longitude) for burn in burns if burn.rise * outward > 0]
    shifts = [(outward * (edge - apex) - habits.box + lap / 2) % lap - lap / 2 for edge in edges]
    own = [shift for shift in shifts if abs(shift) < _SAME_STATION * habits.spread][-_LAST_BURNS:]
    return beyond - (np.median(own) / 2 if own else 0.0)


def slot_drifts(states: np.ndarray, rotation: np.ndarray) -> list[Drift | None]:
    """Each satellite's angle from its slot, for a constellation's states (satellites, `ONE_TURN`, 6).

    None for a spare, and for all if too few are there to show where the slots are.
    """
    angles = [_mean_latitude_and_node(each, rotation) for each in states]
    drifts = [_fitted(np.degrees(np.unwrap(u)), 0.0, each) for (u, _), each in zip(angles, states, strict=True)]
    latitude, rate, _ = np.transpose(drifts)
    plane = np.rint(np.array([node[0] - angles[0][1][0] for _, node in angles]) * _PLANES / (2 * np.pi))
    phase = np.exp(1j * (_SLOTS * np.radians(latitude) - plane * 2 * np.pi / _PLANES))
    offset = np.degrees(np.angle(phase / phase.sum())) / _SLOTS
    in_slot = np.abs(offset) < _BETWEEN_SLOTS
    if in_slot.sum() < _PLANES * _SLOTS / 2:
        return [None] * len(states)
    # In a full constellation some satellite is always near either edge, so the box lies midway between the outermost.
    offset -= (offset[in_slot].min() + offset[in_slot].max()) / 2
    rate -= rate[in_slot].mean()
    return [
        Drift(angle, speed, 0.0) if kept else None for angle, speed, kept in zip(offset, rate, in_slot, strict=True)
    ]


def _fitted(angle: np.ndarray, pull: float, states: np.ndarray) -> Drift:
    """The flattening, the Sun and the Moon add a wave of two cycles an orbit, which must not pass for a drift."""
    days = ONE_TURN / DAY
    mean_motion = np.sqrt(GM_EARTH / np.linalg.norm(states[:, :3], axis=1).mean() ** 3)
    wave = 2 * mean_motion * ONE_TURN
    design = np.column_stack([np.ones(len(days)), days, np.cos(wave), np.sin(wave)])
    start, rate, *_ = np.linalg.lstsq(design, angle - pull * days**2 / 2)[0]
    return Drift(float(start), float(rate), float(pull))


def _mean_latitude_and_node(states: np.ndarray, rotation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """M + ω, and the node's longitude. Their sum holds in the equator too (Broucke and Cefola, 1972)."""
    position, velocity = np.matvec(rotation, states[:, :3]), np.matvec(rotation, states[:, 3:])
    normal = np.cross(position, velocity)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    in_plane = position[:, :2] - normal[:, :2] * (position[:, 2] / (1 + normal[:, 2]))[:, None]
    true_longitude = np.arctan2(in_plane[:, 1], in_plane[:, 0])

    radius = np.linalg.norm(position, axis=1)
    axis = 1 / (2 / radius - np.vecdot(velocity, velocity) / GM_EARTH)
    e_sin, e_cos = np.vecdot(position, velocity) / np.sqrt(GM_EARTH * axis), 1 - radius / axis
    beta = 1 / (1 + np.sqrt(1 - e_sin**2 - e_cos**2))
    mean_longitude = true_longitude - 2 * np.arctan2(beta * e_sin, 1 - beta * e_cos) - e_sin
    node = np.arctan2(normal[:, 0], -normal[:, 1])
    return mean_longitude - node, node
