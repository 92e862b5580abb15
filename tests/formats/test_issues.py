"""Issues of data tell one prediction from another, and predictions from broadcasts."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from predictor import Navigation, convert, read
from predictor.formats.common import issues
from predictor.formats.messages import rtcm
from predictor.navigation import RecordTable, table_of
from predictor.navigation.systems import SYSTEMS
from predictor.time import DAY, HOUR
from tests.formats import rtklib
from tests.formats.made import NOON, a_set


def numbered(system, start=NOON, count=1, satellites=8, **changes):
    update = SYSTEMS[system].fit_interval / 2
    sats = [f"{system}{number + 1:02}" for number in range(satellites)]
    made = [a_set(sat, NOON + k * update, **changes) for sat in sats for k in range(count)]
    return issues.numbered(RecordTable.of(made), start)


@pytest.mark.parametrize("system", "GECJ")
@given(days=st.integers(1, 14), first=st.integers(0, 30), m0=st.floats(-3, 3))
def test_predictions_of_different_days_never_share_an_issue(system, days, first, m0):
    one, other = numbered(system, NOON - first * DAY), numbered(system, NOON - (first + days) * DAY, m0=m0)
    assert (one.iode != other.iode).all()
    assert set(other.iode) <= set(SYSTEMS[system].iode_range) and other.iodc.max() < 1024


@pytest.mark.parametrize("system", "GECJ")
def test_runs_of_one_day_mostly_differ_if_their_data_do(system):
    runs = [numbered(system, satellites=1, m0=k * 1e-8) for k in range(100)]
    assert np.unique([each.iodc[0] for each in runs], return_counts=True)[1].max() < 15
    assert numbered(system, count=9, satellites=1).iodc[0] == numbered(system, satellites=1).iodc[0]


def test_gps_issues_do_not_repeat_sooner_than_the_specification_allows():
    week = numbered("G", count=7 * 12 + 1, satellites=1)
    assert len(set(week.iodc)) == len(week) and (week.iode == week.iodc % 256).all()
    assert all(len(set(week.iode[k : k + 4])) == 4 for k in range(len(week) - 4))


@pytest.mark.parametrize("system", "GECJ")
def test_rtklib_takes_the_next_nights_sets(system):
    nights = [numbered(system, NOON - days * DAY, satellites=4) for days in (2, 1)]
    stream = b"".join(convert(Navigation(each), "rtcm3").content for each in nights)
    assert len(rtklib.decode_rtcm(stream)) == 8


@pytest.mark.parametrize("system", "GECJ")
@pytest.mark.parametrize(("count", "satellites"), [(1, 8), (30, 4)])
def test_a_prediction_that_has_lost_its_marks_is_still_known(system, count, satellites):
    sets = numbered(system, count=count, satellites=satellites).rows()
    assert table_of(read(b"".join(map(rtcm.ephemeris_message, sets)), near=NOON)).predicted.all()
    alike = [replace(each, iode=sets[0].iode, iodc=sets[0].iodc) for each in sets]
    assert not table_of(read(b"".join(map(rtcm.ephemeris_message, alike)), near=NOON)).predicted.any()


def test_no_hour_of_real_broadcasts_is_numbered_as_a_prediction(shared):
    table = table_of(read(*shared.glob("archive/y2026/*_2026030*")))
    for hour in np.unique(table.toe // HOUR):
        assert not issues.are_numbered(table[table.toe == hour * HOUR]).any()
        assert not issues.are_numbered(table[table.toe // HOUR == hour]).any()
