import gzip
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import predictor
from predictor import read, write
from predictor.navigation import broadcast
from tests.conftest import SAMPLE
from tests.estimation.made import FEW, ahead_by, altered, only


def run(*words):
    return subprocess.run(
        [Path(sys.executable).with_name("ephemcast"), *map(str, words)], capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def faulty(sample, tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "few.rnx"
    write(path, altered(only(sample), "G05", [12], ahead_by(5e4)))
    return path


def test_predict_says_what_it_did_and_what_it_left_out(faulty, tmp_path):
    done = run("predict", faulty, "-o", tmp_path / "out.rnx")
    assert done.returncode == 0, done.stderr
    assert re.search(r"some records rejected +G\d\d", done.stdout)
    assert "8 satellites, 296 sets, 2025-02-08T00:00:00 to 2025-02-11T00:00:00" in done.stdout
    assert read(tmp_path / "out.rnx").satellites == FEW


def test_the_command_on_every_core_writes_the_bytes_of_the_library(sample, tmp_path):
    assert run("predict", SAMPLE, SAMPLE, "--days", 1, "-o", tmp_path / "out.json").returncode == 0
    assert (tmp_path / "out.json").read_bytes() == predictor.encode(predictor.predict(sample, days=1), "json")


@pytest.mark.parametrize("format", ["rinex2", "sp3", "json", "lnav", "ubx", "rtcm3"])
def test_every_format_holds_the_same_orbit(faulty, sample, tmp_path, format):
    summary = json.loads(
        run("predict", faulty, "--days", 1, "--format", format, "-o", tmp_path / "out", "--json").stdout
    )
    assert (summary["satellites"], summary["sets"], len(summary["pole_arcsec"])) == (8, 104, 2)
    assert [(each["sat"], each["toe"]) for each in summary["rejected"]] == [("G05", "2025-02-07T12:00:00")]
    found = read(tmp_path / "out", near="2025-01-01").states("G05", "2025-02-08T01:00:00")
    assert np.linalg.norm(found.position_ecef - sample.states("G05", "2025-02-08T01:00:00").position_ecef) < 2


def test_one_moments_sets(faulty, tmp_path):
    assert run("predict", faulty, "--at", "2025-02-09T06:10:00", "-o", tmp_path / "now.ubx").returncode == 0
    assert [each.sat for each in read(tmp_path / "now.ubx").sets] == list(FEW)


def test_inspect_reports_each_rejection(faulty):
    summary = json.loads(run("inspect", faulty, "--json").stdout)
    assert summary["records"] == {"G": 96}
    assert [(each["sat"], each["reason"]) for each in summary["rejected"]] == [
        ("G05", "contradicts the records around it")
    ]
    assert "few.rnx:" in run("inspect", faulty).stdout


@pytest.mark.parametrize(
    ("content", "options", "code", "cause"),
    [
        (b"", [], 1, "empty"),
        (gzip.compress(SAMPLE.read_bytes())[:9000], [], 1, "cut short"),
        (b"<!DOCTYPE html><html><body>Log in</body></html>", [], 1, "HTML"),
        (None, [], 1, "input.rnx"),
        (SAMPLE.read_bytes(), ["--systems", "E"], 1, "no usable satellite"),
        (SAMPLE.read_bytes().replace(b" 2025 02 0", b" 2070 02 0"), [], 1, "JPL kernel"),
        (SAMPLE.read_bytes(), ["--days", "36"], 2, "at most 35"),
        (SAMPLE.read_bytes(), ["--start", "soon"], 2, "ISO 8601"),
        (SAMPLE.read_bytes(), ["--kernel", SAMPLE], 1, "not a JPL kernel"),
    ],
    ids=["empty", "cut", "html", "missing", "system", "date", "days", "start", "kernel"],
)
def test_errors_take_one_line_and_leave_the_output_alone(tmp_path, content, options, code, cause):
    if content is not None:
        (tmp_path / "input.rnx").write_bytes(content)
    (tmp_path / "out.rnx").write_text("precious")
    done = run("predict", tmp_path / "input.rnx", "-o", tmp_path / "out.rnx", *options)
    lines = [line for line in done.stderr.splitlines() if not line.startswith("Compiling")]
    assert (done.returncode, done.stdout, len(lines)) == (code, "", 1), done.stderr
    assert cause in lines[0]
    assert (tmp_path / "out.rnx").read_text() == "precious"


def test_help_imports_nothing_heavy():
    code = "import sys, predictor.cli; assert not {'numpy', 'numba'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_public_name_is_there():
    assert all(getattr(predictor, name).__name__ == name for name in predictor.__all__)


@pytest.mark.filterwarnings("ignore::FutureWarning")  # georinex's own
def test_a_real_day_keeps_its_ionosphere_and_rtklib_agrees_to_a_millimetre(shared, tmp_path):
    import georinex

    from tests.formats import rtklib

    source, out = shared / "gps/2014-030/nav/brdc0300.14n.gz", tmp_path / "predicted.rnx"
    assert run("predict", source, "--days", 3, "-o", out).returncode == 0
    written = read(out)
    assert len(written.satellites) == 31
    assert written.header.ionosphere == read(source).header.ionosphere
    assert georinex.load(out)["sqrtA"].count() == len(written.sets)
    theirs = sorted(rtklib.read_rinex(out, tmp_path), key=lambda each: (each["sat"], each["toe"]))
    ours = broadcast.states(written.sets, np.array([each.toe + np.array(rtklib.AGES) for each in written.sets]))
    assert np.abs(ours.position_ecef - [each["positions"] for each in theirs]).max() < 1e-3


def test_predict_straight_from_a_receivers_log(shared, tmp_path):
    done = run(
        "predict",
        shared / "receiver/ubx/16dBatt_no_interference_coldstart.ubx.gz",
        "-o",
        tmp_path / "out.rnx",
        "--json",
    )
    assert json.loads(done.stdout)["satellites"] >= 8
