"""Predictions stay known as such in every format, and nothing else is taken for one."""

import io
import json
import re
from dataclasses import replace

import numpy as np
import pyrtcm
import pytest

from predictor import write
from predictor.formats import encode, read
from predictor.navigation import Navigation
from predictor.time import HOUR
from tests.formats import rtklib
from tests.formats.made import NOON, a_set, a_track, gps, mixed

MARKED = ["rinex3", "rinex2", "json", "lnav", "ubx", "rtcm3"]


def predicted(navigation):
    return replace(navigation, sets=tuple(replace(each, predicted=True) for each in navigation.sets))


def flags(*contents):
    return [each.predicted for each in read(*contents).sets]


def as_released(sats=("G01", "G02"), count=6, **changes):
    """Records numbered as the fitter of version 0.1.0 did. A change is a function of the record's place."""
    sets = []
    for sat in sats:
        for k in range(count):
            quarters = int(NOON // 900) + 8 * k
            issues = {"iode": quarters % 240, "iodc": quarters % 240 + 256 * (quarters // 240 % 4)}
            sets.append(a_set(sat, NOON + 2 * HOUR * k, **issues, **{name: f(k) for name, f in changes.items()}))
    return Navigation(tuple(sets))


def unmarked(navigation, by_satellite=False):
    """As version 0.1.0 wrote RINEX: with nothing after the fit interval."""
    head, end, body = encode(navigation, "rinex3").partition(b"END OF HEADER       \n")
    records = [
        b"".join(lines[:7]) + lines[7][:42] + b"\n" for lines in zip(*[iter(body.splitlines(True))] * 8, strict=True)
    ]
    return head + end + b"".join(sorted(records) if by_satellite else records)


@pytest.mark.parametrize("format", MARKED)
def test_each_record_keeps_its_mark(format):
    first, second, third = gps().sets
    assert flags(encode(gps(), format)) == [False] * 3
    assert flags(encode(predicted(gps()), format)) == [True] * 3
    assert flags(encode(Navigation((first, replace(second, predicted=True), third)), format)) == [False, True, False]


@pytest.mark.parametrize("format", ["rinex3", "rinex2", "lnav", "ubx", "rtcm3"])
def test_marks_survive_joining_and_do_not_spread(format):
    real, ours = encode(Navigation((a_set("G30"),)), format), encode(predicted(gps()), format)
    assert flags(real + ours) == flags(ours + real) == [True, True, True, False]


def test_rinex_needs_only_its_comment_or_its_spare_field():
    ours, real = encode(predicted(mixed()), "rinex3"), encode(Navigation((a_set("J09"),)), "rinex3")
    body = ours.partition(b"END OF HEADER       \n")[2]
    assert flags(real + body) == flags(real + body.replace(b"\n", b"\n\n")) == [True] * 7 + [False]
    assert flags(ours + real.partition(b"END OF HEADER       \n")[2]) == [True] * 7 + [False]
    assert flags(unmarked(predicted(mixed()))) == [True] * 7


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("format", "content"), [("rinex3", mixed()), ("rinex2", gps())])
def test_other_readers_are_not_disturbed_by_the_mark(tmp_path, format, content):
    import georinex

    write(tmp_path / "plain.rnx", content, format)
    write(tmp_path / "marked.rnx", predicted(content), format)
    plain, marked = (tmp_path / name for name in ("plain.rnx", "marked.rnx"))
    np.testing.assert_equal(rtklib.read_rinex(marked, tmp_path), rtklib.read_rinex(plain, tmp_path))
    before, after = georinex.load(plain), georinex.load(marked)
    for name in before:
        assert "spare" in name or after[name].equals(before[name]), name


def test_the_rtcm_mark_is_a_standard_text_message():
    content = encode(predicted(gps()), "rtcm3")
    messages = [message for _, message in pyrtcm.RTCMReader(io.BytesIO(content), quitonerror=pyrtcm.ERR_RAISE)]
    assert [message.identity for message in messages] == ["1013", "1029", "1019", "1019", "1019"]
    assert messages[1].DF140 == "ephemcast: the next 3 ephemerides are predicted"
    assert rtklib.decode_rtcm(content) == rtklib.decode_rtcm(encode(gps(), "rtcm3"))


def test_sp3_from_predicted_records_has_prediction_flags():
    real, later = a_set(), a_set(toe=NOON + 6 * HOUR, predicted=True)
    track = read(encode(Navigation((real, later)), "sp3")).tracks["G08"]
    np.testing.assert_equal(track.predicted, track.times > NOON + 3 * HOUR)
    assert read(encode(predicted(gps()).at(NOON), "sp3")).tracks["G01"].predicted.all()


def test_a_broadcast_is_not_displaced_by_an_equal_prediction():
    real, ours = (encode(Navigation((each,)), "rinex3") for each in (a_set(), a_set(sent=NOON - 9e3, predicted=True)))
    for found in (read(real, ours), read(ours, real)):
        assert [(each.predicted, each.sent) for each in found.sets] == [(False, a_set().sent)]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, True),
        ({"tgd": lambda k: 0.0, "accuracy": lambda k: 2.0 + k}, True),
        ({"tgd": lambda k: 0.0}, False),
        ({"tgd": lambda k: 0.0, "accuracy": lambda k: 2.0 if k < 4 else 16.0}, False),
        ({"sent": lambda k: NOON + 2 * HOUR * k - 7182}, False),
    ],
    ids=["with group delays", "accuracy decays", "fit", "fit with a clock jump", "broadcast"],
)
def test_files_of_the_released_version(changes, expected):
    assert set(flags(unmarked(as_released(**changes)))) == {expected}


@pytest.mark.parametrize(("noise", "expected"), [(0.0, True), (1e-9, False)])
def test_a_released_prediction_from_fitted_sets_shows_by_its_clocks(noise, expected):
    sats = [f"G{number:02}" for number in range(1, 13)]
    made = as_released(sats, 13, tgd=lambda k: 0.0, af0=lambda k: 1e-4 + 1e-8 * k + noise * (k % 2))
    assert set(flags(unmarked(made, by_satellite=True))) == {expected}


def test_released_json_shows_by_its_tracks():
    track = replace(a_track("G01"), predicted=np.ones(24, bool))
    content = encode(replace(as_released(tgd=lambda k: 0.0), tracks={"G01": track}), "json")
    assert json.loads(content)["version"] == 1
    assert not any(flags(content))
    assert flags(re.sub(rb', "predicted": false', b"", content)) == [True] * 6 + [False] * 6


def test_unmarked_ubx_shows_by_its_issues_of_data():
    assert all(flags(encode(as_released(), "ubx")))
    assert not any(flags(encode(gps(), "ubx")))


@pytest.mark.parametrize("format", ["rinex3", "json"])
def test_records_that_only_resemble_predictions_are_written_as_real(format):
    assert not any(flags(encode(as_released(), format)))


def test_one_chance_match_among_broadcasts_is_no_prediction():
    assert not any(flags(unmarked(Navigation((*gps().sets, *as_released(["G30"], 1).sets)))))


def test_the_sample_and_rewritten_broadcasts_are_good_input(sample, shared):
    assert not any(each.predicted for each in sample.sets)
    real = read(shared / "faults/good_gps.rnx", shared / "faults/good_beidou.rnx", shared / "faults/good_galileo.rnx")
    assert not any(flags(unmarked(real, by_satellite=True)))
