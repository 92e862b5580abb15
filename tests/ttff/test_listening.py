"""Studies over many sites and dates."""

import csv
import json
import sys
from contextlib import nullcontext

import numpy as np
import pytest
from scipy import stats

from predictor import Catalogue, DataError, Navigation, UsageError, write
from predictor.cli import main
from predictor.evaluation.workers import attempt
from predictor.navigation import table_of
from predictor.ttff import Site, listening, study_listening
from predictor.ttff.intervals import blocks_of, interval


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """The backtest's tests try the runners, which take seconds to start."""

    def run(function, items):
        return ((item, attempt(function, item)) for item in items)

    monkeypatch.setattr(listening, "runner_for", lambda *arguments: nullcontext(run))


def test_intervals_are_students_over_blocks():
    values = [4.0, 5.5, 4.8]
    found = interval([*values, np.nan])
    assert (found["low"], found["high"]) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert interval([3.0]) == {"value": 3.0, "low": None, "high": None, "blocks": 1}
    assert blocks_of([1, 2, 3, 4, 9, 10], 3) == [[1, 2, 3], [4], [9, 10]]


def test_a_study_of_a_real_archive(shared, tmp_path, monkeypatch, capsys):
    files = sorted((shared / "archive/station2022").iterdir())
    (tmp_path / "in").mkdir()
    for path in (*files[:2], *files[20:22]):
        (tmp_path / "in" / path.name).symlink_to(path)
    words = "listening in --site 45,10 --minutes 0,240 --history 1 --starts 60 --csv starts.csv --report r.html --json"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["ephemcast", *words.split()])
    with pytest.raises(SystemExit) as stop:
        main()
    summary = json.loads(capsys.readouterr().out)
    never, long = summary["by_minutes"]
    assert stop.value.code == 0 and summary["blocks"] == len(summary["dates"]) == 2
    assert never["from_memory_share"]["value"] == 0 and long["ttff_mean_s"]["value"] < never["ttff_mean_s"]["low"]

    rows = list(csv.DictReader((tmp_path / "starts.csv").read_text().splitlines()))
    times = [float(row["ttff_s"] or 300) for row in rows if float(row["minutes_a_day"]) == 240]
    assert len(rows) == 2 * 2 * 60 and np.mean(times) == pytest.approx(long["ttff_mean_s"]["value"], abs=0.001)
    page = (tmp_path / "r.html").read_text()
    assert page.count("<svg") == 4 and files[0].name in page and "Minutes of listening a day" in page


def test_the_defaults_find_the_least_listening_that_works(shared, tmp_path, monkeypatch, capsys):
    for path in sorted((shared / "archive/station2022").iterdir())[:2]:
        (tmp_path / path.name).symlink_to(path)
    words = "--site -22.69,-44.99 --history 1 --starts 60 --json"
    monkeypatch.setattr(sys, "argv", ["ephemcast", "listening", str(tmp_path), *words.split()])
    with pytest.raises(SystemExit):
        main()
    summary = json.loads(capsys.readouterr().out)
    rows = {row["minutes_a_day"]: row for row in summary["by_minutes"]}
    assert list(rows) == [0, 1, 2, 3, 4, 6, 30, 120, 480] and rows[2]["every_s"] == 12 * 3600
    stored = {minutes: row["from_memory_share"]["value"] for minutes, row in rows.items()}
    assert 0 == stored[0] < stored[1] < 0.6 and stored[summary["least_minutes_a_day"]] > 0.9
    assert 1 < summary["least_minutes_a_day"] <= 30


def test_a_study_predicts_from_the_catalogue_that_it_is_given(shared, tmp_path):
    for path in sorted((shared / "archive/station2022").iterdir())[:2]:
        (tmp_path / path.name).symlink_to(path)
    nameless = Catalogue(Catalogue.load().table | {"prns": {}})
    shipped, same, other = (
        study_listening(tmp_path, [Site(45, 10)], minutes=[240], history=1, starts=20, catalogue=each).summary()
        for each in (None, Catalogue.load(), nameless)
    )
    assert shipped["by_minutes"] == same["by_minutes"] != other["by_minutes"]


def test_a_study_that_cannot_be_made_says_why(sample, tmp_path):
    write(tmp_path / "day.rnx", Navigation(table_of(sample)))
    with pytest.raises(DataError, match="holds no 3 days of broadcasts"):
        study_listening(tmp_path, [Site(0, 0)])
    for options in {"minutes": [2000]}, {"history": 0}, {"off": -1}, {"minutes": []}:
        with pytest.raises(UsageError):
            study_listening(tmp_path, [Site(0, 0)], **options)
