import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitting
from predictor import DataError, Navigation, inspect, predict, read
from predictor.time import DAY, HOUR, WEEK
from tests.estimation.made import FEW, MIDNIGHT, START, ahead_by, altered, distance, only, reasons


@pytest.fixture(scope="module")
def few(sample):
    return only(sample)


@pytest.fixture(scope="module")
def clean(few):
    return predict(few, days=1)


def assert_others_undisturbed(faulty, clean):
    assert np.abs(np.subtract(faulty.pole_arcsec, clean.pole_arcsec)).max() < 0.001
    assert max(distance(faulty, clean, sat) for sat in FEW if sat != "G05") < 0.3


def test_a_clean_day_rejects_nothing(clean):
    assert clean.rejected == ()
    assert tuple(clean.reports) == FEW


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (ahead_by(5e4), "contradicts the records around it"),
        (ahead_by(40), "contradicts the orbit"),
        (lambda each: {"sqrt_a": 0.0}, "not the orbit of a navigation satellite"),
        (lambda each: {"crs": math.nan}, "an orbit parameter is beyond"),
        (lambda each: {"af1": 1.0}, "a clock parameter is beyond"),
    ],
)
@pytest.mark.parametrize("hour", [12, 24])
def test_one_bad_record_costs_that_record(few, clean, change, reason, hour):
    faulty = predict(altered(few, "G05", [hour], change), start=START, days=1)
    assert list(reasons(faulty, "G05")) == [hour]
    assert reason in reasons(faulty, "G05")[hour]
    assert distance(faulty, clean, "G05") < 1
    assert_others_undisturbed(faulty, clean)


@pytest.mark.parametrize("metres", [45, 2e4])
def test_the_arc_restarts_after_a_manoeuvre(few, clean, metres):
    before = range(2, 12, 2)
    faulty = predict(altered(few, "G05", before, ahead_by(metres)), days=1)
    assert list(reasons(faulty, "G05")) == list(before)
    assert all("precedes a manoeuvre" in reason for reason in reasons(faulty, "G05").values())
    assert distance(faulty, clean, "G05") < 1.5
    assert_others_undisturbed(faulty, clean)


def test_a_satellite_that_ends_unhealthy_is_left_out_and_one_that_recovers_is_not(few):
    ended = predict(altered(few, "G05", [22, 24], lambda each: {"health": 63}), days=0.1)
    assert "G05" not in ended.satellites
    assert "unhealthy in its last record" in reasons(ended, "G05")[None]
    recovered = predict(altered(few, "G05", [8], lambda each: {"health": 1}), days=0.1)
    assert "G05" in recovered.satellites
    assert reasons(recovered, "G05") == {8: "flagged unhealthy (1)"}


def test_copies_under_another_prn_are_found_even_when_they_are_all_it_has(few):
    copies = [replace(each, sat="G20") for each in few.sets if each.sat == "G05"][:8]
    found = inspect(Navigation((*few.sets, *copies)))
    assert "G20" not in found.reports
    assert "G05" in found.reports
    assert sum("belongs to G05" in reason for reason in reasons(found, "G20").values()) == 8


def test_a_tie_between_two_prns_gives_neither(few):
    last = [each for each in few.sets if each.toe == START]
    found = inspect(Navigation((*last, replace(last[0], sat="G20"))))
    assert not {last[0].sat, "G20"} & set(found.reports)


def test_one_misdated_record_does_not_move_the_start(few):
    stray = replace(few.sets[0], toe=START + WEEK, toc=START + WEEK, sent=START + WEEK - HOUR)
    assert predict(Navigation((*few.sets, stray)), days=0.1).start == START


def test_nothing_sent_after_the_start_is_used(few):
    noon = MIDNIGHT + DAY / 2
    early = Navigation(tuple(each for each in few.sets if each.sent <= noon))
    assert len(early.sets) < len(few.sets)
    assert predict(few, start=noon, days=0.5).sets == predict(early, start=noon, days=0.5).sets


@given(st.sampled_from([*fitting.STANDARD, "af0", "af1"]), st.floats(-9, 1), st.sets(st.integers(1, 12), min_size=1))
@settings(max_examples=25)
def test_no_corruption_of_one_satellite_reaches_the_others(few, clean, name, exponent, slots):
    def change(each):
        return {name: getattr(each, name) * (1 + 10**exponent)}

    faulty = predict(altered(few, "G05", [2 * slot for slot in slots], change), start=START, days=1)
    assert np.abs(np.subtract(faulty.pole_arcsec, clean.pole_arcsec)).max() < 0.002
    assert max(distance(faulty, clean, sat) for sat in FEW if sat != "G05") < 1


def test_no_usable_satellite_names_the_cause(few):
    with pytest.raises(DataError, match=r"no usable satellite: flagged unhealthy \(1\)"):
        predict(Navigation(tuple(replace(each, health=1) for each in few.sets)))
    with pytest.raises(DataError, match="over 14 days before the start"):
        predict(few, start=START + 20 * DAY)
    with pytest.raises(DataError, match="sent after the start"):
        predict(few, start=START - 20 * DAY)
    with pytest.raises(DataError, match="none of the systems E"):
        predict(few, systems="E")


@pytest.mark.parametrize(
    ("name", "sat", "count"), [("brdc1500.15n", "G08", 1), ("brdc0900.10n", "G25", 11), ("brdc2100.20n", "G14", 1)]
)
def test_real_records_under_the_wrong_prn(shared, name, sat, count):
    prediction = predict(read(shared / f"monthly/{name}.gz"), days=0.1)
    assert sat not in prediction.satellites
    assert sum(each.sat == sat and "belongs to G" in each.reason for each in prediction.rejected) == count
