"""The command line as people type it, run in this process."""

import io
import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import predictor
from predictor import Navigation, predict, read, write
from predictor.cli import main, values
from predictor.time import DAY, to_seconds
from predictor.ttff import Site
from tests.estimation.made import only
from tests.evaluation.made import command_line, save_days

SATS = ("G03", "G05", "G07", "G09")


@pytest.fixture(scope="module")
def originals(sample, tmp_path_factory):
    folder = tmp_path_factory.mktemp("typed")
    write(folder / "day.rnx", only(sample, SATS))
    prediction = predict(only(sample, SATS), days=1)
    write(folder / "predicted.rnx", prediction)
    tracks = {sat: replace(track, predicted=None) for sat, track in prediction.tracks.items()}
    write(folder / "precise.sp3", Navigation(tracks=tracks))
    (folder / "mask.txt").write_text("0 10\n180 20\n")
    (folder / "data").mkdir()
    shutil.copy(folder / "day.rnx", folder / "data")
    return folder


@pytest.fixture
def run(originals, tmp_path, monkeypatch, capsys):
    """Runs a command in a copy of the files, and gives its exit code, standard output and standard error."""
    monkeypatch.chdir(shutil.copytree(originals, tmp_path / "here"))

    def run(line, *more, stdin=b""):
        monkeypatch.setattr(sys, "argv", ["ephemcast", *line.split(), *more])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def here(run, tmp_path):
    return tmp_path / "here"


@pytest.mark.parametrize("link", [None, os.symlink, os.link], ids=["itself", "symbolic", "hard"])
@pytest.mark.parametrize(
    ("line", "victim"),
    [
        ("predict day.rnx --format json -o {}", "day.rnx"),
        ("predict data --format json -o {}", "data/day.rnx"),
        ("predict d*.rnx --format json -o absent/../{}", "day.rnx"),
        ("predict day.rnx --catalogue mask.txt --format json -o {}", "mask.txt"),
        ("predict day.rnx --gravity mask.txt --format json -o {}", "mask.txt"),
        ("predict day.rnx --kernel mask.txt --format json -o {}", "mask.txt"),
        ("fit precise.sp3 --format json -o {}", "precise.sp3"),
        ("evaluate predicted.rnx --truth precise.sp3 --report {}", "predicted.rnx"),
        ("evaluate predicted.rnx --truth day.rnx precise.sp3 --report {}", "precise.sp3"),
        ("ttff day.rnx --site 0,0 --mask mask.txt --report {}", "mask.txt"),
        ("ttff day.rnx --site 0,0 --truth precise.sp3 --report {}", "precise.sp3"),
        ("backtest data --report {}", "data/day.rnx"),
    ],
)
def test_no_output_overwrites_an_input(run, here, line, victim, link):
    before = (here / victim).read_bytes()
    if link:
        link(here / victim, here / "other")
    code, _, err = run(line.format("other" if link else victim))
    assert (code, (here / victim).read_bytes()) == (2, before) and "would overwrite the input" in err


@pytest.mark.parametrize(
    ("line", "link"),
    [
        ("backtest data -o out", "out/table.csv"),
        ("backtest data -o out", "out/dates/2025-02-08.npz"),
        ("nightly --store out --source data --date 2025-038", "out/status.json"),
        ("fit data -o f.rnx --plot out/plot.png", "out/plot.png"),
    ],
)
def test_nor_does_a_file_in_an_output_folder(run, here, line, link):
    (here / link).parent.mkdir(parents=True)
    (here / link).symlink_to(here / "data/day.rnx")
    code, _, err = run(line)
    assert code == 2 and "would overwrite the input" in err


def test_nor_does_a_redirected_stream(run, here, monkeypatch):
    with (here / "day.rnx").open("a") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        code, _, err = run("predict day.rnx -o -")
    assert code == 2 and "standard output would overwrite the input day.rnx" in err


def test_options_in_words(run):
    code, out, _ = run("predict day.rnx -o o.rnx --json --start 2025-038T18:00 --days 12h --systems GPS --method Arc")
    summary = json.loads(out)
    assert (code, summary["start"], summary["end"]) == (0, "2025-02-07T18:00:00", "2025-02-08T06:00:00")
    assert [values.systems(text) for text in ("ge", "G,E", "GPS+Galileo", "bds", "all")] == [*["GE"] * 3, "C", "GRECJ"]
    assert values.satellites(["G5", "g7,9", "E"], ["E11", "E12", "G05"]) == ["G05", "G07", "G09", "E11", "E12"]
    assert list(json.loads(run("fit precise.sp3 -o f.rnx --sat g5 --json")[1])["satellites"]) == ["G05"]


@pytest.mark.parametrize(
    "text", ["61.45N,23.86W,9", "61.45°N 23.86°W 9m", "N61.45 W23.86 9", "23.86w, 61.45n, 9", "61°27′N 23°51'36\"W 9"]
)
def test_sites_with_hemispheres(text):
    site = Site.parse(text)
    assert (site.latitude_deg, site.longitude_deg, site.height) == pytest.approx((61.45, -23.86, 9))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("predict day.rnx -o o.rnx --start 2205-02-08", "--start: 2205-02-08 is not between"),
        ("predict day.rnx -o o.rnx --at 01/02/2025", "put the year first"),
        ("predict day.rnx -o o.rnx --days 1 --at 2025-03-20", "--at: 2025-03-20T00:00:00 is 40.0 days after"),
        ("predict day.rnx -o o.rnx --systems NavIC", "--systems"),
        ("predict day.rnx -o - --json", "not both"),
        ("fit precise.sp3 -o f.rnx --interval 4", "--interval: 4 seconds is too short for an arc: give a unit"),
        ("evaluate --truth precise.sp3 predicted.rnx", "put the prediction first"),
        ("evaluate - --truth -", "only once"),
        ("backtest data --days 36h", "whole number of days"),
        ("ttff day.rnx --site -61.45S,23.86E", "is not a site"),
        ("ttff day.rnx --site 61.45N,23.86N", "is not a site"),
    ],
)
def test_a_refusal_names_its_cause(run, line, cause):
    code, out, err = run(line)
    assert (code, out) == (2, "") and cause in err


def test_a_bare_number_stays_seconds_with_a_warning_where_it_is_a_slip(run):
    code, out, err = run("ttff day.rnx --site 0,0 --starts 3 --off 24 --on 7200 --spread 40s --json")
    assert (code, json.loads(out)["off_s"]) == (0, 24)
    assert [line for line in err.splitlines() if "unit" in line] == [
        "warning: --off 24 is taken as 24 seconds: give a unit, as in 24h or 24m"
    ]


def test_folders_patterns_and_streams_are_inputs(run, here):
    (here / "data" / "notes.txt").write_text("not orbits")
    shutil.copy(here / "day.rnx", here / "[odd].rnx")
    for word in ("data", "d?y.*", "**/day.rnx", "[odd].rnx", "-"):
        code, out, err = run("inspect --json", word, stdin=(here / "day.rnx").read_bytes())
        assert (code, tuple(json.loads(out)["usable"])) == (0, SATS)
        assert ("passed over data/notes.txt" in err) == (word == "data")
    assert run("inspect *.absent")[::2] == (
        1,
        "ephemcast: error: *.absent: no file has this name or matches this pattern\n",
    )


def test_nightly_and_backtest_take_a_pattern_and_leave_their_own_files_out(run, here):
    for _ in range(2):
        code, out, err = run("nightly --store data/store --source data/**/*.rnx --date 2025/2/7 --days 1d --json")
        assert code == 0 and "passed over" not in err
    assert json.loads(out)["publication"].startswith("2025-02-08")
    code, _, err = run("backtest d?y.rnx --report day.rnx")
    assert code == 2 and "would overwrite the input day.rnx" in err


def test_standard_output_holds_the_file_alone(run, here):
    code, out, err = run("predict day.rnx --days 1 -o -")
    assert (code, out) == (0, (here / "predicted.rnx").read_text())
    assert "standard output" in err and not (here / "-").exists()


def test_at_extends_the_span_and_counts_what_it_wrote(run, here):
    code, out, _ = run("predict day.rnx --days 1 --at 2025-02-12T06:10 -o at.rnx")
    assert code == 0 and "4 satellites, 4 sets, for 2025-02-12T06:10:00" in out
    assert [each.toe for each in read(here / "at.rnx").sets] == [to_seconds("2025-02-12T06:00")] * 4


def test_sp3_for_one_moment_is_the_predicted_centre_of_mass(run, here):
    moment = to_seconds("2025-02-08") + DAY / 2
    summary = json.loads(run("predict day.rnx --days 1 --at 2025-02-08T12:00 -o at.sp3 --json")[1])
    part, whole = read(here / "at.sp3"), read(here / "precise.sp3")
    assert summary["written"]["samples"] == sum(track.times.size for track in part.tracks.values())
    for sat in SATS:
        assert part.tracks[sat].predicted.all()
        assert np.linalg.norm(part.states(sat, moment).position_ecef - whole.states(sat, moment).position_ecef) < 0.005


def test_inspect_counts_the_samples_of_sp3(run, here):
    count = sum(line.startswith("PG") for line in (here / "precise.sp3").read_text().splitlines())
    assert f"GPS orbit samples {count}" in " ".join(run("inspect precise.sp3")[1].split())


def test_file_names_stay_text(run):
    name = ":smile:[red]\x1b]0;x\x07\udcff.rnx"
    for words in (["fit precise.sp3 --sat 5 -o", name], ["inspect", "absent" + name], ["serve --store .", name]):
        _, out, err = run(*words)
        assert ":smile:[red]" in out + err and not set(out + err) & set("\x1b\x07\udcff"), words


def test_the_first_warning_comes_after_the_tables_however_many_follow(run, monkeypatch):
    def warning(*args, **options):
        return replace(predict(*args, **options), warnings=("gravest", *map(str, range(99))))

    monkeypatch.setitem(vars(predictor), "predict", warning)
    _, _, err = run("predict day.rnx --days 1 -o -")
    assert err.index("Predicted") < err.index("warning: gravest") < err.index("and 80 more")


def test_ctrl_c_ends_a_backtest_and_its_workers_without_a_traceback(tmp_path):
    line = command_line("backtest", save_days(tmp_path / "days", *range(5)), "-o", tmp_path / "out", "--workers", 2)
    # A test run in the background ignores SIGINT, and its children would inherit that.
    line[2] = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler); {line[2]}"
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, start_new_session=True) as job:
        assert job.stderr.readline().startswith("reading")
        os.killpg(job.pid, signal.SIGINT)  # as a terminal does
        said = job.stderr.read()  # which ends only when the workers have gone too
    assert job.returncode == 130 and all(line.startswith(("reading", "predicting")) for line in said.splitlines()), said
