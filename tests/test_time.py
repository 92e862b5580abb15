"""Time conversions against astropy."""

from contextlib import suppress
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
NO_TIMES = ("soon", "2024-02-30", "2023-366", "2023-000", "01/02/2023", "2023/1/1 24:01", "2023/1/1 23:59:60Z", "2022")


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


@pytest.mark.parametrize("moment", [*NO_TIMES, "", None, b"2024-05-04", {}])
def test_what_is_not_a_time_is_a_usage_error(moment):
    with pytest.raises(UsageError):
        time.to_seconds(moment)


def test_durations():
    assert [time.parse_duration(text) for text in ("90s", "15m", " 1.5 H", "2d", 30)] == [90, 900, 5400, 172_800, 30]
    for text in ("-1h", "h", "1y", "1h30", "nan", "9" * 400):
        with pytest.raises(UsageError):
            time.parse_duration(text)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("1.5 days", 129_600), ("4 hours", 14_400), ("1h30m", 5400), ("2 Weeks", 2 * WEEK), (timedelta(hours=2), 7200)],
)
def test_durations_in_words(text, seconds):
    assert time.parse_duration(text) == time.parse_duration(text, bare_unit=time.DAY) == seconds


@given(
    MOMENTS,
    st.sampled_from(["%Y-%j", "%Y%j", "%Y/%j", "%Y:%j", "%Y/%m/%d", "%Y.%m.%d", "%Y-%-m-%-d", "%Y%m%d"]),
    st.sampled_from(["T%H:%M:%S", " %-H:%M:%S", "t%H%M%S"]),
    st.sampled_from([("", ""), (" GPS", ""), ("z", "Z"), (" UTC", "Z"), (" UTC+2", "+02:00"), (" -0330", "-03:30")]),
)
def test_typed_times_mean_what_their_iso_form_does(moment, day, clock, zones):
    typed, standard = zones
    expected = time.to_seconds(datetime.fromisoformat(f"{moment:%Y-%m-%dT%H:%M:%S}{standard}"))
    assert time.to_seconds(moment.strftime(day + clock) + typed) == expected


@given(st.text("0123456789-/:.TZz +", max_size=24) | st.from_regex(r"\A\d{4}[-/]\d{1,3}[-/ T]\d\d?[-+:]\d\d\Z"))
def test_any_text_is_a_time_or_a_usage_error(text):
    with suppress(UsageError):
        assert np.isfinite(time.to_seconds(text))


def test_the_ends_of_days_and_now():
    assert time.to_seconds("2022-12-31T24:00") == time.to_seconds("2023-001") == time.from_calendar(2023, 1, 1)
    assert time.to_seconds("2016-12-31T23:59:60Z") == time.to_seconds("2017-01-01T00:00:00Z") - 1
    assert time.now() - 1 < time.to_seconds("Now") <= time.now()


def test_a_year_or_a_month_is_a_rough_date():
    found = [time.iso(time.rough_seconds(text))[:10] for text in ("2022", "2022-12", "2022-012")]
    assert found == ["2022-07-02", "2022-12-16", "2022-01-12"]


@given(MOMENTS)
@example(datetime(2016, 12, 31, 23, 59, 59))
def test_times_of_astropy_and_skyfield(moment):
    from skyfield.api import load

    moment = moment.replace(microsecond=0, tzinfo=UTC)
    expected = time.to_seconds(moment)
    scale = load.timescale(builtin=True)
    for form in (Time(moment), Time(moment).tt, scale.from_datetime(moment)):
        assert time.to_seconds(form) == expected
    for several in (Time([moment] * 2), scale.from_datetimes([moment] * 2), [Time(moment)] * 2):
        assert time.to_seconds(several).tolist() == [expected] * 2
