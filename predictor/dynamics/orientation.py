"""The part of the Earth's orientation that has to be measured: the pole and UT1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.dynamics.grid import interpolate, stencil
from predictor.errors import DataError
from predictor.time import DAY, GPS_EPOCH_MJD, iso, leap_seconds

ARCSEC = np.pi / 648_000
_POINTS = 4


@dataclass(frozen=True, eq=False)
class EarthOrientation:
    """Daily values, without the tides of a day and shorter, as the IERS tabulates them."""

    days: np.ndarray  # GPS seconds, a day apart
    values: np.ndarray  # (days, 3): x and y of the pole in radians, UT1 minus GPS time in seconds

    @staticmethod
    def days_around(start: float, end: float) -> np.ndarray:
        return np.arange(np.floor(start / DAY) - 1, np.floor(end / DAY) + 3) * DAY

    @classmethod
    def constant(cls, start: float, end: float, pole_arcsec: tuple[float, float]) -> EarthOrientation:
        """A fixed pole, with UT1 taken for UTC."""
        days = cls.days_around(start, end)
        row = [pole_arcsec[0] * ARCSEC, pole_arcsec[1] * ARCSEC, -leap_seconds(start)]
        return cls(days, np.tile(row, (len(days), 1)))

    @classmethod
    def from_iers(cls, start: float, end: float) -> EarthOrientation:
        """From the Bulletin A table that astropy has installed. Nothing is downloaded."""
        from astropy_iers_data import IERS_A_FILE

        days = cls.days_around(start, end)
        with open(IERS_A_FILE) as table:  # noqa: PTH123
            rows = {(float(row[7:15]) - GPS_EPOCH_MJD) * DAY: row for row in table if row[58:68].strip()}
        if days[0] not in rows or days[-1] not in rows:
            raise DataError(
                f"the installed IERS table covers {iso(min(rows))[:10]} to {iso(max(rows))[:10]}, not "
                f"{iso(days[0])[:10]} to {iso(days[-1])[:10]}; upgrade astropy-iers-data or use --eop estimate"
            )
        values = np.array([[float(rows[day][a:b]) for a, b in ((18, 27), (37, 46), (58, 68))] for day in days])
        values[:, :2] *= ARCSEC
        values[:, 2] -= leap_seconds(days + DAY / 2)
        return cls(days, values)

    def at(self, times: np.ndarray) -> np.ndarray:
        return interpolate(self.days[0], DAY, self.values, times, _POINTS)

    def weights(self, times: np.ndarray) -> np.ndarray:
        """How much each day's value counts at each time, shape (times, days)."""
        rows, weights = stencil(self.days[0], DAY, len(self.days), times, _POINTS)
        dense = np.zeros((len(times), len(self.days)))
        np.put_along_axis(dense, rows, weights, axis=1)
        return dense

    def pole_arcsec(self, time: float) -> tuple[float, float]:
        x, y, _ = self.at(np.array([time]))[0] / ARCSEC
        return float(x), float(y)
