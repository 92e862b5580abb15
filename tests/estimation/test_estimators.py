from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from predictor import Catalogue, Navigation, UsageError, predict, read
from predictor.dynamics import ARCSEC, CelestialTables, EarthOrientation, Environment, load_gravity
from predictor.estimation import two_point
from predictor.estimation.solution import orbits_of
from predictor.time import DAY, HOUR, WEEK
from tests.estimation.made import FEW, START, altered, distance, only, stated


def pole_error(prediction):
    truth = EarthOrientation.from_iers(prediction.start, prediction.start).pole_arcsec(prediction.start)
    return np.hypot(*np.subtract(prediction.pole_arcsec, truth))


@pytest.mark.parametrize("method", ["arc", "two-point"])
def test_the_pole_is_found_within_10_mas_of_the_iers(sample, method):
    assert pole_error(predict(sample, days=0.1, method=method)) < 0.01


def test_iers_tables_are_used_on_request(sample):
    assert pole_error(predict(only(sample), days=0.1, eop="iers")) < 1e-9


def test_two_point_takes_satellites_with_different_toes(sample):
    staggered = Navigation(tuple(e for e in sample.sets if e.toe == START - int(e.sat[1:]) % 4 * 2 * HOUR))
    prediction = predict(staggered, days=1, method="two-point")
    assert len(prediction.satellites) == len(sample.satellites)
    assert pole_error(prediction) < 0.01
    arc = predict(sample, days=1)
    assert np.median([distance(prediction, arc, sat) for sat in arc.satellites]) < 8


@pytest.mark.parametrize("method", ["arc", "two-point"])
def test_with_too_few_satellites_the_pole_is_held_and_that_is_said(sample, method):
    prediction = predict(only(sample, ["G05"]), days=0.1, method=method)
    assert any("too few satellites to see the pole" in warning for warning in prediction.warnings)
    assert method == "arc" or prediction.pole_arcsec == pytest.approx((0.05, 0.35))


def test_two_point_keeps_a_bad_satellite_out_of_the_pole(sample):
    faulty = altered(sample, "G05", range(2, 26, 2), lambda each: {"i_rate": each.i_rate + 3e-10})
    poles = [predict(each, days=0.1, method="two-point").pole_arcsec for each in (sample, faulty)]
    assert np.abs(np.subtract(*poles)).max() < 0.001


def test_two_points_jacobian_agrees_with_finite_differences(sample):
    environment = Environment(
        CelestialTables.between(START - DAY, START),
        EarthOrientation.constant(START - DAY, START, (0.1, 0.3)),
        load_gravity(),
    )
    times = START - HOUR * np.array([[6.0, 3.0]])
    found = sample.states("G05", times)
    states = np.concatenate([found.position_ecef, found.velocity_ecef], axis=-1)
    pairs = two_point._Pairs(
        times, states, orbits_of(0.0, states[:, 1], [Catalogue.load().prior_at("G05", START, "MEO")])
    )
    base, by_velocity, by_pole = two_point.misfit(pairs, states[:, 1, 3:], environment)
    for k in range(3):
        moved = two_point.misfit(pairs, states[:, 1, 3:] + 1e-3 * np.eye(3)[k], environment)[0]
        assert (moved - base)[0] / 1e-3 == pytest.approx(by_velocity[0, :, k], abs=2)
    for k in range(2):
        turned = EarthOrientation(
            environment.orientation.days, environment.orientation.values + 0.1 * ARCSEC * np.eye(3)[k]
        )
        moved = two_point.misfit(pairs, states[:, 1, 3:], replace(environment, orientation=turned))[0]
        assert (moved - base)[0] / 0.1 == pytest.approx(by_pole[0, :, k], abs=0.1)


def anonymous():
    """The shipped catalogue's table, without the fingerprints by which it would find a satellite under any PRN."""
    table = deepcopy(Catalogue.load().table)
    for own in table["satellites"].values():
        own.pop("fingerprint", None)
    return table


def test_a_prn_that_has_moved_is_noticed_and_stated_wider(sample):
    """G04 is a GPS III. A catalogue that takes it for a Block IIF is 30 nm/s² wrong."""
    table = anonymous()
    table["prns"]["G04"].append(["2025-01-01T00:00:00", "G063"])
    right, wrong = (predict(only(sample), days=7, catalogue=each) for each in (None, Catalogue(table)))
    assert (right.reports["G04"].svn, wrong.reports["G04"].svn) == ("G074", None)
    assert "does not behave like G063" in wrong.reports["G04"].remarks[0]
    assert distance(right, wrong, "G04") < 100
    assert stated(wrong, "G04")[-1] > stated(right, "G04")[-1]


def test_a_satellite_that_the_catalogue_lacks_is_predicted(sample):
    table = anonymous()
    del table["prns"]["G05"]
    unknown = predict(only(sample), days=1, catalogue=Catalogue(table))
    assert unknown.reports["G05"].remarks == ("not in the catalogue: wide priors",)
    assert distance(unknown, predict(only(sample), days=1), "G05") < 5


def test_sets_are_consistent_across_the_end_of_a_week(sample):
    prediction = predict(only(sample), days=3)
    own = [each for each in prediction.sets if each.sat == "G05"]
    assert {each.toe // WEEK for each in own} == {START // WEEK, START // WEEK + 1}
    assert set(np.diff([each.toe for each in own])) == {2 * HOUR}
    assert len({each.iodc for each in own}) == len(own)
    assert all(len({each.iode for each in own[k : k + 4]}) == 4 for k in range(len(own) - 3))
    assert all(e.iode == e.iodc % 256 and e.toc == e.toe and e.sent == e.toe - 2 * HOUR for e in own)
    assert [each.accuracy for each in own] == sorted(each.accuracy for each in own)
    assert prediction.refit_rms < 0.10
    times = np.arange(prediction.start, prediction.end, 450.0)
    antenna, centre = Navigation(prediction.sets).states("G05", times), prediction.states("G05", times)
    height = np.linalg.norm(centre.position_ecef, axis=1) - np.linalg.norm(antenna.position_ecef, axis=1)
    assert height.mean() == pytest.approx(Catalogue.load().prior_at("G05", START, "MEO").antenna[1], abs=0.05)
    assert np.abs(antenna.velocity_ecef - centre.velocity_ecef).max() < 0.002
    assert np.abs(antenna.clock - centre.clock).max() < 1e-9


@pytest.mark.parametrize(
    "options",
    [{"days": 35.5}, {"days": 0}, {"days": np.nan}, {"method": "x"}, {"systems": "S"}, {"eop": "x"}, {"start": "noon"}],
)
def test_bad_options_are_refused(sample, options):
    with pytest.raises(UsageError):
        predict(sample, **options)


def test_more_days_of_input_never_predict_worse(shared):
    """Day 1 after the last of five real days, against that day's own broadcasts."""
    paths = sorted((shared / "gps/2022-246/nav").iterdir())
    truth, errors = read(paths[4]), []
    start = np.median([each.toe for each in truth.sets]) // DAY * DAY
    for given in (paths[3:4], [paths[0], paths[3]], paths[:4]):
        predicted, times = Navigation(predict(read(*given), start=start, days=1).sets), start + np.arange(18, 24) * HOUR
        pairs = [[each.states(sat, times, strict=False) for each in (predicted, truth)] for sat in predicted.satellites]
        errors.append(np.nanmean([np.linalg.norm(a.position_ecef - b.position_ecef, axis=1) for a, b in pairs]))
    assert all(report.svn for report in predict(read(*paths), days=0.1).reports.values())
    assert max(errors[1:]) < 1.02 * errors[0]
    assert errors[2] < errors[0] < 2


def test_precise_orbits_as_input(shared):
    folder = shared / "gps/2016-180/sp3"
    prediction = predict(read(*folder.glob("igs1905[01]*")), days=3)
    truth = read(folder / "igs19054.sp3.gz")
    assert len(prediction.satellites) >= 31
    assert "group delays are zero" in prediction.reports["G05"].remarks[0]
    time = prediction.end - HOUR
    misses = [
        np.linalg.norm(prediction.states(s, time).position_ecef - truth.states(s, time).position_ecef) for s in FEW[2:]
    ]
    assert np.median(misses) < 2


def test_precise_orbits_and_later_broadcasts_together_beat_the_broadcasts(shared):
    folder = shared / "gps/2014-360"
    broadcasts, truth = folder / "nav/brdc0010.15n.gz", read(folder / "sp3/igs18261.sp3.gz")
    errors = []
    for given in ([broadcasts], [broadcasts, folder / "sp3/igs18245.sp3.gz", folder / "sp3/igs18253.sp3.gz"]):
        prediction = predict(read(*given), start="2015-01-02", days=4, eop="iers")
        time = prediction.end - HOUR
        pairs = [
            (prediction.states(sat, time), truth.states(sat, time))
            for sat in set(prediction.satellites) & set(truth.satellites)
        ]
        errors.append(np.median([np.linalg.norm(a.position_ecef - b.position_ecef) for a, b in pairs]))
    assert errors[1] < 0.8 * errors[0]
