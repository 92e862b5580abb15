"""What a seed's numbers mean: our own dynamics, with fewer forces and with the seed's Sun, Moon and Earth rotation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import erfa
import numpy as np
from numpy.polynomial import chebyshev

from predictor.dynamics import (
    PARAMETERS,
    CelestialTables,
    EarthOrientation,
    Environment,
    Orbits,
    load_gravity,
    propagate,
)
from predictor.dynamics.geometry import antenna_offset
from predictor.dynamics.tables import EARTH_RATE
from predictor.forecast.seed.layout import CLOCK, GRID, KNOTS, RADIATION, STATE, WITHDRAWN, Seed
from predictor.formats.common.withdrawals import Withdrawal

GRAVITY_DEGREE = 6
# An accuracy's code counts twelfths of an octave from an eighth of a metre.
CODES_PER_OCTAVE, BEST_ACCURACY = 12, 0.125


@dataclass(frozen=True, eq=False)
class SeedTables:
    """Stands in for `CelestialTables`. Its inertial frame is the Earth's at the epoch, without the polar motion."""

    seed: Seed

    def sun_and_moon(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._series("sun", times).T, self._series("moon", times).T

    def rotation(self, times: np.ndarray, orientation: EarthOrientation | None = None) -> np.ndarray:
        """Matrices that turn inertial vectors into Earth-fixed ones. The series hold the whole orientation."""
        axis_x, axis_y, spin, pole_x, pole_y = self._series("angles", times)
        precession = erfa.ry(axis_x, erfa.rx(-axis_y, np.eye(3)))
        turned = erfa.rz(EARTH_RATE * (times - self.seed.epoch) + spin, precession)
        return erfa.pom00(pole_x, pole_y, 0.0) @ turned

    def _series(self, name: str, times: np.ndarray) -> np.ndarray:
        return chebyshev.chebval(series_argument(self.seed, times), self.seed.series[name])


def series_argument(seed: Seed, times: np.ndarray) -> np.ndarray:
    """From −1 at the epoch to 1 at the expiry."""
    return 2 * (times - seed.epoch) / (seed.expiry - seed.epoch) - 1


def environment_of(seed: Seed) -> Environment:
    unused = EarthOrientation.constant(seed.epoch, seed.expiry, (0.0, 0.0))
    tables = cast(CelestialTables, SeedTables(seed))
    return Environment(tables, unused, load_gravity(GRAVITY_DEGREE), ocean_tides=False)


def orbits_of(seed: Seed) -> Orbits:
    radiation = np.zeros((len(seed.satellites), len(PARAMETERS)))
    radiation[:, [PARAMETERS.index(name) for name in RADIATION]] = seed.columns(*RADIATION)
    return Orbits(seed.epoch, seed.columns(*STATE), radiation, seed.columns("normal_below")[:, 0])


def antennas_ecef(seed: Seed, times: np.ndarray) -> np.ndarray:
    """Shape (satellites, times, 3)."""
    tables = SeedTables(seed)
    centres = propagate(environment_of(seed), orbits_of(seed), times)[..., :3]
    sun, _ = tables.sun_and_moon(times)
    offsets = seed.columns("antenna_side", "antenna_height").T[..., None, None]
    return np.matvec(tables.rotation(times), centres + antenna_offset(centres, sun, offsets))


def clocks(seed: Seed, times: np.ndarray) -> np.ndarray:
    """Seconds, without the relativistic term, shape (satellites, times)."""
    return seed.columns(*CLOCK) @ np.vander(times - seed.epoch, len(CLOCK), increasing=True).T


def accuracies(seed: Seed, times: np.ndarray) -> np.ndarray:
    """One sigma of range error in metres, shape (satellites, times): straight lines between the knots."""
    codes = seed.columns(*(f"accuracy_{knot}" for knot in range(KNOTS)))
    metres = BEST_ACCURACY * 2 ** (codes / CODES_PER_OCTAVE)
    return np.array([np.interp(times, *knots) for knots in zip(_knot_times(seed), metres, strict=True)])


def withdrawals(seed: Seed) -> list[Withdrawal]:
    last_knots = zip(seed.sats, _knot_times(seed)[:, -1], seed.columns(f"accuracy_{KNOTS - 1}")[:, 0], strict=True)
    return [Withdrawal(sat, time, "its seed ends") for sat, time, code in last_knots if code == WITHDRAWN]


def _knot_times(seed: Seed) -> np.ndarray:
    return seed.epoch + GRID * seed.columns(*(f"interval_{knot}" for knot in range(KNOTS))).cumsum(axis=1)
