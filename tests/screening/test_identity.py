from dataclasses import replace

import numpy as np
import pytest

from predictor import Navigation, Receiver, inspect, predict
from predictor.time import DAY, HOUR
from tests.estimation.made import MIDNIGHT, START, altered, burn, distance, reasons, relabelled, stated


def apart(one, sat, other, other_sat):
    ours, theirs = one.states(sat, one.end), other.states(other_sat, one.end)
    return np.linalg.norm(ours.position_ecef - theirs.position_ecef), abs(ours.clock - theirs.clock) * 3e8


@pytest.mark.parametrize("new", ["G04", "G20"], ids=["in use", "free"])
@pytest.mark.parametrize("hour", [6, 14, 22])
def test_history_and_priors_follow_a_handover(few, clean, new, hour):
    moved = predict(relabelled(few, "G05", new, hour), days=1)
    assert "G05" not in moved.satellites
    assert reasons(moved, "G05")[None].startswith(f"renumbered {new}")
    assert moved.reports[new].svn == clean.reports["G05"].svn
    assert moved.reports[new].remarks[0].startswith("was G05 until")
    assert max(apart(moved, new, clean, "G05")) < 0.2


def test_two_satellites_may_swap_their_labels(few, clean):
    names = {"G05": "G04", "G04": "G05"}
    sets = (replace(e, sat=names.get(e.sat, e.sat)) if e.toe > MIDNIGHT + 13 * HOUR else e for e in few.sets)
    swapped = predict(Navigation(tuple(sets)), days=1)
    for old, new in names.items():
        assert swapped.reports[new].svn == clean.reports[old].svn
        assert max(apart(swapped, new, clean, old)) < 0.2


def test_a_spacecraft_is_followed_through_two_labels(few, clean):
    moved = predict(relabelled(relabelled(few, "G05", "G20", 8), "G20", "G04", 16), days=1)
    assert not {"G05", "G20"} & set(moved.satellites)
    assert moved.reports["G04"].svn == clean.reports["G05"].svn


def test_neither_label_is_offered_while_the_newcomer_is_flagged(few):
    found = inspect(relabelled(few, "G05", "G04", 24, health=63))
    assert "renumbered G04" in reasons(found, "G05")[None]
    assert "unhealthy" in reasons(found, "G04")[None]


def test_one_healthy_record_under_a_new_label_leaves_both_in_doubt(few):
    found = inspect(relabelled(few, "G05", "G04", 24))
    assert all("only one record says so" in reasons(found, sat)[None] for sat in ("G04", "G05"))


def test_a_newcomer_from_nowhere_gets_nothing_of_the_former_holder(few, clean):
    sets = relabelled(few, "G05", "G04", 12).sets
    found = predict(Navigation(tuple(each for each in sets if each.sat != "G05")), days=1)
    assert found.reports["G04"].svn != clean.reports["G04"].svn
    assert all("of another spacecraft" in reason for reason in reasons(found, "G04").values())
    assert apart(found, "G04", clean, "G05")[0] < 20


def test_a_copy_with_another_clock_is_still_an_impostor(few):
    copies = [replace(each, sat="G20", af0=1e-4, tgd=2e-8) for each in few.sets if each.sat == "G05"][4:]
    assert set(inspect(Navigation((*few.sets, *copies))).reports) == set(few.satellites)


def test_a_stray_first_record_does_not_hand_over_its_label(few, clean):
    first = next(each for each in few.sets if each.sat == "G05")
    others = [each for each in few.sets if (each.sat, each.toe) not in {("G05", first.toe), ("G04", first.toe)}]
    found = inspect(Navigation((*others, replace(first, sat="G04"))))
    assert {sat: each.svn for sat, each in found.reports.items()} == {s: e.svn for s, e in clean.reports.items()}


def test_the_receiver_follows_a_handover_across_a_save(few, clean):
    receiver = Receiver()
    for each in relabelled(few, "G05", "G04", 14).sets:
        receiver.hear(each)
    offers = Receiver.from_bytes(receiver.to_bytes()).best(START + DAY / 2)
    assert offers["G05"].source == "none"
    assert "renumbered G04" in offers["G05"].reason
    ours = Navigation((offers["G04"].ephemeris,)).states("G04", START + DAY / 2).position_ecef
    assert np.linalg.norm(ours - clean.states("G05", START + DAY / 2).position_ecef) < 3


@pytest.mark.parametrize(("hour", "method"), [(22, "arc"), (23, "arc"), (22, "two-point"), (23, "two-point")])
def test_a_last_record_that_a_burn_would_explain_withholds_the_satellite(few, hour, method):
    found = predict(altered(few, "G05", [24], burn(few, "G05", hour, 0.3)), days=0.1, method=method)
    assert "G05" not in found.satellites
    assert "differs by" in reasons(found, "G05")[None]
    assert method != "arc" or "a burn would explain that" in reasons(found, "G05")[None]


def test_a_last_record_of_an_unknown_spacecraft_withholds_the_label(sample, few):
    foreign = replace([each for each in sample.sets if each.sat == "G20"][-1], sat="G05")
    sets = [each for each in few.sets if (each.sat, each.toe) != ("G05", START)]
    assert "its newest healthy record" in reasons(inspect(Navigation((*sets, foreign))), "G05")[None]


def test_one_record_after_an_announced_burn_is_offered_but_states_more(few, clean):
    sets = altered(few, "G05", range(2, 22, 2), burn(few, "G05", 21, 0.3))
    restarted = predict(altered(sets, "G05", [22], lambda each: {"health": 63}), days=7)
    assert distance(clean, restarted, "G05") < 5
    assert np.mean(stated(restarted, "G05")) > np.mean(stated(predict(few, days=7), "G05"))


def test_a_clock_jump_in_the_last_record_alone_is_stated(few):
    jumped = predict(altered(few, "G05", [24], lambda each: {"af0": each.af0 + 1e-6}), days=0.1)
    assert min(stated(jumped, "G05")) > 299
