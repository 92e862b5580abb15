"""What marks out a spacecraft: its orbit plane, group delay and clock."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from predictor.dynamics.geometry import inertial_velocity
from predictor.dynamics.gravity import EARTH_RADIUS, GM_EARTH, J2
from predictor.dynamics.tables import EARTH_RATE
from predictor.navigation import RecordTable, broadcast
from predictor.time import DAY, YEAR

_SAME_PLANE, _PLANE_DRIFT = math.radians(3), math.radians(3) / YEAR  # beyond what the Earth's flattening explains
_EQUATORIAL = math.radians(15)
_SAME_DELAY, _OTHER_DELAY = 1e-9, 3e-9


class Fingerprint(NamedTuple):
    """What marks out a spacecraft at one time, whatever it is called."""

    time: float
    inclination: float
    node: float  # in a frame that does not turn
    node_rate: float
    group_delay: float  # seconds, or 0 where there is none
    clock: float  # seconds
    clock_rate: float

    @classmethod
    def of(cls, record: RecordTable) -> Fingerprint:
        """From a table of one row."""
        found, time = broadcast.states(record, record.toe), float(record.toe[0])
        position = found.position_ecef[0, 0]
        momentum = np.cross(position, inertial_velocity(position, found.velocity_ecef[0, 0]))
        inclination = math.acos(momentum[2] / np.linalg.norm(momentum))
        node = (math.atan2(momentum[0], -momentum[1]) + EARTH_RATE * time) % math.tau
        axis = float(record.element("sqrt_a")[0]) ** 2
        rate = -1.5 * J2 * (EARTH_RADIUS / axis) ** 2 * math.sqrt(GM_EARTH / axis**3) * math.cos(inclination)
        return cls(time, inclination, node, rate, float(record.tgd[0]), float(found.clock[0, 0]), float(record.af1[0]))

    def same_plane(self, later: Fingerprint) -> bool:
        """Geostationary satellites all count as in one plane: a single burn may tilt theirs by degrees."""
        if max(self.inclination, later.inclination) < _EQUATORIAL:
            return True
        elapsed = later.time - self.time
        turned = later.node - self.node - self.node_rate * elapsed
        tilts = self.inclination, later.inclination
        cosine = math.prod(map(math.cos, tilts)) + math.prod(map(math.sin, tilts)) * math.cos(turned)
        return math.acos(min(cosine, 1.0)) < _SAME_PLANE + _PLANE_DRIFT * abs(elapsed)

    def same_clock(self, later: Fingerprint) -> bool:
        """Loosely: an ageing clock runs away from any straight line."""
        elapsed = later.time - self.time
        expected = self.clock + (self.clock_rate + later.clock_rate) / 2 * elapsed
        return abs(later.clock - expected) < 1e-6 * (1 + 0.05 * abs(elapsed) / DAY + 2e-4 * (elapsed / DAY) ** 2)

    def matches(self, later: Fingerprint) -> bool:
        recent = abs(later.time - self.time) < YEAR
        return (
            recent and self.same_plane(later) and self.same_clock(later) and not self.delay_change(later) > _SAME_DELAY
        )

    def differs_from(self, later: Fingerprint) -> bool:
        return not self.same_plane(later) or (self.delay_change(later) > _OTHER_DELAY and not self.same_clock(later))

    def delay_change(self, later: Fingerprint) -> float:
        """NaN unless both have a group delay."""
        return abs(later.group_delay - self.group_delay) if self.group_delay and later.group_delay else math.nan
