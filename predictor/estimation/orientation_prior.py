"""What can be said of the Earth's orientation on a date without any table of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.dynamics import ARCSEC, CelestialTables, EarthOrientation
from predictor.dynamics.rotation_tides import zonal_spin
from predictor.time import DAY, YEAR, from_calendar, leap_seconds

_WOBBLE_RATE = 2 * np.pi / 410  # a day, between the Chandler and the annual period
_WOBBLE, _CENTRE, _POLE_RATE, _POLE_WALK = np.array([0.15, 0.03, 0.8e-3, 0.3e-3]) * ARCSEC
_REMEMBERED = 0.004 * ARCSEC
_LONG_DAY, _LONG_DAY_SIGMA, _LONG_DAY_WALK = 0.4e-3, 0.7e-3, 0.08e-3  # seconds over 86,400


@dataclass(frozen=True, eq=False)
class OrientationPrior:
    """The orientation is `mean` plus `factor` times independent unknowns of unit variance."""

    mean: EarthOrientation
    factor: np.ndarray  # (days, 3, unknowns)

    @classmethod
    def known(cls, orientation: EarthOrientation) -> OrientationPrior:
        return cls(orientation, np.zeros((*orientation.values.shape, 0)))

    @classmethod
    def blind(cls, tables: CelestialTables, start: float, epoch: float, end: float) -> OrientationPrior:
        """The pole circles its secular mean, and the day's length walks around its tides and seasons.

        UT1 itself only turns the whole constellation against the stars, so it is held at UTC at the epoch.
        """
        days = EarthOrientation.days_around(start, end)
        years = (days - from_calendar(2000, 1, 1)) / YEAR
        secular = np.column_stack([0.055 + 1.677e-3 * years, 0.3205 + 3.46e-3 * years])  # IERS Conventions, 7.1.4
        ut1 = _predictable_ut1(tables, np.append(days, epoch))
        mean = np.column_stack([secular * ARCSEC, ut1[:-1] - ut1[-1] - leap_seconds(epoch)])

        elapsed = (days - epoch) / DAY
        # The rates take a random step each day before the epoch. Later steps cannot be seen, and have no mean.
        walk = np.maximum(np.arange(-0.5, elapsed[0], -1.0) - elapsed[:, None], 0.0)
        circling = _WOBBLE * np.exp(-1j * _WOBBLE_RATE * elapsed)
        pole = np.column_stack([circling, _CENTRE + 0 * elapsed, _POLE_RATE * elapsed, _POLE_WALK * walk])
        pole = np.hstack([pole, 1j * pole])
        spin = np.column_stack([_LONG_DAY_SIGMA * elapsed, _LONG_DAY_WALK * walk])
        factor = np.zeros((len(days), 3, pole.shape[1] + spin.shape[1]))
        factor[:, 0, : pole.shape[1]], factor[:, 1, : pole.shape[1]] = pole.real, pole.imag
        factor[:, 2, pole.shape[1] :] = spin
        return cls(EarthOrientation(days, mean), factor)

    def given_pole(self, epoch: float, time: float, x_arcsec: float, y_arcsec: float) -> OrientationPrior:
        """Narrowed by a pole that was found at another time, and has circled on until the epoch."""
        days = (epoch - time) / DAY
        centre = self.mean.at(np.array([epoch]))[0, :2] @ [1, 1j]
        offset = (complex(x_arcsec, y_arcsec) * ARCSEC - centre) * np.exp(-1j * _WOBBLE_RATE * days)
        sigma = _REMEMBERED + 1.5 * _POLE_RATE * abs(days)
        design, seen = self.factor_at(np.array([epoch]))[0, :2] / sigma, np.array([offset.real, offset.imag]) / sigma
        covariance = np.linalg.inv(np.eye(self.unknowns) + design.T @ design)
        return OrientationPrior(
            self.orientation(covariance @ design.T @ seen), self.factor @ np.linalg.cholesky(covariance)
        )

    @property
    def unknowns(self) -> int:
        return self.factor.shape[-1]

    def orientation(self, unknowns: np.ndarray) -> EarthOrientation:
        return EarthOrientation(self.mean.days, self.mean.values + self.factor @ unknowns)

    def factor_at(self, times: np.ndarray) -> np.ndarray:
        return np.tensordot(self.mean.weights(times), self.factor, 1)


def _predictable_ut1(tables: CelestialTables, times: np.ndarray) -> np.ndarray:
    """Up to a constant: the usual excess of the day's length, the zonal tides, and the seasons (UT2 − UT1)."""
    fine = np.arange(times.min(), times.max() + DAY / 8, DAY / 8)
    spin = zonal_spin(*tables.sun_and_moon(fine))
    tides = np.interp(times, fine, (np.cumsum(spin) - spin / 2) * DAY / 8)
    season = 2 * np.pi * (times - from_calendar(2000, 1, 1)) / YEAR
    # The half-yearly part is the conventional one less the solar tide's 4.8 ms, which `tides` already holds.
    seasons = -0.022 * np.sin(season) + 0.012 * np.cos(season) + 0.004 * np.sin(2 * season) - 0.003 * np.cos(2 * season)
    return tides + seasons - _LONG_DAY * (times - times[0]) / DAY
