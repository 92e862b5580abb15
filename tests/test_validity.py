"""Every command that writes for a device says from when to when, and warns if that is over."""

import json
import sys

import pytest

from predictor import Navigation, convert, read, write
from predictor.cli import main, written
from predictor.time import DAY, HOUR, iso, to_seconds
from tests.estimation.made import only
from tests.formats.made import NOON, a_set


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    def run(now, *words):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(written, "now", lambda: now)
        monkeypatch.setattr(sys, "argv", ["ephemcast", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == 0
        return capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("name", "at", "hours"),
    [
        ("EPO.BIN", None, (0, 24)),
        ("out.pgps", None, (-2, 22)),
        ("out.rtcm3", None, (-2, 26)),
        ("out.ubx", 8, (6, 10)),
        ("out.casic", 8, (6, 10)),
        ("out.xml", 8, (6, 10)),
        ("out.pmtk", 8, (6, 12)),
        ("out.pair", 8, (6, 12)),
    ],
)
def test_convert(run, week, tmp_path, name, at, hours):
    start = to_seconds("2025-02-09")
    write(tmp_path / "day.json", Navigation(tuple(each for each in week.sets if start <= each.toe <= start + DAY)))
    words = ["convert", "day.json", "-o", name, *(["--at", iso(start + at * HOUR)] if at else [])]
    since, until = (start + each * HOUR for each in hours)
    in_time = run(until - 1, *words)
    assert f"valid from {iso(since)} to {iso(until)}" in in_time.out and "expired" not in in_time.err
    late = run(until + 1, *words, "--json")
    summary = json.loads(late.out)
    assert (summary["valid_from"], summary["valid_until"]) == (iso(since), iso(until))
    assert f"expired at {iso(until)}" in summary["warnings"][0] and summary["warnings"][0] in late.err


@pytest.mark.parametrize(("name", "days"), [("EPO.BIN", 1), ("out.seed", 1), ("out.seed", 15)])
def test_predict_states_what_the_file_holds(run, sample, tmp_path, name, days):
    write(tmp_path / "day.rnx", only(sample))
    said = run(to_seconds("2025-03-01"), "predict", "day.rnx", "--days", days, "-o", name)
    sets = read(tmp_path / name).sets
    since = min(each.toe - each.fit_interval / 2 for each in sets)
    until = max(each.toe + each.fit_interval / 2 for each in sets)
    assert f"valid from {iso(since)} to {iso(until)}" in said.out and f"expired at {iso(until)}" in said.err
    assert ("the format holds 14 days" in said.err) == (days > 14)


def test_fit(run, sample, tmp_path):
    write(tmp_path / "day.sp3", only(sample))
    said = run(to_seconds("2025-03-01"), "fit", "day.sp3", "-o", "EPO.BIN")
    assert "valid from 2025-02-07T" in said.out and "expired at 2025-02-0" in said.err


def test_a_set_serves_no_longer_than_its_window():
    long_sets = Navigation(tuple(a_set(toe=NOON + k * 4 * HOUR, fit_interval=8 * HOUR, predicted=True) for k in (0, 1)))
    assert convert(long_sets, "pgps").validity == (NOON - 2 * HOUR, NOON + 6 * HOUR)


def test_an_old_rinex_file_is_no_cause_for_a_warning(run, sample, tmp_path):
    write(tmp_path / "day.rnx", only(sample))
    assert run(to_seconds("2026-01-01"), "convert", "day.rnx", "-o", "out.rnx").err == ""
