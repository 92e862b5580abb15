"""Our figures beside those of the independent scorer, which shares no code with us."""

import json
import subprocess
import sys

import pytest

from predictor import Catalogue, predict, read, write
from predictor.catalogue.priors import Antenna
from predictor.evaluation import evaluate, read_truth
from predictor.time import HOUR, to_seconds

CASES = {
    "gps": ("2014-030", "gps/2014-030", "brdc0300.14n.gz", "2014-01-31", (1, 3)),
    "multi": ("2022-365", "multi/2022-365", "BRDC00IGS_R_20223650000_01D_MN.rnx.gz", "2023-01-01", (1,)),
}


class ScorersConventions(Catalogue):
    """The scorer leaves the antenna offset in the 3D error, and takes precise antenna heights from ANTEX."""

    def __init__(self, shared, start, monkeypatch):
        monkeypatch.syspath_prepend(shared.parent / "score")
        monkeypatch.setattr(sys, "dont_write_bytecode", True)
        from gnssfiles import read_antenna_heights

        self.heights = read_antenna_heights(shared / "reference" / "igs14_sats_only.atx.gz", start)
        if start > to_seconds("2022-11-27"):
            self.heights |= read_antenna_heights(shared / "reference" / "igs20_pasa_scoa_gps.atx.gz", start)

    def antenna_at(self, sat, time, orbit):
        return Antenna(0.0, 0.0, self.heights.get(sat, 0.0))


@pytest.mark.parametrize("kind", CASES)
def test_figures_equal_the_scorers(shared, tmp_path, monkeypatch, kind):
    name, folder, nav, start, days = CASES[kind]
    file, scores = tmp_path / "ours.rnx", tmp_path / "scores.json"
    write(file, predict(read(shared / folder / "nav" / nav), start=start, days=max(days)))
    options = ["--set", kind, "--only", name, "--days", *map(str, days), "--json", scores]
    scorer = [sys.executable, "-B", shared.parent / "score" / "score.py", *options, "--run", f"cp '{file}' {{out}}"]
    subprocess.run(scorer, check=True, capture_output=True)
    theirs = json.loads(scores.read_text())

    truth = read_truth(*sorted((shared / folder / "sp3").iterdir()))
    conventions = ScorersConventions(shared, to_seconds(start), monkeypatch)
    ours = evaluate(read(file), truth, catalogue=conventions).by_day(last=3 * HOUR)
    assert len(theirs) == {"gps": 2, "multi": 6}[kind]
    for label, figures in theirs.items():
        row = ours[label.split("/")[0], int(label.split("/")[1])]
        assert round(row.samples * row.offered) == figures["samples"] * figures["offered"], label
        # Halfway between two toes we take the later set and the scorer the earlier, which is worth centimetres.
        for mine, its in (
            ("position_p50_m", "3d50"),
            ("position_p95_m", "3d95"),
            ("range_p68_m", "range68"),
            ("range_p95_m", "range95"),
        ):
            assert getattr(row, mine) == pytest.approx(figures[its], rel=0.02, abs=0.05), (label, its)


def test_real_broadcasts_score_as_they_are_known_to(shared):
    """About a metre in position, and half that in range. BeiDou's would be metres without its group delay."""
    folder = shared / "multi" / "2022-365"
    broadcasts = read(folder / "nav" / "BRDC00IGS_R_20230010000_01D_MN.rnx.gz")
    truth = read_truth(folder / "sp3" / "GFZ0MGXRAP_20230010000_01D_05M_ORB.SP3.gz")
    days = evaluate(broadcasts, truth, start="2023-01-01").by_day()
    assert days["GPS", 1].position_p50_m < 1.2 and days["GPS", 1].range_p68_m < 0.6
    assert days["Galileo", 1].position_p50_m < 0.4 and days["Galileo", 1].range_p68_m < 0.4
    assert days["BeiDou-MEO", 1].range_p68_m < 1.5


def test_fixes_equal_the_scorers(shared, tmp_path):
    """G09 manoeuvres on the first day, so on the third the two receivers are far apart."""
    eve, third_day = (shared / f"archive/y2026/BRDC00IGS_R_2026{day}0000_01D_MN.rnx.gz" for day in ("035", "038"))
    file, scores = tmp_path / "ours.rnx", tmp_path / "scores.json"
    write(file, predict(read(eve), start="2026-02-05", days=3, systems="all"))
    options = ["--only", "2026-02-05", "--days", "3", "--json", scores, "--run", f"cp '{file}' {{out}}"]
    scorer = [sys.executable, "-B", shared.parent / "score" / "score_fixes.py", *options]
    subprocess.run(scorer, check=True, capture_output=True)
    theirs = json.loads(scores.read_text())

    ours = evaluate(read(file), read_truth(third_day), start="2026-02-05").fixes_by_day()
    assert {f"{receiver}/{day}" for receiver, day in ours} == set(theirs)
    assert ours["GPS-plain", 3].wrong > 0.2 > 0.02 > ours["GPS-careful", 3].wrong
    for (receiver, day), row in ours.items():
        figures = theirs[f"{receiver}/{day}"]
        assert row.fixes == pytest.approx(figures["fixes"], abs=2)
        assert row.wrong == pytest.approx(figures["wrong"], abs=0.005)
        errors = row.horizontal_p50_m, row.horizontal_p95_m, row.position_p50_m, row.position_p95_m
        wanted = [figures[key] for key in ("horizontal50", "horizontal95", "3d50", "3d95")]
        assert errors == pytest.approx(wanted, rel=0.02, abs=0.05), receiver  # each screens its own truth
