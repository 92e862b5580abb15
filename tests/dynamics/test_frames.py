import numpy as np
import pytest
from astropy import units
from astropy.coordinates import GCRS, ITRS, CartesianDifferential, CartesianRepresentation, get_body_barycentric
from astropy.time import Time
from astropy.utils import iers

from predictor import DataError
from predictor.dynamics import ARCSEC, CelestialTables, EarthOrientation, tables
from predictor.dynamics.rotation_tides import zonal_spin
from predictor.estimation.orientation_prior import OrientationPrior
from predictor.time import DAY, to_seconds

iers.conf.auto_download = False
STATE = np.array([1.2e7, -1.5e7, 1.8e7, 1500.0, 2200.0, 830.0])


@pytest.mark.parametrize("date", ["2005-03-04T05:06:07", "2016-12-31T23:00:00", "2024-05-04T12:00:00"])
def test_states_agree_with_astropy_to_6_cm_and_20_um_a_second(date, monkeypatch):
    monkeypatch.setattr(tables, "subdaily", lambda times: 0.0)  # astropy has no ocean tides in its rotation
    time = to_seconds(date)
    ours = CelestialTables.between(time, time).to_inertial(
        np.array([time]), STATE[None], EarthOrientation.from_iers(time, time)
    )[0]

    moment = Time(time, format="gps")
    speed = CartesianDifferential(STATE[3:] * units.m / units.s)
    with iers.earth_orientation_table.set(iers.IERS_A.open(iers.IERS_A_FILE)):
        fixed = ITRS(CartesianRepresentation(STATE[:3] * units.m, differentials=speed), obstime=moment)
        theirs = fixed.transform_to(GCRS(obstime=moment)).cartesian
    # astropy interpolates the daily table linearly, and takes Bulletin B's values where there are any.
    assert np.linalg.norm(ours[:3] - theirs.xyz.to_value("m")) < 0.06
    assert np.linalg.norm(ours[3:] - theirs.differentials["s"].d_xyz.to_value("m/s")) < 2e-5


def test_sun_and_moon_agree_with_erfas_series():
    times = to_seconds("2020-06-01") + np.arange(5) * 0.77 * DAY
    sun, moon = CelestialTables.between(times[0], times[-1]).sun_and_moon(times)
    moments = Time(times, format="gps")
    for name, ours, metres in (("sun", sun, 2e4), ("moon", moon, 3e4)):
        theirs = get_body_barycentric(name, moments, "builtin") - get_body_barycentric("earth", moments, "builtin")
        assert np.linalg.norm(ours - theirs.xyz.to_value("m").T, axis=1).max() < metres


def test_zonal_tides_explain_the_fortnightly_wobble_of_the_iers_day():
    start = to_seconds("2015-08-01")
    table = EarthOrientation.from_iers(start, start + 90 * DAY)
    middles = table.days[:-1] + DAY / 2
    measured = np.diff(table.values[:, 2])
    modelled = zonal_spin(*CelestialTables.between(middles[0], middles[-1]).sun_and_moon(middles)) * DAY
    assert np.diff(measured - modelled).std() < 0.4 * np.diff(measured).std()


def test_the_blind_prior_covers_the_iers_values_of_twenty_years():
    for year in range(2004, 2026, 3):
        epoch = to_seconds(f"{year}-{year % 12 + 1:02}-10")
        prior = OrientationPrior.blind(
            CelestialTables.between(epoch - 9 * DAY, epoch + 9 * DAY), epoch - 5 * DAY, epoch, epoch + 5 * DAY
        )
        miss = EarthOrientation.from_iers(epoch - 5 * DAY, epoch + 5 * DAY).values - prior.mean.values
        assert np.abs(miss[:, :2]).max() < 0.35 * ARCSEC
        assert np.abs(np.diff(miss[:, 2])).max() < 2e-3


def test_dates_beyond_the_tables_name_the_range_and_the_remedy():
    late = to_seconds("2060-01-01")
    with pytest.raises(DataError, match=r"de421.bsp covers 1899-07-\d\d to 2053-10-\d\d; give a longer one"):
        CelestialTables.between(late, late)
    with pytest.raises(DataError, match=r"IERS table covers 1973.*--eop estimate"):
        EarthOrientation.from_iers(late, late)
