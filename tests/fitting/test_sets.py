"""Whole broadcast sets, as RTKLIB reads, selects and evaluates them."""

from dataclasses import replace

import numpy as np
import pyrtklib as rtk
import pytest
from hypothesis import given
from hypothesis import strategies as st

from predictor import write
from predictor.errors import DataError, UsageError
from predictor.forecast import refit
from predictor.forecast.refit.fields import issues_of_data, stated_accuracy
from predictor.forecast.refit.records import fit_records
from predictor.forecast.refit.sets import sets_of
from predictor.navigation import Navigation, broadcast, is_healthy
from predictor.navigation.records import Ephemeris
from predictor.navigation.systems import SYSTEMS
from predictor.navigation.table import RecordTable
from predictor.time import DAY, HOUR, WEEK
from tests.fitting.orbits import GEO, MEO, integrated

WEEK_END = 2201 * WEEK
SHAPES = {
    **dict.fromkeys(("G05", "C30"), (MEO, 0.01, 0.96)),
    **dict.fromkeys(("C01", "C59"), (GEO, 3e-4, 0.02)),
    "E14": (2.798e7, 0.16, 0.87),
    "J02": (GEO, 0.075, 0.72),
}


def clock_at(times):
    return 2e-4 + 7.3e-12 * (times - WEEK_END)


def fitted(sat, start=WEEK_END - 4 * HOUR, end=WEEK_END + 4 * HOUR, clock=clock_at, **options):
    toes, times = refit.schedule(sat[0], start, end)
    template = Ephemeris(sat, *[0.0] * 20, tgd=2.0**-28, tgd2=2.0**-29, codes=517 if sat[0] == "E" else 1, l2p_flag=1)
    position = integrated(times - WEEK_END, *SHAPES[sat])
    templates = RecordTable.of([template] * len(toes))
    return sets_of(fit_records(templates, toes, times, position, clock(times), np.full(len(toes), 3.0), **options))


@pytest.mark.parametrize("sat", SHAPES)
def test_rtklib_follows_the_orbit_across_the_end_of_a_week(sat, tmp_path):
    sets = [each.ephemeris for each in fitted(sat)]
    write(tmp_path / "sets.rnx", Navigation(tuple(sets)))
    nav = rtk.nav_t()
    rtk.readrnx(str(tmp_path / "sets.rnx"), 1, "", rtk.obs_t(), nav, rtk.sta_t())
    rtk.uniqnav(nav)
    assert nav.n == len(sets)

    times = WEEK_END + np.arange(-4 * HOUR, 4 * HOUR + 1, 450)
    ours = broadcast.states(sets, times).position_ecef
    state, clock, variance, health = rtk.Arr1Ddouble(6), rtk.Arr1Ddouble(2), rtk.Arr1Ddouble(1), rtk.Arr1Dint(1)
    for k, truth in enumerate(integrated(times - WEEK_END, *SHAPES[sat])):
        moment = rtk.timeadd(rtk.gpst2time(0, 0.0), times[k])
        assert rtk.satpos(moment, moment, rtk.satid2no(sat), rtk.EPHOPT_BRDC, nav, state, clock, variance, health)
        theirs = np.array([state[0], state[1], state[2]])
        assert health[0] == 0 and 2.9 < variance[0] ** 0.5 < 5.0  # RTKLIB reads a SISA of 3.12 m one step low
        assert np.linalg.norm(theirs - truth) < 1.0
        assert np.linalg.norm(ours[:, k] - theirs, axis=1).min() < 1e-3


def test_fields_come_from_the_template_and_the_arc():
    for each in fitted("G05"):
        s = each.ephemeris
        assert (s.tgd, s.tgd2, s.codes, s.l2p_flag, s.health, s.accuracy) == (2.0**-28, 2.0**-29, 1, 1, 0, 4.0)
        assert (s.toc, s.sent, s.fit_interval, s.iode) == (s.toe, s.toe - 2 * HOUR, 4 * HOUR, s.iodc % 256)
        times = s.toe + np.array([-HOUR, HOUR])
        assert broadcast.states([s], times).clock[0] == pytest.approx(clock_at(times), abs=5e-10)


@given(st.sampled_from("GECJ"), st.integers(0, 10**9), st.integers(0, 10**6))
def test_the_schedule_covers_every_instant(letter, start, length):
    toes, times = refit.schedule(letter, start, start + length)
    assert (times % 300 == 0).all() and times.min() >= start - 4 * HOUR and times.max() <= start + length + 4 * HOUR
    for moment in np.linspace(start, start + length, 23):
        used = np.searchsorted(toes, moment) - 1 if letter == "E" else np.abs(toes - moment).argmin()
        assert used >= 0 and times[used, 0] <= moment <= times[used, -1]


@given(st.integers(0, 10**6), st.sampled_from([600, 3600, 7200]))
def test_gps_issues_of_data_do_not_repeat_too_soon(first, update):
    iode, iodc = issues_of_data(SYSTEMS["G"], (first + np.arange(6 * DAY // update)) * float(update))
    assert len(set(iode[: int(6 * HOUR // update) + 1])) == 6 * HOUR // update + 1 and len(set(iodc)) == len(iodc)
    assert iode.max() < 240 and iodc.max() < 1024


def test_accuracy_is_rounded_up():
    metres = np.array([0.0, 0.505, 2.0, 2.01, 5.9, 6.01, 40.0, np.nan])
    assert stated_accuracy(SYSTEMS["G"], metres).tolist() == [2.0, 2.0, 2.0, 2.8, 8.0, 8.0, 64.0, 8192.0]
    assert stated_accuracy(SYSTEMS["E"], metres).tolist() == [0.01, 0.52, 2.0, 2.16, 6.0, 6.1, 40.0, -1.0]


@pytest.mark.parametrize("sat", ["G05", "E14", "C30", "J02"])
def test_a_clock_beyond_its_field_is_flagged_unhealthy(sat):
    for each in fitted(sat, end=WEEK_END - 4 * HOUR, clock=lambda times: np.full(times.shape, 0.1)):
        assert "clock" in each.problem and not is_healthy(each.ephemeris)


def test_a_toe_off_the_grid_is_refused():
    times = WEEK_END + np.linspace(-HOUR, HOUR, 9)[None]
    with pytest.raises(UsageError, match="multiple of 8 s"):
        fit_records(refit.blank_templates(["C30"]), times[:, 4], times, integrated(times - WEEK_END), times * 0, [1])


def test_states_of_mixed_systems_models_and_garbage():
    sets = [fitted(sat, end=WEEK_END - 4 * HOUR)[-1].ephemeris for sat in SHAPES]
    sets += [fitted("G05", end=WEEK_END - 4 * HOUR, model=22)[-1].ephemeris, replace(sets[0], e=1.5)]
    times = np.array([[each.toe - 600, each.toe + 1200] for each in sets])
    found = broadcast.states(sets, times)
    for each, row, position in zip(sets[:-1], times, found.position_ecef, strict=False):
        assert np.abs(position - integrated(row - WEEK_END, *SHAPES[each.sat])).max() < 0.5
    assert np.isnan(found.position_ecef[-1]).all()
    with pytest.raises(DataError, match="unknown parameter"):
        broadcast.states([replace(sets[0], extra=(("crs4", 1.0),))], times[0])
