"""`refit.fit` and `ephemcast fit` on made-up tracks."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from predictor import formats, write
from predictor.cli import main
from predictor.errors import DataError
from predictor.forecast import refit
from predictor.navigation import Navigation
from predictor.navigation.records import Track
from predictor.time import HOUR
from tests.fitting.orbits import LEO, MEO, TOE, integrated


def track(sat="G05", ages=None, **shape):
    ages = np.arange(0, 12 * HOUR + 1, 300) if ages is None else ages
    return Track(sat, TOE + ages, integrated(ages, **shape), 1e-4 + 1e-12 * ages)


def fit(one, **options):
    return refit.fit(Navigation(tracks={one.sat: one}), **options)


def hours(items):
    return [(getattr(each, "ephemeris", each).toe - TOE) / HOUR for each in items]


def test_arcs_over_a_gap_are_skipped_with_the_reason():
    ages = np.arange(0, 12 * HOUR + 1, 300)
    result = fit(track(ages=ages[np.abs(ages - 5 * HOUR) > 900]))
    assert (hours(result.sets), hours(result.skipped)) == ([2, 8, 10], [4, 6])
    assert all("gap" in each.reason for each in result.skipped)


@pytest.mark.parametrize("flagged", [False, True])
def test_arcs_over_a_manoeuvre_are_skipped(flagged):
    one = track()
    since = one.times - TOE - 5 * HOUR
    if flagged:
        result = fit(replace(one, manoeuvre=since == 0))
    else:
        # 15 cm/s along the track, at perigee
        before, after = (integrated(since, MEO + rise, 1 - 0.99 * MEO / (MEO + rise), anomaly=0) for rise in (0, 2e3))
        result = fit(replace(one, position_ecef=np.where(since[:, None] < 0, before, after)))
    assert hours(result.skipped) == [4, 6] and all("manoeuvre" in each.reason for each in result.skipped)


def test_a_clock_reset_marks_the_set_and_an_absent_clock_states_no_accuracy():
    one = track()
    reset = fit(replace(one, clock=one.clock + 1e-5 * (one.times > TOE + 11 * HOUR)))
    assert [each.ephemeris.health for each in reset.sets] == [0, 0, 0, 0, 63]
    absent = fit(replace(one, clock=one.clock * np.nan))
    assert {(each.ephemeris.af0, each.ephemeris.accuracy) for each in absent.sets} == {(0.0, 8192.0)}


def test_joined_files_of_different_spacing_leave_no_gap():
    result = fit(track(ages=np.r_[np.arange(0, 6 * HOUR, 300), np.arange(6 * HOUR, 12 * HOUR + 1, 900)]))
    assert hours(result.sets) == [2, 4, 6, 8, 10]


def test_arcs_follow_epochs_that_are_round_in_tai():
    result = fit(track("L27", np.arange(0, HOUR + 1, 60) - 19, a=LEO), model=20)
    assert [each.ephemeris.toe - TOE for each in result.sets] == [581, 1181, 1781, 2381, 2981]


@pytest.mark.parametrize("count", [1, 2, 20])
def test_a_track_shorter_than_an_arc_is_an_error(count):
    with pytest.raises(DataError, match="too few samples"):
        fit(track(ages=300.0 * np.arange(count)))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    write(tmp_path / "in.sp3", Navigation(tracks={sat: track(sat) for sat in ("G05", "R01")}))
    monkeypatch.chdir(tmp_path)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["ephemcast", "fit", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command


def test_command_writes_rinex_a_table_and_a_plot(run, tmp_path):
    code, out, err = run("in.sp3 -o out.rnx --plot errors.png")
    assert code == 0 and "G05" in out and "R01" in out and "frequency number 0" in err
    back = formats.read("out.rnx")
    assert len(back.sets) == 5 and {each.sat for each in back.glonass} == {"R01"}
    assert "cannot hold R01" in run("in.sp3 -o out.nav")[2]
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")


def test_command_writes_any_model_as_json_that_is_read_back(run):
    code, out, _ = run("in.sp3 -o out.json --sat r01 --model crs3,crc3,a_rate --interval 2h --solver gn --json")
    summary, back = json.loads(out), formats.read("out.json")
    assert code == 0 and summary["sets"] == len(back.sets) == 11 and summary["ure_rms_m"] < 0.01
    assert {name for name, _ in back.sets[0].extra} == {"crs3", "crc3", "a_rate"}
    assert np.abs(back.states("R01", track().times).position_ecef - track().position_ecef).max() < 0.05


def test_command_writes_capped_sets_as_unhealthy(run):
    code, out, err = run("in.sp3 -o out.rnx --max-iterations 1 --warm-start --json")
    assert code == 0 and json.loads(out)["unconverged"] == 5 and "not converged" in err
    assert all(each.health for each in formats.read("out.rnx").sets)


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("-o out.rnx --model 20", 2, ".json"),
        ("-o out.json --model 17", 2, "16, 18, 20 or 22"),
        ("-o out.rnx --interval soon", 2, "duration"),
        ("-o out.rnx --update 0", 2, "update"),
        ("-o out.rnx --update 5s", 2, "16s"),
        ("-o out.rnx --tolerance 0", 2, "tolerance"),
        ("-o out.rnx --plot errors.txt", 2, ".png"),
        ("-o out.rnx --sat G06", 1, "G06"),
        ("-o out.nav --sat R01", 1, "cannot hold R01"),
        ("-o out.rnx --sat G --sample 1h", 1, "too few samples"),
        ("-o out.rnx --sat G --interval 20h", 1, "no whole arc"),
    ],
)
def test_command_errors_are_one_line_and_leave_the_output_alone(run, tmp_path, arguments, code, words):
    (tmp_path / "out.rnx").write_text("kept")
    found, out, err = run(f"in.sp3 {arguments}")
    assert (found, out, err.count("\n")) == (code, "", 1) and words in err
    assert (tmp_path / "out.rnx").read_text() == "kept"
