import json
import re
import sys
from dataclasses import fields, replace
from importlib.metadata import version

import pytest

from predictor import Navigation, write
from predictor.cli import main
from predictor.ttff import Assumptions, Schedule, SkyMask, simulate_starts


@pytest.fixture
def run(monkeypatch, capsys, sample_path):
    def run(*words, source=sample_path):
        monkeypatch.setattr(sys, "argv", ["ephemcast", "ttff", str(source), *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_json_with_the_defaults_is_the_librarys_summary(run, open_sky):
    code, out, _ = run("--site", "-33.45,-70.67,570", "--json")
    summary = json.loads(out)
    assert code == 0 and summary["simulated"] is True
    assert list(summary["strategies"]) == ["cold", "warm", "self-assisted", "assisted"]
    for name, row in open_sky.summary()["strategies"].items():
        assert summary["strategies"][name] == row and row["ttff_p50_s"] <= row["ttff_p95_s"]


def test_every_option_reaches_the_study(run, sample, santiago):
    words = (
        "--site=-33.45,-70.67,570 --off 3h --on 10m --every 2h --switch-off 2025-02-07T18:00 --spread 5m --cn0 33 "
        "--cn0-while-on 40 --mask urban:5 --assume fading=3 --starts 70 --seed 5 --sweep-off 4h --sweep-cn0 9,50 --json"
    )
    study = simulate_starts(
        sample,
        santiago,
        cn0=33,
        mask=SkyMask.urban(5),
        schedule=Schedule(on=600, off=10_800, every=7200, spread=300, switch_off="2025-02-07T18:00", cn0_while_on=40),
        assumptions=Assumptions(fading=3),
        starts=70,
        seed=5,
        sweep_off=[14_400],
        sweep_cn0=[9, 50],
    )
    assert json.loads(run(*words.split())[1]) == study.summary()


def test_truth_takes_several_files_and_the_report_sweeps(run, sample, tmp_path):
    halves = tmp_path / "a.rnx", tmp_path / "b.rnx"
    for k, path in enumerate(halves):
        write(path, Navigation(tuple(each for each in sample.sets if int(each.sat[1:]) % 2 == k)))
    words = "--site 10,20 --switch-off 2025-02-07T12:00 --on 4h --off 3h --starts 50"
    code, out, err = run("--truth", *halves, *words.split(), "--report", tmp_path / "report.html")
    assert code == 0 and "the truth has no orbit" not in err
    assert "Simulated" in out and "3D error" in out
    page = (tmp_path / "report.html").read_text()
    assert page.count("<svg") == 6 and "3D error of the first fix" in page and "7 d" in page and "(dB-Hz)" in page
    assert "sample.rnx" in page and "a.rnx, b.rnx" in page and f"ephemcast {version('ephemcast')}" in page


def test_the_report_is_self_contained_and_escaped(open_sky, tmp_path):
    replace(open_sky, warnings=("<script>.rnx",)).write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;.rnx" in page
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:href|src)="([^"]*)', page))
    assert all(f"<code>{each.name}</code>" in page for each in fields(Assumptions))
    assert f"{open_sky.summary()['strategies']['cold']['ttff_p95_s']:.1f}" in page
    assert "3D error of" not in page and "3D, 95%" not in page and "Accuracy was not assessed" in page


def test_a_study_with_no_fix_still_reports(run, tmp_path):
    words = "--site 0,0,0 --mask open:90 --starts 5 --sweep-off 1h --sweep-cn0= --json --report"
    code, out, _ = run(*words.split(), tmp_path / "report.html")
    assert code == 0 and json.loads(out)["strategies"]["cold"]["ttff_p50_s"] is None
    assert (tmp_path / "report.html").read_text().count("<svg") == 3


def test_exit_codes(run, tmp_path):
    (tmp_path / "empty.rnx").touch()
    for expected, (code, out, err) in [
        (2, run("--site", "0,400,0")),
        (2, run("--site", "0,0,0", "--off", "soon")),
        (1, run("--site", "0,0,0", source=tmp_path / "empty.rnx")),
        (1, run("--site", "0,0,0", "--on", "0", "--starts", "5", "--report", tmp_path / "absent" / "report.html")),
    ]:
        assert (code, out) == (expected, "") and err.startswith("ephemcast: error: ")


def test_the_guide_lists_every_assumption_with_its_default(sample_path):
    guide = (sample_path.parents[1] / "docs/reference/time-to-first-fix.md").read_text()
    listed = re.findall(r"^\| `(\w+)` \| ([\w.-]+)", guide.partition("## Assumptions")[2], re.MULTILINE)
    assert [name for name, _ in listed] == [each.name for each in fields(Assumptions)]
    assert Assumptions.parse(map("=".join, listed)) == Assumptions()
