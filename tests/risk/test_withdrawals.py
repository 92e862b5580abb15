"""Who is left out, from when, and that every format heeds it."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from predictor import DataError, Navigation, UsageError, convert, encode, predict, read, write
from predictor.formats import FORMATS
from predictor.navigation import table_of
from predictor.navigation.risk import RISK_DAYS, Risk
from predictor.navigation.sites import EARTH_RADIUS, MASK, even_sites
from predictor.time import DAY, HOUR, to_seconds
from tests.conftest import SAMPLE
from tests.estimation.made import START, only
from tests.risk.made import advisory, nanu
from tests.test_command import run

BURN = nanu(2025010, "FCSTDV", "2025-02-03T18:00", 5, "2025-02-09T12:15", "2025-02-10T00:15")
BEGINS = to_seconds("2025-02-09T12:15Z")


def with_notices(navigation, *notices):
    return Navigation(table_of(navigation), header=replace(navigation.header, notices=read(*notices).header.notices))


def with_risks(prediction, chances):
    """A chance that holds from the second day on, for some satellites, and none for the others."""
    curves = {sat: tuple(chance * (day > 1) for day in RISK_DAYS) for sat, chance in chances.items()}
    risks = tuple(Risk(sat, START, "burn", curve) for sat, curve in curves.items())
    return Navigation(table_of(prediction), header=replace(prediction.header, risks=risks))


@pytest.fixture(scope="module")
def whole(sample):
    return predict(sample, days=3)


@pytest.fixture(scope="module")
def warned(sample):
    return predict(with_notices(only(sample), BURN), days=3)


@pytest.mark.parametrize("name", [name for name, kind in FORMATS.items() if "G" in (kind.systems or "G")])
def test_a_satellite_is_offered_until_its_outage_and_not_after(warned, name):
    def offered(time):
        content = convert(warned, name, at=time if FORMATS[name].span == "moment" else None, cautious=False).content
        held = read(content, near=START)
        return [sat for sat in ("G04", "G05") if np.isfinite(held.states(sat, time, strict=False).clock)]

    assert offered(BEGINS - 3 * HOUR) == ["G04", "G05"]
    assert offered(BEGINS + 60) == offered(BEGINS + DAY) == ["G04"]


def test_a_notice_given_to_convert_does_the_same(whole):
    stored = read(encode(whole, "rinex3"), BURN)
    conversion = convert(stored, "rinex3")
    assert [(each.sat, each.since) for each in conversion.withdrawn] == [("G05", BEGINS)]
    assert BEGINS - 2 * HOUR < read(conversion.content).coverage("G05")[-1][1] <= BEGINS


def test_what_was_issued_later_or_is_over_changes_nothing(sample):
    later = nanu(2025011, "FCSTDV", "2025-02-08T00:30", 4, "2025-02-09T12:15", "2025-02-10T00:15")
    stale = advisory("07 FEB 2025", "2024048       261618Z JUN 2024    06   UNUSUFN      178/1612-/")
    over = nanu(2025008, "UNUSABLE", "2025-02-06T08:00", 7, "2025-02-05T13:00", "2025-02-06T08:00")
    assert predict(with_notices(only(sample), later, stale, over), days=3).withdrawn == ()


def test_an_outage_between_the_input_and_the_start_leaves_the_satellite_out(sample):
    prediction = predict(with_notices(only(sample), BURN), start="2025-02-11", days=1)
    assert "G05" not in {*prediction.satellites, *prediction.reports, *prediction.risks}
    assert prediction.summary()["withdrawn"] == [
        {"sat": "G05", "since": None, "reason": "an outage is announced (FCSTDV, NANU 2025010)"}
    ]


@pytest.mark.parametrize("name", ["rinex3", "rinex2", "json"])
def test_the_risk_travels_so_that_a_later_convert_decides_alike(whole, name):
    stored = read(encode(whole, name))
    assert stored.header.risks == whole.header.risks
    assert convert(stored, "epo").withdrawn == convert(whole, "epo").withdrawn != ()


def test_caution_is_the_default_for_devices_alone(whole):
    risky = with_risks(whole, {"G05": 0.3})
    withdrawal, = (each for each in convert(risky, "epo").withdrawn if each.reason == "a manoeuvre is due")  # fmt: skip
    assert (withdrawal.sat, withdrawal.since) == ("G05", START + DAY)
    assert convert(risky, "epo", cautious=False).withdrawn == convert(risky, "rinex3").withdrawn == ()
    assert withdrawal in convert(risky, "rinex3", cautious=True).withdrawn
    assert "G05" in convert(risky, "ubx", at=START + 12 * HOUR).satellites
    later = read(encode(risky, "rinex3"), around=START + 2 * DAY)
    assert "G05" not in convert(later, "ubx", at=START + 2 * DAY).satellites


def test_a_poor_stated_accuracy_is_a_danger_but_broadcasts_are_not_judged(whole):
    table = table_of(whole)
    poor = table.with_columns(accuracy=np.where((table.sat == "G07") & (table.toe > START + DAY), 256.0, 2.0))
    assert convert(Navigation(poor), "pgps").withdrawn == (("G07", START + DAY, "its stated accuracy is poor"),)
    assert convert(Navigation(poor.with_columns(predicted=~poor.predicted)), "pgps").withdrawn == ()


def test_enough_satellites_stay_for_a_fix_everywhere(whole):
    conversion = convert(with_risks(whole, dict.fromkeys(whole.satellites, 0.9)), "rinex3", cautious=True)
    kept, times = read(conversion.content), START + 2 * DAY + np.arange(0, DAY, 1000)
    sight = np.array([kept.states(sat, times, strict=False).position_ecef for sat in kept.satellites])[:, :, None]
    sight = sight - EARTH_RADIUS * even_sites(200)
    in_view = (np.vecdot(sight, even_sites(200)) > np.sin(MASK) * np.linalg.norm(sight, axis=-1)).sum(axis=0)
    assert len(conversion.withdrawn) >= 3
    assert np.mean(in_view >= 4) > 0.998


def test_exclude(whole, tmp_path):
    assert write(tmp_path / "p.sp3", whole, exclude="g5, G07,C03") == ("left out G05, G07: excluded",)
    assert set(whole.satellites) - set(read(tmp_path / "p.sp3").satellites) == {"G05", "G07"}
    assert convert(whole, "json", exclude=["G05"]).withdrawn == (("G05", -math.inf, "excluded"),)
    with pytest.raises(UsageError, match="'GPS7' cannot be excluded"):
        convert(whole, "json", exclude="GPS7")
    with pytest.raises(DataError, match="nothing to write: left out G01"):
        convert(whole, "json", exclude=whole.satellites)


def test_the_command_says_in_one_line_who_was_left_out(tmp_path):
    (tmp_path / "burn.txt").write_bytes(BURN)
    done = run("predict", SAMPLE, tmp_path / "burn.txt", "--exclude", "G07", "-o", tmp_path / "p.rnx", "--json")
    assert done.returncode == 0, done.stderr
    assert done.stderr.splitlines()[-1] == (
        "left out G07: excluded; G05 from 02-09 12:15: an outage is announced (FCSTDV, NANU 2025010)"
    )
    assert [each["sat"] for each in json.loads(done.stdout)["withdrawn"]] == ["G05", "G07"]
    lines = [
        run("convert", tmp_path / "p.rnx", "-o", tmp_path / "EPO.BIN", *flags).stderr
        for flags in ([], ["--no-cautious"])
    ]
    assert "a manoeuvre is due" in lines[0] and "left out" not in lines[1]


def test_five_weeks_are_predicted_and_a_seed_says_that_it_holds_two(sample):
    prediction = predict(only(sample, ["G04", "G05", "G06"]), days=35)
    assert prediction.coverage("G05")[-1][1] >= START + 35 * DAY
    seed = convert(prediction, "seed", cautious=False)
    assert seed.left_out == ("the days after 2025-02-22T00:00:00 left out of seed: the format holds 14 days",)
    assert read(seed.content).coverage("G05")[-1][1] == START + 14 * DAY + 2 * HOUR
