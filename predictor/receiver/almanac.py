"""Old ephemerides as an almanac: far beyond their fit intervals, they still tell where to look."""

from __future__ import annotations

import numpy as np

from predictor.navigation import RecordTable, broadcast

_GM, _EARTH_RATE = 3.986004418e14, 7.292115e-5  # PZ-90's
EARTH_SPIN = np.array([0.0, 0.0, _EARTH_RATE])


def rough_states(records: RecordTable, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Earth-fixed positions and velocities, (records, times, 3), good to a degree or two for a fortnight."""
    position, velocity = np.empty((2, len(records), len(times), 3))
    kepler = broadcast.states(records, times, np.flatnonzero(~records.is_state))
    position[~records.is_state], velocity[~records.is_state] = kepler.position_ecef, kepler.velocity_ecef
    for row in np.flatnonzero(records.is_state):
        position[row], velocity[row] = _on_circle(
            records.state[row, :3], records.state[row, 3:6], times - records.toe[row]
        )
    return position, velocity


def _on_circle(position: np.ndarray, velocity: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A GLONASS orbit is nearly circular, and integrating its state for days would cost far more."""
    inertial_velocity = velocity + np.cross(EARTH_SPIN, position)
    axis = 1 / (2 / np.linalg.norm(position) - inertial_velocity @ inertial_velocity / _GM)
    motion = np.sqrt(_GM / axis**3)
    normal = np.cross(position, inertial_velocity)
    ahead = np.cross(normal / np.linalg.norm(normal), position)
    cos, sin = np.cos(motion * ages)[:, None], np.sin(motion * ages)[:, None]
    later = _earth_fixed(cos * position + sin * ahead, ages)
    return later, _earth_fixed(motion * (cos * ahead - sin * position), ages) - np.cross(EARTH_SPIN, later)


def _earth_fixed(vectors: np.ndarray, ages: np.ndarray) -> np.ndarray:
    turned = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(-1j * _EARTH_RATE * ages)
    return np.column_stack([turned.real, turned.imag, vectors[:, 2]])
