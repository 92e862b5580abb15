"""On made broadcasts, whose radiation pressure is known."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from predictor import Catalogue, Navigation, calibrate, predict, write
from predictor.catalogue.pooling import ArcRows
from predictor.dynamics import PARAMETERS
from predictor.learning.radiation import with_arc
from predictor.navigation import table_of
from predictor.time import DAY, YEAR
from tests.estimation.made import FEW, START, distance, relabelled

LATER = START + 30 * DAY
Y0 = PARAMETERS.index("y0")


@pytest.fixture(scope="module")
def blind():
    """The shipped catalogue without G05's spacecraft, and without any day, clock or fingerprint."""
    table = Catalogue.load().table
    satellites = {
        svn: {key: value for key, value in own.items() if key not in ("clock", "fingerprint")}
        for svn, own in table["satellites"].items()
        if svn != "G050"
    }
    prns = {sat: [row for row in rows if row[0] < "2025-02"] for sat, rows in table["prns"].items() if sat != "G05"}
    return Catalogue(table | {"learnt": {}, "known_until": {}, "prns": prns, "satellites": satellites})


@pytest.fixture(scope="module")
def learnt(week, blind):
    return calibrate(week, catalogue=blind, until=START + 7 * DAY)


def last_day(week):
    records = table_of(week)
    return Navigation(records[records.toe >= START + 8 * DAY])


def test_an_unnamed_spacecraft_gets_an_entry_its_block_and_its_forces(week, blind, learnt):
    new, true = learnt.prior_at("G05", LATER, "MEO"), Catalogue.load().prior_at("G05", LATER, "MEO")
    assert new.svn.startswith("G-new-")
    assert new.block.startswith("GPS-IIR")
    assert new.antenna[1] == pytest.approx(true.antenna[1], abs=0.06)
    records = table_of(week)
    last_hours = Navigation(records[records.toe > records.toe.max() - DAY / 2])  # too few to show the forces
    right, before, after = (predict(last_hours, days=7, catalogue=each) for each in (None, blind, learnt))
    assert distance(after, right, "G05") < min(2, distance(before, right, "G05") / 3)
    assert after.reports["G05"].clock == right.reports["G05"].clock


def test_no_day_counts_twice(week, blind, learnt):
    assert calibrate(week, week, catalogue=learnt, until=START + 7 * DAY).encode() == learnt.encode()
    assert calibrate(week, week, catalogue=blind, until=START + 7 * DAY).encode() == learnt.encode()


def test_a_prediction_does_not_count_the_days_of_its_own_input_again(blind, learnt):
    own, later = (learnt.prior("G074", first, LATER).radiation for first in (START, START + 8 * DAY))
    before = blind.prior("G074", START, LATER).radiation
    assert own.covariance[Y0, Y0] == pytest.approx(before.covariance[Y0, Y0], rel=0.02)
    assert np.linalg.slogdet(later.covariance)[1] < np.linalg.slogdet(own.covariance)[1] - 0.5


def test_learning_in_steps_equals_learning_at_once(week, blind, learnt, tmp_path):
    (tmp_path / "first.json").write_bytes(learnt.encode())
    stepped, at_once = (
        calibrate(week, catalogue=Catalogue.load(tmp_path / "first.json")),
        calibrate(week, catalogue=blind),
    )
    assert stepped.table["learnt"] == at_once.table["learnt"] != learnt.table["learnt"]
    means = [each.prior_at("G05", LATER, "MEO").radiation.mean for each in (stepped, at_once)]
    assert means[0] == pytest.approx(means[1], abs=5e-3)


def test_whole_weeks_wait(week, blind):
    assert calibrate(week, catalogue=blind, until=START + 6 * DAY, whole_weeks=True) is blind
    assert calibrate(week, catalogue=blind, whole_weeks=True).learnt_until("G") == START + 7 * DAY


def test_predictions_teach_nothing(sample, blind):
    assert calibrate(predict(sample, days=1), catalogue=blind) is blind


def test_a_handover_is_learnt_and_a_later_one_recognised(week, blind, learnt):
    moved = relabelled(week, "G04", "G20", 24 * 4)
    taught = calibrate(moved, catalogue=blind, until=START + 7 * DAY)
    assert [taught.assignment(sat, LATER)[1] for sat in ("G04", "G20")] == [None, "G074"]
    assert taught.assignment("G04", START)[1] == "G074"
    # This catalogue ends before the handover, and the input begins after it.
    swapped = relabelled(last_day(week), "G04", "G06", 0)
    assert predict(swapped, days=0.1, catalogue=learnt).reports["G06"].svn == "G074"


def test_one_bad_week_does_no_harm_and_two_mean_a_change():
    catalogue = Catalogue.load()
    end = catalogue.learnt_until("G")

    def after(weeks):
        current = catalogue
        for k in range(weeks):
            first, own = end + 7 * k * DAY, current.table["satellites"]["G074"]
            expected = current.pool(own["block"]).radiation("G074", first, first)
            rows = np.append(np.eye(len(PARAMETERS))[Y0], usual + 0.4)[None] / 0.005
            eras = with_arc(own["radiation"], "G", ArcRows(first, first + 7 * DAY, rows), expected)
            current = Catalogue(
                current.table | {"satellites": current.table["satellites"] | {"G074": own | {"radiation": eras}}}
            )
        return [current.prior("G074", time, time).radiation.mean[Y0] for time in (end + 30 * DAY, end - YEAR)]

    usual, then = after(0)
    assert after(1)[0] == pytest.approx(usual, abs=0.01)
    assert after(2) == pytest.approx([usual + 0.4, then], abs=0.02)


def test_an_old_catalogue_is_mentioned_once(sample):
    table = Catalogue.load().table
    old = Catalogue(table | {"learnt": {"G": {"broadcast": [[0, int(START // DAY) - 200]]}}})
    (warning,) = predict(sample, days=0.1, catalogue=old).warnings
    assert "200 days old" in warning
    assert "ephemcast calibrate" in warning
    assert predict(sample, days=0.1).warnings == ()


def test_the_command(week, blind, tmp_path):
    (tmp_path / "blind.json").write_bytes(blind.encode())
    (tmp_path / "days").mkdir()
    write(tmp_path / "days/week.json", Navigation(tuple(replace(each, iode=1, iodc=1) for each in week.sets)))
    (tmp_path / "days/notes.txt").write_text("not data")

    def run(*words):
        program = Path(sys.executable).with_name("ephemcast")
        return subprocess.run([program, "calibrate", "days", *words], cwd=tmp_path, capture_output=True, text=True)

    done = run("--catalogue", "blind.json", "--until", "2025-02-12", "-o", "mine.json", "--json")
    summary = json.loads(done.stdout)
    assert (summary["days"], summary["first"], summary["last"], len(summary["new"])) == (
        4,
        "2025-02-08",
        "2025-02-11",
        1,
    )
    assert "notes.txt" in done.stderr
    assert all(Catalogue.load(tmp_path / "mine.json").prior_at(sat, LATER, "MEO").clocks for sat in FEW)
    until = Catalogue.load(tmp_path / "mine.json").learnt_until("G")
    assert run("--catalogue", "mine.json", "-o", "mine.json").returncode == 0
    assert Catalogue.load(tmp_path / "mine.json").learnt_until("G") > until
