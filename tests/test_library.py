"""The first thing that a person types works."""

import dataclasses
import pickle
import shutil
from importlib.metadata import version

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import ITRS, AltAz, EarthLocation
from astropy.time import Time
from skyfield.api import load, wgs84

import predictor
from predictor import Catalogue, DataError, GpsTime, UsageError, calibrate, convert, fit, inspect, predict, read, write
from predictor.evaluation import evaluate
from predictor.time import HOUR
from predictor.ttff import Site, simulate_starts
from tests.conftest import SAMPLE
from tests.estimation.made import FEW, START, only


@pytest.fixture(scope="module")
def few(sample, tmp_path_factory):
    path = tmp_path_factory.mktemp("typed") / "few.rnx"
    write(path, only(sample))
    return path


@pytest.fixture(scope="module")
def prediction(few):
    return predict(str(few), days=1)


def test_the_functions_take_paths(few, prediction, tmp_path):
    assert prediction.sets == predict(read(few), days=1).sets
    assert tuple(inspect(few).reports) == convert([few], "ubx", at="2025-02-07T12:00").satellites == FEW
    write(tmp_path / "p.sp3", prediction)
    assert {each.ephemeris.sat for each in fit(tmp_path / "p.sp3", ["G05"]).sets} == {"G05"}
    Catalogue.load().save(tmp_path / "mine.json")
    assert predict(few, days=1, catalogue=tmp_path / "mine.json").satellites == FEW
    assert pickle.loads(pickle.dumps(predict)) is predict
    assert predictor.__version__ == version("ephemcast")


def test_read_takes_folders_patterns_and_lists(few, sample, tmp_path):
    shutil.copy(few, tmp_path / "a.rnx")
    write(tmp_path / "b.rnx", only(sample, ["G11"]))
    (tmp_path / "notes.txt").write_text("not navigation data")
    files = sorted(tmp_path.glob("*.rnx"))
    for given in (
        tmp_path,
        str(tmp_path / "*.rnx"),
        files,
        tmp_path.glob("*.rnx"),
        [files[0], [files[1].read_bytes()]],
    ):
        assert read(given).satellites == (*FEW, "G11")
    assert "notes.txt" in read(tmp_path).warnings[0]
    with pytest.raises(DataError, match="no file has this name or matches"):
        read(tmp_path / "*.sp3")


@pytest.mark.parametrize(
    ("call", "wanted"),
    [
        (lambda held: predict(5), "give a path"),
        (lambda held: predict([]), "at least one file"),
        (lambda held: predict(held, days="7"), "`days` must be a number"),
        (lambda held: predict(held, systems=["G"]), "`systems` must be text"),
        (lambda held: predict(held, catalogue=3), "a Catalogue or the path of one"),
        (lambda held: convert(held, 3), "`format` must be text"),
        (lambda held: write(held, "out.rnx"), "`path` must be a path"),
        (lambda held: read(held), "give a path"),
        (lambda held: held.states(5, START), "name a satellite as 'G05'"),
        (lambda held: held.states("G05", None), "is not a time"),
        (lambda held: calibrate(held, in_place=True), "must be the path"),
    ],
)
def test_a_wrong_type_is_told_what_is_wanted(sample, call, wanted):
    with pytest.raises(UsageError, match=wanted):
        call(sample)


def test_states_of_several_satellites(prediction):
    times = START + HOUR * np.arange(3)
    both = prediction.states(["G05", "G07"], times)
    assert both.position_ecef.shape == (2, 3, 3) and prediction.states(["G05"], START).clock.shape == (1,)
    assert np.array_equal(both.velocity_ecef[1], prediction.states("G07", times).velocity_ecef)
    assert np.isnan(prediction.states(["G05", "E11"], START, strict=False).clock).tolist() == [False, True]


def test_results_become_tables_with_units(sample, few, prediction):
    states = prediction.states(["G05", "G07"], ["2025-02-08T00:00Z", "2025-02-08T06:00Z"]).to_table()
    assert list(states["sat"]) == ["G05", "G05", "G07", "G07"]
    assert abs(states["time"][1] - Time("2025-02-08T06:00", scale="tai") - 37 * u.s) < 1 * u.ms
    assert u.allclose(np.linalg.norm(states["position_ecef"], axis=1), 26_560 * u.km, rtol=0.03)
    sets = sample.to_table()
    assert len(sets) == len(sample.sets) and u.allclose(sets["sqrt_a"] ** 2, 26_560 * u.km, rtol=1e-3)
    assert u.allclose(sets["i0"], 55 * u.deg, atol=3 * u.deg)
    assert read(convert(prediction, "sp3").content).to_table()["clock"].unit == u.s
    assert fit(prediction, ["G05"]).to_table()["ure_rms"].max() < 30 * u.cm
    study = simulate_starts(sample, Site(61.45, 23.86, 150), starts=5).to_table()
    assert study["ttff_p50"][list(study["strategy"]).index("cold")] > 18 * u.s
    assert evaluate(predict(few, start="2025-02-07T12:00", days=0.5), few).to_table()["range_p68"][0] < 2 * u.m


def test_a_satellite_is_used_in_skyfield_as_its_own_are(prediction):
    scale, site = load.timescale(builtin=True), wgs84.latlon(61.45, 23.86, 150)
    satellite, t = prediction.to_skyfield("G05"), scale.utc(2025, 2, 8, range(1, 23))
    altitude, azimuth, _ = (satellite - site).at(t).altaz()

    place = EarthLocation.from_geodetic(23.86, 61.45, 150)
    sight = prediction.states("G05", t).position_ecef.T * u.m - u.Quantity(place.geocentric)[:, None]
    by_astropy = ITRS(*sight, location=place).transform_to(AltAz(location=place))
    assert np.allclose([altitude.degrees, azimuth.degrees], [by_astropy.alt.deg, by_astropy.az.deg], atol=1e-6)
    assert satellite.at(t[0]).speed().km_per_s == pytest.approx(3.87, abs=0.05)
    assert 19_900 < wgs84.height_of(satellite.at(t[0])).km < 20_500

    times, events = satellite.find_events(site, t[0], t[-1], altitude_degrees=10)
    assert set(events) == {0, 1, 2}
    assert np.allclose((satellite - site).at(times[events != 1]).altaz()[0].degrees, 10, atol=1e-3)
    with pytest.raises(DataError, match="no orbit for E11"):
        prediction.to_skyfield("E11")


def test_a_catalogue_is_brought_up_to_date_in_place(week, tmp_path):
    path = tmp_path / "mine.json"
    learnt = calibrate(week, catalogue=path, in_place=True, until=START + 48 * HOUR)
    first = path.read_bytes()
    assert first == learnt.encode() != Catalogue.load().encode()
    assert calibrate(week, catalogue=path, in_place=True, until=START + 48 * HOUR).encode() == first


def test_every_repr_is_short(sample, prediction):
    def parts(value):
        yield value
        if isinstance(value, dict | tuple) and len(value):
            yield from parts(next(iter(value.values() if isinstance(value, dict) else value)))
        elif dataclasses.is_dataclass(value):
            for each in dataclasses.fields(value):
                if not each.name.startswith("_") and each.name != "table":
                    yield from parts(getattr(value, each.name))

    times = GpsTime.of(START + np.arange(1000.0))
    results = [
        prediction,
        inspect(SAMPLE),
        fit(prediction, ["G05"]),
        convert(prediction, "epo"),
        Catalogue.load(),
        times,
    ]
    results += [prediction.states(FEW, times), evaluate(sample, sample), predictor.Receiver()]
    results += [simulate_starts(sample, Site(61.45, 23.86, 150), starts=5)]
    ours = [each for result in results for each in parts(result) if type(each).__module__.startswith("predictor")]
    assert {type(each).__name__: len(repr(each)) for each in ours if len(repr(each)) > 200} == {}
