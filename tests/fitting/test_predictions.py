"""Whole constellations fitted at once."""

import numpy as np
import pytest

from predictor.forecast import refit
from predictor.navigation import broadcast
from predictor.navigation.table import COLUMNS
from predictor.time import DAY, HOUR
from tests.fitting.orbits import GEO, MEO, TOE, integrated

START, END = TOE, TOE + DAY / 2
SHAPES = {
    "J07": (GEO, 2e-4, 8e-4),
    "G05": (MEO, 0.01, 0.96),
    "G02": (MEO, 0.02, 0.93),
    "C01": (GEO, 3e-4, 0.02),
    "C30": (2.79e7, 0.001, 0.96),
    "E14": (2.798e7, 0.16, 0.87),
}
TIMES = refit.sample_times("GECJ", START, END)


@pytest.fixture(scope="module")
def antenna():
    return np.array([integrated(TIMES - TOE, *shape) for shape in SHAPES.values()])


def fitted(antenna, chosen=slice(None)):
    number = np.arange(len(SHAPES))
    templates = refit.blank_templates(SHAPES).with_columns(tgd=number * 2.0**-31, health=np.where(number == 2, 28, 0))
    clocks = 1e-5 * number[:, None] + 1e-12 * (TIMES - TOE)
    growth = np.array([TOE, TOE + DAY]), np.tile([0.0, 4.8], (len(SHAPES), 1))[chosen]
    return refit.fit_prediction(templates[chosen], START, END, TIMES, antenna[chosen], clocks[chosen], *growth)


def test_each_satellite_gets_its_own_orbit_clock_and_template(antenna):
    result = fitted(antenna)
    records = result.records
    assert not result.problems and records.predicted.all() and result.ure_rms.max() < 0.25
    assert list(dict.fromkeys(records.sat)) == list(SHAPES)
    for number, sat in enumerate(SHAPES):
        own = records[records.sat == sat]
        assert own.toe.tolist() == refit.schedule(sat[0], START, END)[0].tolist()
        assert set(own.tgd) == {number * 2.0**-31} and set(own.health) == {28 if sat == "G02" else 0}
        near = np.searchsorted(TIMES, own.toe + 1500)
        found = broadcast.states(own, TIMES[near, None])
        assert np.abs(found.position_ecef[:, 0] - antenna[number, near]).max() < 0.5
        assert found.clock[:, 0] == pytest.approx(1e-5 * number + 1e-12 * (TIMES[near] - TOE), abs=1e-9)
    galileo = records[records.sat == "E14"]
    assert set(galileo.codes) == {517} and galileo.accuracy[galileo.toe == TOE + 3 * HOUR].tolist() == [0.8]


def test_problems_are_told_by_row(antenna):
    broken = antenna.copy()
    broken[4, TIMES == TOE + 5.5 * HOUR] += 1000.0
    result = fitted(broken)
    marked = result.records[list(result.problems)]
    assert [(s.sat, s.toe - TOE, s.health) for s in marked.rows()] == [("C30", h * HOUR + 14, 1) for h in (5, 6)]


def test_a_record_does_not_depend_on_what_is_fitted_beside_it(antenna):
    together = fitted(antenna).records
    apart = refit.FittedRecords.join([fitted(antenna, [number]) for number in range(len(SHAPES))]).records
    assert all(np.array_equal(getattr(together, name), getattr(apart, name)) for name in COLUMNS)


@pytest.mark.parametrize("cores", [1, 5])
def test_records_do_not_depend_on_the_number_of_threads(antenna, monkeypatch, cores):
    usual = fitted(antenna).records
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(cores)), raising=False)
    found = fitted(antenna).records
    assert all(np.array_equal(getattr(usual, name), getattr(found, name)) for name in COLUMNS)


def test_no_satellites_give_no_records(antenna):
    assert len(fitted(antenna, slice(0)).records) == 0
