"""Recognises a spacecraft by the labels that it was heard under, and by its orbit plane, group delay and clock."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from predictor.dynamics.geometry import inertial_velocity
from predictor.dynamics.gravity import EARTH_RADIUS, GM_EARTH, J2
from predictor.dynamics.tables import EARTH_RATE
from predictor.navigation import RecordTable, broadcast
from predictor.time import DAY, YEAR

if TYPE_CHECKING:
    from predictor.catalogue.table import Catalogue

_SAME_PLANE, _PLANE_DRIFT = math.radians(3), math.radians(3) / YEAR  # beyond what the Earth's flattening explains
_EQUATORIAL = math.radians(15)
_HARDWARE_LASTS = YEAR / 2
_SAME_DELAY, _OTHER_DELAY = 1e-9, 3e-9


@dataclass(frozen=True)
class Label:
    """A PRN that a spacecraft was heard under."""

    sat: str
    first: float  # toes
    last: float
    vacated: float = -math.inf  # when another spacecraft was last heard under it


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


def identify(catalogue: Catalogue, labels: Sequence[Label], orbit: str, seen: Fingerprint | None) -> str | None:
    """The spacecraft's name in the catalogue, if it has one."""
    svn = _by_label(catalogue, labels)
    if svn and catalogue.block_of(svn)["orbit"] != orbit:
        svn = None
    if seen is None:
        return svn
    known = catalogue.fingerprint(svn) if svn else None
    if svn and (known is None or catalogue.vouches_for(labels[-1].sat, seen.time) or not known.differs_from(seen)):
        return svn
    # The PRN may have moved since the catalogue was made, perhaps to a spacecraft that it knows.
    others = catalogue.spacecraft_of(labels[-1].sat[0], orbit)
    matches = [other for other in others if (theirs := catalogue.fingerprint(other)) and theirs.matches(seen)]
    if len(matches) == 1:
        return matches[0]
    # Over years, a spacecraft's own clocks are swapped and its group delays revised.
    return svn if known and known.same_plane(seen) and seen.time - known.time > _HARDWARE_LASTS else None


def _by_label(catalogue: Catalogue, labels: Sequence[Label]) -> str | None:
    """The spacecraft of the newest label that the catalogue is up to date on."""
    for k in reversed(range(len(labels))):
        label = labels[k]
        taken_after = max(label.vacated, labels[k - 1].last) if k else label.vacated
        since, svn = catalogue.assignment(label.sat, label.last)
        if svn and since >= taken_after - DAY:
            return svn
    return None
