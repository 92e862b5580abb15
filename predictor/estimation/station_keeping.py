"""When a geosynchronous satellite is next due to manoeuvre.

The equator's ellipticity pulls it toward 75° E or 105° W, so its mean longitude follows a parabola. Its operator lets
it drift to one edge of a box, and there reverses the drift with a burn (Soop, Handbook of Geostationary Orbits, 1994).
So the schedule is a longitude, and a prediction says by itself when that is reached, however old the catalogue is.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from predictor.catalogue import Burn
from predictor.dynamics.gravity import GM_EARTH
from predictor.time import DAY
from predictor.tuning import StationKeeping

_STABLE_LONGITUDE = np.radians(75.0)
_SURELY = 1.7  # times the usual drift, beyond which a burn is due wherever the edge was


def mean_longitude(states: np.ndarray, rotation: np.ndarray) -> np.ndarray:
    """Radians east, from inertial states (n, 6) and the rotations (n, 3, 3) to the Earth-fixed frame.

    By equinoctial elements (Broucke and Cefola, 1972).
    """
    position, velocity = np.matvec(rotation, states[:, :3]), np.matvec(rotation, states[:, 3:])
    normal = np.cross(position, velocity)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    in_plane = position[:, :2] - normal[:, :2] * (position[:, 2] / (1 + normal[:, 2]))[:, None]
    true_longitude = np.arctan2(in_plane[:, 1], in_plane[:, 0])

    radius = np.linalg.norm(position, axis=1)
    axis = 1 / (2 / radius - np.vecdot(velocity, velocity) / GM_EARTH)
    e_sin, e_cos = np.vecdot(position, velocity) / np.sqrt(GM_EARTH * axis), 1 - radius / axis
    beta = 1 / (1 + np.sqrt(1 - e_sin**2 - e_cos**2))
    return true_longitude - 2 * np.arctan2(beta * e_sin, 1 - beta * e_cos) - e_sin


def next_due(times: np.ndarray, longitude: np.ndarray, burns: Sequence[Burn], habits: StationKeeping) -> float:
    """The first of the times at which a burn is likely, or infinity. They must reach a day beyond those of interest."""
    longitude = np.unwrap(longitude)
    drift = np.degrees(np.interp(times + DAY, times, longitude) - longitude)  # over a whole day, without its waves
    offsets = [np.degrees(np.angle(np.exp(1j * (burn.longitude - longitude[0])))) for burn in burns]
    nearby = [(burn, offset) for burn, offset in zip(burns, offsets, strict=True) if abs(offset) < habits.box]
    if nearby:  # a burn that raises the orbit turns the drift westward, so the edge is the eastern one
        outward = 1.0 if np.median([burn.rise for burn, _ in nearby]) > 0 else -1.0
        edge = np.median([offset for burn, offset in nearby if burn.rise * outward > 0])
        beyond = outward * (np.degrees(longitude - longitude[0]) - edge)
        due = ((beyond > -habits.margin) & (outward * drift > 0)) | (outward * drift > _SURELY * habits.drift)
    else:
        outward = -np.sign(np.sin(2 * (longitude[0] - _STABLE_LONGITUDE)))
        due = outward * drift > habits.drift
    return float(times[due & (times + DAY <= times[-1])].min(initial=np.inf))
