"""GLONASS through the whole flow, on real broadcasts. These guard the code: the shipped catalogue has seen the days."""

from dataclasses import replace

import numpy as np
import pytest

from predictor import Navigation, inspect, predict, read, write
from predictor.evaluation import evaluate
from predictor.time import DAY, HOUR
from tests.estimation.made import reasons


@pytest.fixture(scope="module")
def day(shared):
    return read(shared / "recent/nav/Brdc3610.23g.gz")


def test_five_days_on_against_precise_orbits(shared, day, tmp_path):
    write(tmp_path / "predicted.rnx", predict(day, start="2023-12-28", days=5, systems="R"))
    truth = read(shared / "recent/sp3/COD0MGXFIN_20240010000_01D_05M_ORB.SP3.gz")
    figures = evaluate(read(tmp_path / "predicted.rnx"), truth, start="2023-12-28").by_day()["GLONASS", 5]
    precise = {sat for sat in truth.tracks if sat[0] == "R"}
    assert precise - {each.sat for each in day.glonass if not each.health} == {"R25", "R26"}  # never heard healthy
    assert figures.offered == pytest.approx(1 - 2 / len(precise), abs=1e-4)
    assert figures.position_p50_m < 25
    assert figures.range_p68_m < 14
    assert figures.within_twice_stated > 0.9


def test_it_is_predicted_only_on_request_and_leaves_the_others_alone(shared):
    both = read(*shared.glob("recent/nav/Brdc3610.23[gn].gz"))
    usual, everything = (predict(both, start="2023-12-28", days=1, **options) for options in ({}, {"systems": "all"}))
    assert usual.glonass == ()
    assert len({each.sat for each in everything.glonass}) >= 22
    assert everything.pole_arcsec == pytest.approx(usual.pole_arcsec, abs=1e-4)
    assert len(everything.sets) == len(usual.sets)
    last = {each.sat: each.frequency_number for each in both.glonass}
    assert all(each.frequency_number == last[each.sat] for each in everything.glonass)


def test_a_handover_between_slots_and_a_record_a_day_late(day):
    noon = day.glonass[len(day.glonass) // 2].toe // DAY * DAY + 12 * HOUR
    records = [replace(each, sat="R27") if each.sat == "R02" and each.toe > noon else each for each in day.glonass]
    stray = next(each for each in records if each.sat == "R03" and each.toe > noon)
    found = inspect(Navigation(glonass=(*records, replace(stray, toe=stray.toe + DAY, sent=None))))
    assert reasons(found, "R02")[None].startswith("renumbered R27")
    assert found.reports["R27"].svn == inspect(day).reports["R02"].svn
    assert [reason.split(":")[0] for reason in reasons(found, "R03").values()] == ["dated a day late"]
    assert np.isclose(found.reports["R03"].last_heard, max(each.toe for each in records if each.sat == "R03"))
