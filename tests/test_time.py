"""Time conversions against astropy."""

from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pytest
from astropy.time import Time
from astropy.utils import iers
from hypothesis import example, given
from hypothesis import strategies as st

from predictor import time
from predictor.errors import UsageError
from predictor.time import WEEK, GpsTime

MOMENTS = st.datetimes(datetime(1980, 1, 7), datetime(2026, 1, 1))


@pytest.fixture(autouse=True, scope="module")
def offline():
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        yield


@given(MOMENTS)
@example(datetime(2016, 12, 31, 23, 59, 59))
@example(datetime(2017, 1, 1))
def test_utc_agrees_with_astropy(moment):
    seconds = time.to_seconds(moment.isoformat() + "Z")
    assert seconds == pytest.approx(Time(moment, scale="utc").gps, abs=1e-6, rel=0)
    assert seconds - time.leap_seconds(seconds) == pytest.approx(time.to_seconds(moment), abs=1e-6, rel=0)


@given(MOMENTS)
def test_a_plain_label_is_gps_time_which_runs_19_seconds_behind_tai(moment):
    expected = Time(moment + timedelta(seconds=19), scale="tai").gps
    for form in (moment, moment.isoformat(), np.datetime64(moment), GpsTime.of(moment)):
        assert time.to_seconds(form) == pytest.approx(expected, abs=1e-6, rel=0)
    assert abs(time.to_calendar(time.to_seconds(moment)) - moment) <= timedelta(microseconds=1)


def test_the_constants_agree_with_astropy():
    epoch = Time(0, format="gps")
    assert (epoch.utc.jd, epoch.utc.mjd) == pytest.approx((time.GPS_EPOCH_JD, time.GPS_EPOCH_MJD), abs=1e-9, rel=0)
    assert (epoch.tt.datetime - time.GPS_EPOCH).total_seconds() == time.TT_MINUS_GPS
    assert Time("2006-01-01", scale="utc").gps == pytest.approx(time.BEIDOU_FIRST_WEEK * WEEK + 14, abs=1e-6, rel=0)


@given(MOMENTS, st.integers(-14 * 60, 14 * 60))
def test_an_offset_names_the_same_instant(moment, minutes):
    utc = moment.replace(tzinfo=UTC)
    local = utc.astimezone(timezone(timedelta(minutes=minutes)))
    assert time.to_seconds(local.isoformat()) == pytest.approx(time.to_seconds(utc), abs=1e-6, rel=0)


@given(st.integers(-604_800, 1_209_600), st.integers(0, 3 * 10**9))
def test_nearest_in_week(second, near):
    found = time.nearest_in_week(second, near)
    assert (found - second) % WEEK == 0
    assert abs(found - near) <= WEEK / 2


@given(st.floats(0, 604_799), st.floats(1e9, 2e9))
def test_nearest_in_week_does_not_depend_on_the_fraction_of_near(second, near):
    assert time.nearest_in_week(round(second), near) % WEEK == round(second)


def test_arrays_and_arithmetic():
    times = GpsTime.of(["1980-01-13", date(1980, 1, 20), 5.0])
    assert times.seconds.tolist() == [WEEK, 2 * WEEK, 5.0]
    assert (times + 3 - times).tolist() == [3, 3, 3]
    assert len({times, times + 0}) == 1
    assert str(GpsTime.of(WEEK)) == "1980-01-13T00:00:00"


@pytest.mark.parametrize("moment", ["yesterday", "2024-02-30", "", None, b"2024-05-04", {}])
def test_what_is_not_a_time_is_a_usage_error(moment):
    with pytest.raises(UsageError):
        time.to_seconds(moment)


def test_durations():
    assert [time.parse_duration(text) for text in ("90s", "15m", " 1.5 H", "2d", 30)] == [90, 900, 5400, 172_800, 30]
    for text in ("-1h", "h", "1w", "nan", "9" * 400):
        with pytest.raises(UsageError):
            time.parse_duration(text)
