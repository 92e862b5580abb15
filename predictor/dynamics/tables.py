"""What all satellites share: the Sun, the Moon and the turn from the inertial frame (GCRS) to the Earth-fixed one."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import erfa
import numpy as np

from predictor.dynamics.bodies import sun_and_moon
from predictor.dynamics.grid import interpolate
from predictor.dynamics.orientation import EarthOrientation
from predictor.dynamics.rotation_tides import subdaily
from predictor.time import DAY, GPS_EPOCH_JD, TT_MINUS_GPS

EARTH_RATE = 7.292115146706979e-5
_SPACING = DAY / 2
_POINTS = 8


@dataclass(frozen=True, eq=False)
class CelestialTables:
    """The slow, costly series, tabulated twice a day. Interpolation errs by under a metre for the Moon."""

    first: float
    bodies: np.ndarray  # (rows, 6)
    precession: np.ndarray  # (rows, 3): X, Y and s of IAU 2006/2000A

    @classmethod
    def between(cls, start: float, end: float, kernel: Path | None = None) -> CelestialTables:
        margin = _POINTS // 2
        times = np.arange(start // _SPACING - margin, end // _SPACING + margin + 2) * _SPACING
        bodies = sun_and_moon(times, kernel)
        return cls(times[0], bodies, np.column_stack(erfa.xys06a(GPS_EPOCH_JD, (times + TT_MINUS_GPS) / DAY)))

    def sun_and_moon(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        both = interpolate(self.first, _SPACING, self.bodies, times, _POINTS)
        return both[:, :3], both[:, 3:]

    def rotation(self, times: np.ndarray, orientation: EarthOrientation) -> np.ndarray:
        """Matrices that turn inertial vectors into Earth-fixed ones, shape (times, 3, 3)."""
        x, y, ut1 = (orientation.at(times) + subdaily(times)).T
        days, seconds = np.divmod(times, DAY)
        angle = erfa.era00(GPS_EPOCH_JD + days, (seconds + ut1) / DAY)
        celestial = erfa.c2ixys(*interpolate(self.first, _SPACING, self.precession, times, _POINTS).T)
        return erfa.c2tcio(celestial, angle, erfa.pom00(x, y, 0.0))

    def state_rotation(self, times: np.ndarray, orientation: EarthOrientation) -> np.ndarray:
        """The same for positions and velocities together, shape (times, 6, 6)."""
        # Differencing catches every rate at once. Precession alone moves a GPS satellite 0.1 mm/s.
        offsets = 32.0 * np.arange(-2, 3)
        turns = self.rotation(np.add.outer(offsets, times).ravel(), orientation).reshape(5, -1, 3, 3)
        matrix = np.zeros((len(times), 6, 6))
        matrix[:, :3, :3] = matrix[:, 3:, 3:] = turns[2]
        matrix[:, 3:, :3] = (8 * (turns[3] - turns[1]) - (turns[4] - turns[0])) / (12 * 32.0)
        return matrix

    def to_inertial(self, times: np.ndarray, state_ecef: np.ndarray, orientation: EarthOrientation) -> np.ndarray:
        """One state for each time, shape (times, 6)."""
        return np.linalg.solve(self.state_rotation(times, orientation), state_ecef[..., None])[..., 0]

    def to_earth_fixed(self, times: np.ndarray, state: np.ndarray, orientation: EarthOrientation) -> np.ndarray:
        """States of shape (..., times, 6)."""
        return (self.state_rotation(times, orientation) @ state[..., None])[..., 0]
