import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitting
from predictor import DataError, Navigation, inspect, predict, read
from predictor.time import DAY, HOUR, WEEK, to_seconds
from tests.estimation.made import FEW, MIDNIGHT, START, ahead_by, altered, burn, distance, reasons, stated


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


@pytest.mark.parametrize("speed", [0.02, 0.5])
def test_the_arc_restarts_after_a_manoeuvre(few, clean, speed):
    before = range(2, 12, 2)
    faulty = predict(altered(few, "G05", before, burn(few, "G05", 11.5, speed)), days=1)
    assert list(reasons(faulty, "G05")) == list(before)
    (reason,) = set(reasons(faulty, "G05").values())
    assert abs(to_seconds(reason.removeprefix("precedes a manoeuvre near ")) - MIDNIGHT - 11.5 * HOUR) < HOUR / 2
    assert distance(faulty, clean, "G05") < 1.5
    assert_others_undisturbed(faulty, clean)


@pytest.mark.parametrize("metres", [45, 2e4])
def test_a_leap_along_the_track_restarts_the_arc_but_is_no_manoeuvre(few, clean, metres):
    before = range(2, 12, 2)
    faulty = predict(altered(few, "G05", before, ahead_by(metres)), days=1)
    assert list(reasons(faulty, "G05")) == list(before)
    assert all("no burn explains" in reason and "manoeuvre" not in reason for reason in reasons(faulty, "G05").values())
    assert distance(faulty, clean, "G05") < 1.5
    assert_others_undisturbed(faulty, clean)


@pytest.mark.parametrize("hours", [[2], [10, 12], [22]])
def test_bad_records_at_the_ends_or_in_a_row_are_no_break(few, clean, hours):
    faulty = predict(altered(few, "G05", hours, ahead_by(40)), days=1)
    assert reasons(faulty, "G05") == dict.fromkeys(hours, "contradicts the orbit that the other records follow")
    assert distance(faulty, clean, "G05") < 1


def test_poor_records_among_good_ones_change_nothing(few, clean):
    own = [each for each in few.sets if each.sat == "G05"]
    poor = [replace(each, accuracy=512.0, af0=each.af0 + 1e-8, **ahead_by(30)(each)) for each in own[1:]]
    faulty = predict(Navigation((*few.sets, *poor)), days=1)
    assert set(reasons(faulty, "G05").values()) == {"states an accuracy of 512 m, among far better"}
    assert faulty.sets == clean.sets


def test_a_poor_record_weighs_little_and_a_poor_satellite_says_so(few, clean):
    def off(accuracy):
        return lambda each: {"accuracy": accuracy, **ahead_by(3)(each)}

    trusted, doubted = (predict(altered(few, "G05", [20, 22, 24], off(each)), days=1) for each in (2.0, 64.0))
    assert distance(doubted, clean, "G05") < min(1.5, distance(trusted, clean, "G05") / 2)
    assert min(stated(predict(altered(few, "G05", range(2, 26, 2), off(64.0)), days=1), "G05")) >= 64


@pytest.mark.parametrize("hours", [[24], range(2, 26, 2)])
@pytest.mark.parametrize("none", [-1.0, 8192.0])
def test_no_accuracy_prediction_is_a_flag(few, hours, none):
    found = inspect(altered(few, "G05", hours, lambda each: {"accuracy": none}))
    assert "G05" not in found.reports
    assert "no accuracy prediction" in reasons(found, "G05")[None]


def test_a_converter_that_states_no_accuracy_for_anyone_flags_nobody(few, clean):
    assert predict(Navigation(tuple(replace(each, accuracy=-1.0) for each in few.sets)), days=1).sets == clean.sets


def test_a_flag_sent_after_a_healthy_set_with_a_later_toe_counts(few):
    last = [each for each in few.sets if each.sat == "G05"][-1]
    flag = replace(last, toe=last.toe - 16, toc=last.toe - 16, sent=last.sent + HOUR, health=63)
    flag = replace(flag, m0=last.m0 - 16 * np.sqrt(3.986005e14) / last.sqrt_a**3)
    assert "unhealthy in its last record" in reasons(inspect(Navigation((*few.sets, flag))), "G05")[None]


def test_predictions_are_passed_over(few, clean):
    again = predict(Navigation((*few.sets, *clean.sets)), days=1)
    assert (again.start, again.sets) == (clean.start, clean.sets)
    assert f"{len(clean.sets)} records are predictions" in again.warnings[0]
    with pytest.raises(DataError, match="flagged as a prediction"):
        predict(clean)


def test_a_wrong_date_is_said_once_and_no_satellite_is_said_to_manoeuvre(few):
    def early(each):
        return replace(each, **{name: getattr(each, name) - 1024 * WEEK for name in ("toe", "toc", "sent")})

    prediction = predict(Navigation(tuple(map(early, few.sets))), days=0.1)
    assert [each.startswith("THE DATE OR THE SOURCE IS WRONG") for each in prediction.warnings] == [True]
    assert not any("manoeuvre" in each.reason for each in prediction.rejected)
    assert {each.accuracy for each in prediction.sets} == {8192}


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


@pytest.mark.parametrize("weeks", [1, -1, 1024])
@pytest.mark.parametrize("count", [1, 2, 5])
def test_misdated_records_move_neither_the_start_nor_their_satellites(few, clean, weeks, count):
    def moved(each):
        return replace(each, **{name: getattr(each, name) + weeks * WEEK for name in ("toe", "toc", "sent")})

    strays = [moved(next(each for each in few.sets if each.sat == sat)) for sat in FEW[:count]]
    prediction = predict(Navigation((*few.sets, *strays)), days=1)
    assert (prediction.start, prediction.sets) == (START, clean.sets)
    assert [each.reason.split()[0] for each in prediction.rejected] == ["dated"] * count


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
