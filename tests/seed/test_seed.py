"""Seeds in Python: their bits, their fit to the prediction, and their expansion."""

import json
from dataclasses import replace
from zlib import crc32

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fitting
from predictor import DataError, Navigation, ParseError, UsageError, convert, encode, formats, predict, read, write
from predictor.forecast.seed import layout, model
from predictor.forecast.seed.accuracy import accuracy_knots
from predictor.formats.common.merge import merge
from predictor.formats.common.withdrawals import records_before
from predictor.navigation import table_of
from predictor.navigation.records import LIGHT_SPEED
from predictor.time import DAY, HOUR
from tests.estimation.made import FEW, only
from tests.seed.conftest import STORED
from tests.test_command import run

SEED = layout.decode("sample.seed", STORED)
# What version 1 means. Seeds are in devices, so a change of the dynamics that moves these needs a new version.
AT_THE_END = {
    "C03": (-14433914.652, 39647861.525, -416339.531),
    "C06": (-8505014.560, 23502745.731, 34104649.179),
    "E18": (-16305329.925, -7502286.261, 20454737.114),
    "G01": (11236746.104, 14239376.504, -19429348.878),
    "G32": (-18076336.201, 10016156.451, -16304666.469),
    "J03": (-32214835.349, 15792421.683, -17486967.679),
}


def sealed(body):
    return body + crc32(body).to_bytes(4)


def changed(**values):
    return layout.encode(replace(SEED, satellites=[{**SEED.satellites[0], **values}, *SEED.satellites[1:]]))


@pytest.fixture(scope="module")
def short(sample):
    return predict(only(sample), days=0.1, start="2025-02-07T22:34:56.7")


def test_the_stored_sample_is_still_written_and_means_the_same():
    assert layout.encode(SEED) == STORED
    positions = model.antennas_ecef(SEED, np.array([float(SEED.end)]))[:, 0]
    assert SEED.sats == list(AT_THE_END)
    assert np.linalg.norm(positions - list(AT_THE_END.values()), axis=1).max() < 0.02


@given(st.data())
def test_any_values_in_range_come_back(data):
    satellite = {
        name: field.scale
        * data.draw(st.integers(round(field.lowest / field.scale), round(field.highest / field.scale)))
        for name, field in layout.SATELLITE.items()
    } | {"prn": 7}
    assert layout.decode("x", layout.encode(replace(SEED, satellites=[satellite]))).satellites == [satellite]


@given(st.integers(32, 8 * len(STORED) - 1), st.booleans())
def test_a_flipped_bit_or_a_cut_is_refused(bit, cut):
    content = bytearray(STORED)
    content[bit // 8] ^= 1 << bit % 8
    with pytest.raises(ParseError, match="<bytes>: is a seed that is damaged or cut short"):
        read(STORED[: bit // 8] if cut else bytes(content))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (sealed(STORED[:4] + b"\2" + STORED[5:-4]), "seed version 2 is not supported"),
        (sealed(STORED[:-5]), "length does not suit its 6 satellites"),
        (layout.encode(replace(SEED, end=SEED.start + 30 * 86_400)), "start and end are impossible"),
        (layout.encode(replace(SEED, satellites=[SEED.satellites[0]] * 2)), "names a satellite twice"),
        (changed(vx=0, vy=0, vz=0), "C03 is in no navigation satellite's orbit"),
        (changed(x=0, y=0, z=0), "C03 is in no navigation satellite's orbit"),
    ],
    ids=["newer", "length", "span", "twice", "falling", "at the centre"],
)
def test_a_whole_file_that_is_no_usable_seed_says_why(content, cause):
    with pytest.raises(ParseError, match=cause):
        read(content)


@given(st.lists(st.floats(0, 2), min_size=3, max_size=170))
def test_the_knots_never_claim_better_than_the_prediction(rises):
    metres = np.minimum(0.3 * np.exp(np.cumsum(np.array(rises) ** 4 / 8)), 1e3)
    seed = replace(SEED, satellites=[accuracy_knots(metres)])
    assert (model.accuracies(seed, seed.epoch + layout.GRID * np.arange(len(metres))) >= metres * (1 - 1e-9)).all()


def test_a_fortnight_is_small(fortnight):
    prediction, content = fortnight
    seed = layout.decode("x", content)
    assert seed.sats == list(prediction.satellites) and len(seed.sats) > 100 and len(content) <= 12_000
    assert len(layout.encode(replace(seed, satellites=seed.satellites[:32]))) <= 4_000


def test_an_expanded_fortnight_is_the_prediction(fortnight):
    prediction, content = fortnight
    expanded, full = read(content), Navigation(table_of(prediction))
    times = prediction.start + DAY * np.array([1, 3, 7, 14])[:, None] - np.arange(0, 12 * HOUR, 2000)
    errors = []
    for sat in prediction.satellites:
        ours, theirs = (each.states(sat, times, strict=False) for each in (expanded, full))
        assert np.array_equal(np.isnan(ours.clock), np.isnan(theirs.clock))
        orbit = fitting.split_error(ours.position_ecef, ours.velocity_ecef, theirs.position_ecef)[3]
        errors.append(np.hypot(orbit, LIGHT_SPEED * (ours.clock - theirs.clock)))
    assert (np.sqrt(np.nanmean(np.square(errors), axis=(0, 2))) < [0.05, 0.05, 0.1, 0.3]).all()
    assert (np.nanmax(errors, axis=(0, 2)) < [0.3, 0.3, 0.5, 1.5]).all()

    ours, theirs = (table_of(merge([each])) for each in (expanded, full))
    # C19's sets end early. A seed ends a satellite at an even hour, so it has one set less.
    (ended,) = model.withdrawals(layout.decode("x", content))
    assert ended.sat == "C19" and len(theirs) - len(ours) == 1
    theirs = records_before([ended], theirs)
    for name in "sat", "toe", "health", "codes", "predicted":
        assert np.array_equal(getattr(ours, name), getattr(theirs, name)), name
    assert np.allclose([ours.tgd, ours.tgd2], [theirs.tgd, theirs.tgd2], rtol=0, atol=1e-13)
    assert (ours.accuracy >= theirs.accuracy).all() and np.median(ours.accuracy / theirs.accuracy) < 1.1


def test_a_short_prediction_from_any_moment_has_a_seed(short):
    expanded = read(encode(short, "seed"))
    times = np.linspace(short.start, short.end, 9)
    for sat in FEW:
        apart = expanded.states(sat, times).position_ecef - Navigation(short.sets).states(sat, times).position_ecef
        assert np.linalg.norm(apart, axis=1).max() < 0.3


def test_what_a_seed_cannot_hold_is_left_out_with_the_reason(short):
    records = table_of(short)
    conversion = convert(replace(short, sets=records.with_columns(tgd=1e-6 * (records.sat == "G05"))), "seed")
    assert conversion.left_out == ("G05 left out of seed: tgd is beyond its field",)
    assert layout.decode("x", conversion.content).sats == [sat for sat in FEW if sat != "G05"]
    with pytest.raises(DataError, match="nothing of Galileo"):
        convert(short, "seed", systems="E")


def test_a_seed_is_made_only_of_a_whole_prediction_and_is_no_input(sample, short):
    with pytest.raises(DataError, match="only by `predict`"):
        encode(sample, "seed")
    with pytest.raises(UsageError, match="leave out --at"):
        convert(short, "seed", at=short.start)
    with pytest.raises(DataError, match="predict"):
        predict(read(encode(short, "seed")))
    with pytest.raises(ParseError, match="is a seed, which is a prediction"):
        formats.read(STORED)


def test_the_commands_write_and_expand_a_seed(sample, tmp_path):
    write(tmp_path / "few.rnx", only(sample))
    done = run("predict", tmp_path / "few.rnx", "--days", "1", "-o", tmp_path / "x.seed")
    assert "8 satellites, 1004 bytes" in done.stdout, done.stderr
    done = run("convert", tmp_path / "x.seed", "-o", tmp_path / "x.rnx", "--json")
    assert json.loads(done.stdout)["written"] == {"satellites": 8, "sets": 104, "samples": 0}
    assert "PREDICTED BY EPHEMCAST" in (tmp_path / "x.rnx").read_text()
