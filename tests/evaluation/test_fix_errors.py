"""Position fixes from the sample's whole constellation, with faults of known size."""

import json
from dataclasses import replace

import pytest

from predictor import Navigation, predict, write
from predictor.cli.tables import print_fixes
from predictor.evaluation import checkpoints, evaluate
from predictor.evaluation.figures import pooled
from predictor.navigation.records import LIGHT_SPEED
from predictor.time import DAY, HOUR
from tests.evaluation import made
from tests.evaluation.made import START


@pytest.fixture(scope="module")
def truth(sample):
    sets = predict(sample, start=START, days=2).sets
    return Navigation(tuple(replace(made.as_broadcast(each), accuracy=2.0) for each in sets))


@pytest.fixture(scope="module")
def reset(truth):
    """G07's clock is 3 km out on day 2."""
    return made.changed(truth, "G07", since=START + DAY + HOUR, af0=3000 / LIGHT_SPEED)


def only(navigation, keep):
    return Navigation(tuple(each for each in navigation.sets if keep(each)))


def test_one_bad_satellite_spoils_only_the_plain_fixes_that_see_it(truth, reset):
    rows = evaluate(reset, truth).fixes_by_day()
    assert list(rows) == [("GPS-careful", 1), ("GPS-careful", 2), ("GPS-plain", 1), ("GPS-plain", 2)]
    assert rows["GPS-plain", 1].position_p95_m == rows["GPS-careful", 2].position_p95_m == 0
    assert rows["GPS-plain", 2].wrong == pytest.approx(0.30, abs=0.03)  # of the Earth sees a GPS satellite above 10°
    assert 100 < rows["GPS-plain", 2].horizontal_p95_m < rows["GPS-plain", 2].position_p95_m


def test_the_receivers_clock_takes_what_is_common(truth):
    assert evaluate(made.changed(truth, "G", af0=1e-4), truth).fixes_by_day()["GPS-plain", 2].position_p95_m < 0.001


def test_too_few_offered_is_wrong_but_too_few_in_the_truth_is_not_counted(truth, capsys):
    few = only(truth, lambda each: each.sat in made.SATS)
    starved = evaluate(few, truth)
    row = starved.fixes_by_day()["GPS-careful", 1]
    assert row.fixes > 350 and row.wrong > 0.6 and row.horizontal_p50_m is None
    json.dumps(starved.summary(), allow_nan=False)
    print_fixes(starved.fixes_by_day())
    assert "no fix" in capsys.readouterr().out.splitlines()[-1]
    row = evaluate(truth, few).fixes_by_day()["GPS-careful", 1]
    assert 0 < row.fixes < 100 and row.wrong == 0


def test_fixes_are_stored_and_pooled(truth, reset, tmp_path):
    checkpoints.save(tmp_path / "date.npz", "recipe", spoilt := evaluate(reset, truth))
    both = pooled([checkpoints.load(tmp_path / "date.npz", "recipe"), evaluate(truth, truth)])
    alone, together = (each.fixes_by_day()["GPS-plain", 2] for each in (spoilt, both))
    assert (together.fixes, together.wrong) == (2 * alone.fixes, pytest.approx(alone.wrong / 2, abs=1e-4))


def test_five_weeks_are_printed_by_the_week(truth, capsys):
    row = evaluate(truth, truth, step=HOUR).fixes_by_day()["GPS-plain", 1]
    print_fixes({("GPS-plain", day): row for day in range(1, 34)})
    lines = [line.split() for line in capsys.readouterr().out.splitlines() if "GPS-plain" in line]
    assert [int(line[1]) for line in lines] == [1, 2, 3, 7, 14, 21, 28, 33]


def test_the_command_reports_fixes_everywhere(truth, reset, tmp_path):
    write(tmp_path / "p.rnx", reset)
    write(tmp_path / "t.rnx", truth)
    command = "evaluate", tmp_path / "p.rnx", "--truth", tmp_path / "t.rnx"
    row = json.loads(made.ephemcast(*command, "--json", "--report", tmp_path / "r.html").stdout)["fixes"][-1]
    assert (row["receiver"], row["day"]) == ("GPS-plain", 2) and row["wrong"] > 0.2
    assert f"<td>{row['wrong']:.1%}</td>" in (tmp_path / "r.html").read_text()
    assert f" {row['wrong']:.1%} " in made.ephemcast(*command).stdout
