"""The independent scorer, on priors that were calibrated here without the scored days."""

import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from predictor import Catalogue, Navigation, predict, read
from predictor.dynamics import EarthOrientation
from predictor.learning.rebuilding import measure_all, rebuild
from predictor.learning.tables import from_tables
from predictor.navigation import is_healthy, table_of
from predictor.screening.histories import screen
from predictor.time import DAY, HOUR, to_seconds

PROGRAM = shlex.quote(str(Path(sys.executable).with_name("ephemcast")))
CASES = {"2014-030": "2014-01-31", "2015-150": "2015-05-31", "2015-210": "2015-07-30"}


@pytest.fixture(scope="module")
def measured(shared):
    tables = shared / "reference"
    bare = from_tables(next(tables.glob("*.snx*")), sorted(tables.glob("*.atx*")))
    folders = [shared / "gps" / name for name in ("2014-360", "2015-330", "2016-180", "2017-133")]
    return bare, measure_all(folders, bare, print)


@pytest.fixture(scope="module")
def catalogue(measured, tmp_path_factory):
    path = tmp_path_factory.mktemp("priors") / "catalogue.json"
    path.write_bytes(rebuild(*measured).encode())
    return path


def score(shared, options, scorer_options, limits):
    command = f"{PROGRAM} predict {{nav}} --start {{start}} --days {{days}} -o {{out}} {options}"
    words = [sys.executable, "-B", shared.parent / "score/score.py", "--run", command, *scorer_options.split()]
    done = subprocess.run([*words, *(f"--limit={limit}" for limit in limits.split())], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_two_point_beats_the_paper(shared, catalogue):
    limits = "GPS/1:3d95<=15 GPS/3:3d95<=50 GPS/1:offered>=0.97 GPS/3:offered>=0.97"
    score(
        shared,
        f"--method two-point --catalogue {catalogue}",
        f"--input single --days 1 3 --only {' '.join(CASES)}",
        limits,
    )


@pytest.mark.parametrize("case", CASES)
def test_two_point_finds_the_pole_within_10_mas(shared, catalogue, case):
    start, navigation = to_seconds(CASES[case]), read(*(shared / "gps" / case / "nav").iterdir())
    single = Navigation(tuple(each for each in navigation.sets if abs(each.toe - (start - 2 * HOUR)) < 100))
    found = predict(single, start=start, days=0.1, method="two-point", catalogue=Catalogue.load(catalogue)).pole_arcsec
    assert np.hypot(*np.subtract(found, EarthOrientation.from_iers(start, start).pole_arcsec(start))) < 0.01


def test_the_arc_estimator_from_a_day(shared, catalogue):
    limits = "GPS/1:3d95<=4.5 GPS/3:3d95<=16 GPS/7:3d95<=50 GPS/3:offered>=0.97"
    limits += " GPS/1:range68<=1.0 GPS/3:range68<=3.2 GPS/7:range68<=10"
    score(shared, f"--catalogue {catalogue}", f"--input day --days 1 3 7 --only {' '.join(CASES)} 2015-090", limits)


def test_stated_accuracy_holds_over_all_the_cases(shared):
    """A guard on the code, not a figure: the shipped catalogue has seen these days."""
    limits = " ".join(f"GPS/{day}:within2ura>=0.92 GPS/{day}:within2ura<=0.99" for day in (1, 3, 7))
    score(shared, "", "--input single --days 1 3 7", f"{limits} GPS/1:3d95<=6 GPS/3:3d95<=18 GPS/7:3d95<=70")


def test_four_systems(shared):
    """A guard on the code, not a figure: the shipped catalogue has seen these days."""
    limits = "Galileo/1:3d95<=4 BeiDou-MEO/1:3d95<=4 GPS/1:3d95<=5 BeiDou-IGSO/1:3d95<=25"
    limits += " Galileo/7:3d50<=20 BeiDou-MEO/7:3d50<=20 BeiDou-GEO/7:ura50>=500"
    limits += "".join(
        f" {kind}/1:offered>=0.95" for kind in ("Galileo", "BeiDou-MEO", "BeiDou-IGSO", "BeiDou-GEO", "QZSS")
    )
    score(shared, "", "--set multi --days 1 7 --only 2022-365 2023-001", limits)
    score(
        shared,
        "",
        "--set multi --days 1 --only 2019-079",
        "Galileo/1:offered>=0.95 BeiDou-MEO/1:offered>=0.95 Galileo/1:3d50<=4",
    )


def test_calibration_finds_the_known_values_and_leaves_dates_out(measured):
    time = to_seconds("2015-06-01")
    known = rebuild(*measured).prior_at("G01", time, "MEO")
    assert (known.svn, known.block) == ("G063", "GPS-IIF")
    assert known.radiation.mean[0] == pytest.approx(-107.5, abs=1.5)
    assert known.antenna[1] == pytest.approx(1.09, abs=0.06)
    assert rebuild(*measured, [(time, time + 1000 * DAY)]).learnt_until("G") < to_seconds("2015-02-01")
    assert rebuild(*measured, [(0, time + 1000 * DAY)]).prior_at("G01", time, "MEO").radiation.covariance[0, 0] > 100


def test_the_2026_constellation_agrees_with_its_later_broadcasts(shared):
    navigation = read(shared / "formats/rinex3/BRDC00WRD_R_20260410000_01D_MN.rnx.gz")
    start = to_seconds("2026-02-10T02:00:00")  # the file holds the day's first four hours, and older leftovers
    prediction = predict(navigation, start=start, days=0.25)
    predicted, rows = Navigation(prediction.sets), {}
    # Some of the file's records are junk, and are no yardstick.
    for each in (
        each for history in screen(table_of(navigation)).histories.values() for each in history.current.rows()
    ):
        if each.sat in prediction.reports and is_healthy(each) and start + HOUR <= each.toe <= prediction.end:
            ours, theirs = (n.states(each.sat, each.toe, strict=False) for n in (predicted, Navigation((each,))))
            miss = ours.position_ecef - theirs.position_ecef
            radial = miss @ theirs.position_ecef / np.linalg.norm(theirs.position_ecef)
            error = np.hypot(radial - 299_792_458 * (ours.clock - theirs.clock), np.linalg.norm(miss) / 7)
            stated = min((s for s in predicted.sets if s.sat == each.sat), key=lambda s: abs(s.toe - each.toe)).accuracy
            rows.setdefault(each.system, {}).setdefault(each.sat, []).append(error <= 2 * stated)
    assert {system: len(sats) >= 3 for system, sats in rows.items()} == dict.fromkeys("GECJ", True)
    for system, sats in rows.items():
        assert np.mean([np.median(within) for within in sats.values()]) >= 0.92, system
    assert {"E14", "E18"} <= set(prediction.reports)
