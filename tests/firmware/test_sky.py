"""The library's own series for the Sun, the Moon and the Earth's rotation, beside DE421, astropy and the IERS."""

import ctypes
from dataclasses import replace

import erfa
import numpy as np
import pytest
from astropy import units
from astropy.coordinates import CIRS, GCRS, CartesianRepresentation
from astropy.time import Time
from astropy.utils import iers

from predictor.dynamics import ARCSEC, CelestialTables, EarthOrientation, Environment, Orbits, load_gravity, propagate
from predictor.dynamics.bodies import sun_and_moon
from predictor.dynamics.radiation import PARAMETERS
from predictor.dynamics.tables import EARTH_RATE
from predictor.forecast.seed import layout, model
from predictor.navigation import broadcast, table_of
from predictor.time import DAY, GPS_EPOCH_JD, HOUR, TT_MINUS_GPS, from_calendar
from tests.estimation.made import START
from tests.seed.test_seed import SEED, sealed

LEAP_SECONDS = 18


def sky_of(compiled, start):
    """The tables of a seed of 15 days, and times in them."""
    empty = replace(SEED, start=int(start), end=int(start + 15 * DAY))
    content = ctypes.create_string_buffer(layout.encode(empty))
    compiled.write_mean_sky(ctypes.c_double(empty.epoch), ctypes.c_double(empty.expiry), LEAP_SECONDS, content)
    tables = model.SeedTables(layout.decode("sky", sealed(content.raw[:-5])))
    return tables, np.linspace(empty.epoch, empty.expiry, 31)


@pytest.mark.filterwarnings("ignore::erfa.ErfaWarning")  # no leap second is known so far ahead
@pytest.mark.filterwarnings("ignore:Tried to get polar motions")  # nor the pole, which CIRS does not use
def test_the_sun_the_moon_and_the_axis_hold_to_2050(compiled):
    for start in np.linspace(from_calendar(2004, 2, 1), from_calendar(2051, 1, 1), 14):
        tables, times = sky_of(compiled, start)
        moments = Time(GPS_EPOCH_JD, (times + TT_MINUS_GPS) / DAY, format="jd", scale="tt")
        axes = CartesianRepresentation(np.eye(3)[..., None] * np.ones(len(times)) * units.m)
        with iers.conf.set_temp("auto_download", False):
            to_cirs = GCRS(axes, obstime=moments).transform_to(CIRS(obstime=moments)).cartesian.xyz.value
        of_date = erfa.rz(erfa.era00(GPS_EPOCH_JD, (times[0] - LEAP_SECONDS) / DAY), to_cirs.transpose(2, 0, 1))

        for ours, theirs in zip(tables.sun_and_moon(times), np.hsplit(sun_and_moon(times), 2), strict=True):
            apart = np.linalg.norm(ours - theirs @ of_date[0].T, axis=1)
            assert (apart / np.linalg.norm(theirs, axis=1)).max() < 15 * ARCSEC
        angles = np.polynomial.chebyshev.chebval(
            model.series_argument(tables.seed, times), tables.seed.series["angles"]
        )
        assert np.abs(angles[:2].T - (of_date @ of_date[0].T)[:, 2, :2]).max() < 0.005 * ARCSEC


def test_the_tides_in_ut1_are_those_that_the_iers_measured(compiled):
    measured, left, whole = iers.IERS_B.open(), [], []
    for start in np.linspace(from_calendar(2018, 1, 1), from_calendar(2024, 1, 1), 20):
        tables, times = sky_of(compiled, start)
        ours = np.polynomial.chebyshev.chebval(np.linspace(-1, 1, len(times)), tables.seed.series["angles"][:, 2])
        theirs = measured.ut1_utc(GPS_EPOCH_JD, times / DAY).to_value("s")
        for found, ut1 in (left, theirs - ours / EARTH_RATE), (whole, theirs):
            found.append(ut1 - np.polynomial.Polynomial.fit(times, ut1, 1)(times))  # the day's length is estimated
    assert np.std(left) < 0.25e-3 and np.std(left) < np.std(whole) / 2


def test_the_one_ocean_tide_moves_gps_as_all_of_pythons_do(compiled, sample):
    epoch, days = START - 2 * HOUR, np.arange(1.0, 15.0)
    table, times = table_of(sample), epoch + days * DAY
    sent = broadcast.states(table[table.toe == epoch], np.array([epoch]))
    position, velocity = sent.position_ecef[:, 0], sent.velocity_ecef[:, 0]
    orientation = EarthOrientation.constant(epoch, times[-1], (0.0, 0.0))
    tidal = Environment(CelestialTables.between(epoch, times[-1]), orientation, load_gravity(6))
    states = tidal.tables.to_inertial(np.full(len(position), epoch), np.hstack([position, velocity]), orientation)
    orbits = Orbits(epoch, states, np.zeros((len(states), len(PARAMETERS))), np.zeros(len(states)))
    moved, still = (propagate(each, orbits, times) for each in (tidal, replace(tidal, ocean_tides=False)))
    theirs = np.sum((moved - still)[..., :3] * still[..., 3:], axis=-1) / np.linalg.norm(still[..., 3:], axis=-1)

    thrust = compiled.thrust_of_tide
    thrust.restype, thrust.argtypes = ctypes.c_double, [ctypes.c_double, ctypes.c_void_p, ctypes.c_double]
    motions = np.hstack([position, velocity + np.cross([0, 0, EARTH_RATE], position)])
    ours = -1.5e-9 * (days * DAY) ** 2 * [[thrust(epoch, each.ctypes, day) for day in days] for each in motions]

    def swing(metres):
        """Beyond a parabola, which the filter estimates."""
        return np.sqrt(np.polyfit(days, metres.T, 2, full=True)[1].mean() / len(days))

    assert swing(theirs) > 0.2 and swing(ours - theirs) < swing(theirs) / 3
