"""Fitting GLONASS's state vectors."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import fitting
from fitting.glonass import FIELDS, STATE
from fitting.glonass.lattice import nearest_integers
from predictor import DataError, Ephemeris, Navigation, Track, fit, read, write
from predictor.forecast import refit
from predictor.navigation import RecordTable, broadcast, table_of
from predictor.navigation.records import LIGHT_SPEED
from predictor.time import HOUR
from tests.formats import rtklib
from tests.formats.made import NOON, a_set, a_state

# Its relativistic term reaches 8 m.
ORBIT = a_set("R08", sqrt_a=5050.5, **dict.fromkeys(("cus", "cuc", "crs", "crc", "cis", "cic"), 0.0))
ORBIT = replace(ORBIT, delta_n=0.0, i_rate=0.0, node_rate=0.0)


def truth(times):
    """One record's own integration, which any other can follow, with a clock that has no relativistic term."""
    start = broadcast.states([ORBIT], [NOON])
    record = a_state(toe=NOON, position_ecef=start.position_ecef[0, 0], velocity_ecef=start.velocity_ecef[0, 0])
    return Track("R08", times, broadcast.states([record], times).position_ecef[0], 1e-4 + 3e-12 * (times - NOON))


def range_errors(navigation, sat, times, position):
    ours = navigation.states(sat, times)
    return fitting.split_error(ours.position_ecef, ours.velocity_ecef, position)[3]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_the_search_finds_what_trying_everything_finds():
    random = np.random.default_rng(1)
    triangles = np.triu(random.uniform(-1, 1, (40, 3, 3)), 1) + np.eye(3) * random.uniform(0.5, 1.5, (40, 3, 1))
    real = random.uniform(-1, 1, (40, 3))
    grid = np.array(list(product(range(-7, 8), repeat=3)))
    costs = np.linalg.norm(np.matvec(triangles[:, None], grid - real[:, None]), axis=-1)
    best = grid[costs.argmin(axis=1)]
    assert np.array_equal(nearest_integers(triangles, real), best) and not np.array_equal(best, np.rint(real))


def test_a_prediction_of_mixed_systems():
    start, end = NOON, NOON + 6 * HOUR
    times = refit.sample_times("GR", start, end)
    track, other = truth(times), broadcast.states([a_set()], times)
    templates = RecordTable.of([a_set(), a_state(delta_tau=2e-9, status_flags=183)])
    positions, clocks = np.array([other.position_ecef[0], track.position_ecef]), np.array([other.clock[0], track.clock])
    stated = np.array([start, end]), np.array([[1.0, 1.0], [3.0, 900.0]])
    fitted = refit.fit_prediction(templates, start, end, times, positions, clocks, *stated)
    navigation = Navigation(fitted.records)
    records = navigation.glonass
    assert not fitted.problems and len(navigation.sets) == 4
    assert [each.toe for each in records] == (NOON - 882 + 1800 * np.arange(13)).tolist()
    assert {(each.frequency_number, each.delta_tau, each.predicted) for each in records} == {(-4, 2e-9, True)}
    assert (records[0].accuracy, records[-1].accuracy) == (128, 512)

    states = fitted.records[fitted.records.is_state]
    steps = np.column_stack([states.state, states.af0, states.af1])
    steps /= [FIELDS[name].scale for name in (*STATE, "af0", "af1")]
    assert np.abs(steps - np.rint(steps)).max() < 1e-6

    dense = truth(np.arange(start, end + 1, 30.0))
    errors = range_errors(navigation, "R08", dense.times, dense.position_ecef)
    assert rms(errors) < 0.11 and rms(errors) == pytest.approx(rms(fitted.ure_rms[4:]), rel=0.1)
    assert rms(navigation.states("R08", dense.times).clock - dense.clock) * LIGHT_SPEED < 0.15
    assert np.ptp(states.af0 - 3e-12 * (states.toe - NOON)) * LIGHT_SPEED > 5  # the relativistic term is in τ


def test_glonass_alone_is_covered_over_the_shortest_span():
    times = refit.sample_times("R", NOON + 100, NOON + 101)
    track, accuracy = truth(times), (times, np.ones((1, len(times))))
    samples = times, track.position_ecef[None], track.clock[None]
    fitted = refit.fit_prediction(refit.blank_templates(["R08"]), NOON + 100, NOON + 101, *samples, *accuracy)
    assert not fitted.problems and fitted.records.row(0).delta_tau is None


def test_the_default_model_is_still_keplers():
    source = Navigation(tracks={"R08": truth(NOON + 900.0 * np.arange(17))})
    (found,) = fit(source).sets
    assert isinstance(found.ephemeris, Ephemeris) and found.ephemeris.fit_interval == 4 * HOUR


def test_gaps_burns_and_missing_clocks():
    track = truth(NOON + 300.0 * np.arange(97))
    track.clock[15] = np.nan
    track.position_ecef[80:] += 30.0 * np.arange(17)[:, None]
    source = Navigation(tracks={"R08": track.part(np.arange(97) != 45)}, glonass=[a_state(health=1)])
    result = fit(source, model="broadcast")
    assert {each.frequency_number for each in result.navigation.glonass} == {-4} and not result.navigation.warnings
    assert [(each.problem, each.ephemeris.health) for each in result.sets if each.ephemeris.health] == [
        ("a clock sample is missing", 1),
        ("the orbit needs a value that is beyond its field in the message", 1),
    ]
    assert "missing" in result.skipped[0].reason and "over the tolerance" in result.skipped[1].reason
    with pytest.raises(DataError, match="too few samples"):
        fit(Navigation(tracks={"R08": truth(NOON + 300.0 * np.arange(3))}), model="broadcast")
    with pytest.raises(DataError, match="missing"):
        fit(Navigation(tracks={"R08": truth(NOON + 900.0 * np.arange(5))}), model="broadcast")


def test_rtklib_follows_real_precise_orbits_to_ten_centimetres(shared, tmp_path):
    source = read(shared / "recent/sp3/COD0MGXFIN_20230500000_01D_05M_ORB.SP3.gz")
    result = fit(source, [sat for sat in source.tracks if sat[0] == "R"][:8], model="broadcast")
    write(tmp_path / "fitted.rnx", result.navigation)
    ages = np.arange(-870.0, 900.0, 60.0)
    theirs = rtklib.read_glonass(tmp_path / "fitted.rnx", tmp_path, ages)
    table = table_of(result.navigation)
    assert [(each["sat"], each["toe"]) for each in theirs] == list(zip(table.sat, table.toe, strict=True))
    positions = np.array([each["positions"] for each in theirs])
    assert np.abs(positions - broadcast.states(table, table.toe[:, None] + ages).position_ecef).max() < 0.01

    precise = [source.states(each["sat"], each["toe"] + ages) for each in theirs]
    columns = ([getattr(each, name) for each in precise] for name in ("position_ecef", "velocity_ecef", "clock"))
    position, velocity, clock = map(np.array, columns)
    assert len(theirs) > 300 and rms(fitting.split_error(positions, velocity, position)[3]) < 0.10
    clock -= 2 * np.vecdot(position, velocity) / LIGHT_SPEED**2
    assert rms(np.array([each["clocks"] for each in theirs]) - clock) * LIGHT_SPEED < 0.12
