import json
import re
import sys
from dataclasses import replace

import numpy as np
import pytest

from predictor import DataError, Navigation, Track, UsageError, encode, read, write
from predictor.evaluation import evaluate, read_truth, write_report
from predictor.navigation.records import LIGHT_SPEED
from predictor.time import DAY, HOUR
from tests.evaluation import made
from tests.evaluation.made import SATS, START


@pytest.fixture(scope="module")
def sets():
    return Navigation(tuple(made.as_broadcast(each) for each in made.prediction().sets if each.toe <= START + 2 * DAY))


@pytest.fixture(scope="module")
def tracks():
    measured = {sat: replace(track, predicted=None) for sat, track in made.prediction().tracks.items()}
    return Navigation(tracks=measured)


def test_the_antenna_offset_is_not_counted_as_error(sets, tracks):
    # Where the estimator doubts the catalogue, it also takes another antenna offset.
    known = [sat for sat, report in made.prediction().reports.items() if report.svn]
    times = START + np.arange(96) * 900.0
    apart = [sets.states(sat, times).position_ecef - tracks.states(sat, times).position_ecef for sat in known]
    assert np.linalg.norm(apart, axis=-1).mean() > 0.6
    for prediction, truth in ((sets, tracks), (tracks, sets)):
        rows = evaluate(prediction, truth, start=START).by_satellite()
        assert max(rows[sat, 1].radial_rms_m for sat in known) < 0.15  # what the refit adds


def test_an_error_along_the_track_is_measured_and_weighted(sets):
    sets = Navigation(tuple(replace(each, accuracy=4.0) for each in sets.sets))
    rows = evaluate(made.changed(sets, "G07", m0=70 / 26_560e3), sets).by_satellite()
    assert rows["G07", 1].along_rms_m == pytest.approx(70, rel=0.02)
    assert rows["G07", 1].cross_rms_m < 0.01
    assert rows["G07", 1].range_p50_m == pytest.approx(10, rel=0.08)  # a seventh reaches the range
    assert rows["G07", 1].within_twice_stated == 0
    assert rows["G05", 1].position_p95_m == 0
    assert sorted(rows) == [(sat, day) for sat in SATS for day in (1, 2)]


def test_only_clock_error_that_is_not_common_counts(sets):
    shifted = made.changed(made.changed(sets, "G", af0=1e-6), "G12", af0=5 / LIGHT_SPEED)
    rows = evaluate(shifted, sets).by_satellite()
    assert rows["G12", 1].range_p68_m == pytest.approx(5, abs=0.001)
    assert rows["G12", 1].orbit_p68_m == 0
    assert rows["G03", 1].range_p95_m < 0.001


def test_a_record_under_the_wrong_name_is_not_truth(sets):
    stray = replace(next(s for s in sets.sets if (s.sat, s.toe) == ("G09", START + 10 * HOUR)), sat="G07")
    truth = Navigation(tuple(stray if (s.sat, s.toe) == (stray.sat, stray.toe) else s for s in sets.sets))
    assert evaluate(sets, truth).by_satellite()["G07", 1].along_rms_m < 0.5


def test_a_satellite_that_ends_unhealthy_is_scored_until_then(sets):
    rows = evaluate(sets, made.changed(sets, "G07", START + 12 * HOUR, health=63)).by_satellite()
    assert rows["G07", 1].samples == 49
    assert ("G07", 2) not in rows


def test_both_sides_of_a_manoeuvre_are_truth(sets):
    rows = evaluate(sets, made.changed(sets, "G07", START + DAY + 2 * HOUR, m0=1e-3)).by_satellite()
    assert (rows["G07", 1].samples, rows["G07", 1].position_p95_m) == (96, 0)
    assert rows["G07", 2].position_p50_m > 20_000


def test_a_day_that_the_truth_only_touches_gets_no_row(sets):
    for k in 0, 1:
        assert list(evaluate(sets, made.day(k)).by_day()) == [("GPS", k + 1)]
    assert evaluate(sets, made.day(0, hours=1)).by_day()["GPS", 1].samples == 8 * 9


def test_what_is_not_offered_shows(sets):
    evaluation = evaluate(Navigation(tuple(each for each in sets.sets if each.sat != "G24")), sets)
    assert evaluation.not_offered == ("G24",)
    assert evaluation.by_day()["GPS", 1].offered == 7 / 8
    assert evaluation.by_satellite()["G24", 1].position_p50_m is None


def test_predicted_samples_are_not_truth(sets):
    with pytest.raises(DataError, match="no measured orbit"):
        evaluate(sets, Navigation(tracks=made.prediction().tracks))


def test_predicted_ephemerides_are_not_truth(sets, tmp_path):
    write(tmp_path / "earlier.rnx", made.changed(made.prediction(), "G07", m0=1e-5))
    write(tmp_path / "heard.rnx", made.day(0))
    for reader in (read, read_truth):
        evaluation = evaluate(sets, reader(tmp_path / "earlier.rnx", tmp_path / "heard.rnx"))
        assert list(evaluation.by_day()) == [("GPS", 1)] and evaluation.by_day()["GPS", 1].position_p95_m < 0.01
        assert re.search(r"earlier.rnx: passed over \d+ ephemerides that are predictions", evaluation.warnings[0])
        with pytest.raises(DataError, match=r"no measured orbit.*predictions"):
            evaluate(sets, reader(tmp_path / "earlier.rnx"))


def test_truth_of_other_days_is_named(sets):
    with pytest.raises(DataError, match=r"2025-02-08T00:00:00 to 2025-02-10T00:00:00.* from 2025-02-12"):
        evaluate(sets, made.day(4))


@pytest.mark.parametrize("options", [{"step": 1}, {"step": float("nan")}, {"start": "2030-01-01"}, {"start": "soon"}])
def test_bad_options(sets, options):
    with pytest.raises(UsageError):
        evaluate(sets, sets, **options)


def test_products_with_different_clock_datums_are_not_mixed(sets, tracks):
    def product(sats, datum):
        own = (tracks.tracks[sat] for sat in sats)
        moved = {t.sat: Track(t.sat, t.times, t.position_ecef, t.clock + datum) for t in own}
        return encode(Navigation(tracks=moved), "sp3")

    files = product(SATS[:6], 0.0), product(SATS[3:], 1e-6)
    assert evaluate(sets, read(*files)).by_day()["GPS", 1].range_p95_m > 100
    assert evaluate(sets, read_truth(*files)).by_day()["GPS", 1].range_p95_m < 1
    assert read_truth(*files).satellites == read_truth(*files[::-1]).satellites == SATS[:6]


def test_broadcasts_fill_in_where_precise_orbits_end(sets, tracks):
    early = {s: Track(s, t.times[:150], t.position_ecef[:150], t.clock[:150] + 1e-6) for s, t in tracks.tracks.items()}
    days = evaluate(sets, Navigation(sets.sets, early)).by_day()
    assert 0.01 < days["GPS", 1].range_p95_m < 1
    assert (days["GPS", 2].samples, days["GPS", 2].range_p95_m) == (8 * 96, 0)


def test_the_report_stands_alone_and_text_stays_text(sets, tracks, tmp_path):
    evaluation = evaluate(sets, replace(tracks, warnings=("<script>alert(1)</script>.sp3: damaged",)))
    write_report(tmp_path / "report.html", evaluation)
    page = (tmp_path / "report.html").read_text()
    assert "<svg" in page and "&lt;script&gt;alert(1)" in page and "<script" not in page
    assert f"<td>{evaluation.by_day()['GPS', 2].position_p95_m:.2f}</td>" in page
    assert not re.search(r'(src|href)="(?!#|data:)', page)


def test_a_missing_extra_is_named(sets, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(UsageError, match=r"matplotlib.*ephemcast\[report\]"):
        write_report(tmp_path / "report.html", evaluate(sets, sets))


def test_the_command(sets, tmp_path):
    write(tmp_path / "p.rnx", made.changed(sets, "G07", m0=1e-6))
    truth = sorted(made.save_days(tmp_path / "truth", 0, 1).iterdir())
    done = made.ephemcast("evaluate", tmp_path / "p.rnx", "--truth", *truth, "--json", "--report", tmp_path / "r.html")
    summary = json.loads(done.stdout)
    assert summary["starts"] == ["2025-02-08T00:00:00"]
    assert [(row["day"], round(row["position_p95_m"])) for row in summary["days"]] == [(1, 27), (2, 27)]
    assert (tmp_path / "r.html").exists()
    assert "G07" in made.ephemcast("evaluate", tmp_path / "p.rnx", "--truth", truth[0]).stdout
    assert made.ephemcast("evaluate", tmp_path / "p.rnx", "--truth", tmp_path / "r.html").returncode == 1
