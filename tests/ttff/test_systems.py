"""The messages of the other systems, and fixes from all five."""

import re
import struct
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from predictor import Navigation, read
from predictor.time import HOUR, WEEK
from predictor.ttff import Assumptions, Schedule, Site, SkyMask, simulate_starts
from predictor.ttff.message import message_waits, word_chance
from predictor.ttff.signals import D1, D2, INAV, LNAV, SIGNALS, STRINGS, signal_numbers


def test_frames_lie_where_a_real_receiver_heard_them(shared):
    """Each RXM-SFRBX follows the end of its block, and so the RXM-RAWX of that very second."""
    log = (shared / "receiver/ubx/pygpsdata_testobsnavdata.log").read_bytes()
    ends, time = defaultdict(list), None
    for found in re.finditer(rb"\xb5\x62\x02([\x13\x15])", log):
        if found[1] == b"\x15":
            second, week = struct.unpack_from("<dH", log, found.end() + 2)
            time = week * WEEK + second if week else None
        elif time:
            system, number, signal, first, second = struct.unpack_from("<3B5x2I", log, found.end() + 2)
            if (system, signal) == (0, 0):
                ends[LNAV, second >> 8 & 7].append(time)
            elif (system, signal) == (2, 1):
                ends[INAV, first >> 24 & 0x3F].append(time)
            elif (system, signal) == (3, 0) and 5 < number < 59:
                ends[D1, first >> 12 & 7].append(time)
            elif (system, signal) == (6, 0):
                ends[STRINGS, first >> 27 & 0xF].append(time)
    blocks = {LNAV: (1, 2, 3), D1: (1, 2, 3), INAV: (2, 4, 1, 3, 5), STRINGS: (1, 2, 3, 4)}
    for signal, numbers in blocks.items():
        for number, begin in zip(numbers, signal.ephemeris_blocks, strict=True):
            heard = np.array(ends[signal, number])
            end = begin + signal.block_words * signal.word + signal.frame_offset(heard[0])
            assert np.abs((heard - end + 15) % 30 - 15).max() < 0.1, (signal.chips, number)


@pytest.mark.parametrize(
    ("signal", "ephemeris", "time"),
    [
        (INAV, (14, 32), (2, 14)),
        (D1, (18, 36), (1.2, 7.2)),
        (D2, (24.3, 30.3), (0.12, 0.72)),
        (STRINGS, (8, 32), (2, 32)),
    ],
)
def test_shortest_and_longest_waits(signal, ephemeris, time):
    phase = np.arange(3000) / 100
    waits = message_waits(phase, np.ones(3000), signal, Assumptions(), np.random.default_rng(0))
    for wait, expected in zip(waits, (time, ephemeris), strict=True):
        assert (wait.min(), wait.max()) == pytest.approx(expected, abs=0.02)


def test_bch_corrects_one_bit_in_fifteen():
    assumed, rng = Assumptions(implementation_loss=0.0), np.random.default_rng(0)
    wrong = np.sqrt(2 * 10**3 / 500) + rng.standard_normal((20_000, 2, 15)) < 0
    assert word_chance(np.array(30.0), D2, assumed) == pytest.approx(
        (wrong.sum(axis=2) < 2).all(axis=1).mean(), abs=0.01
    )
    assert [SIGNALS[k] for k in signal_numbers(["C03", "C20", "C60", "E05"])] == [D2, D1, D2, INAV]


def test_five_systems_in_a_street_against_precise_orbits(shared):
    folder = shared / "multi/2022-365"
    navigation = read(folder / "nav/BRDC00IGS_R_20223650000_01D_MN.rnx.gz")
    options = {
        "mask": SkyMask.urban(20),
        "schedule": Schedule(on=2 * HOUR, off=3 * HOUR, switch_off="2022-12-31T22:00"),
        "truth": read(folder / "sp3/GFZ0MGXRAP_20230010000_01D_05M_ORB.SP3.gz"),
        "starts": 200,
    }
    study = simulate_starts(navigation, Site(35.7, 139.7), systems="all", **options)
    assert {sat[0] for sat in study.predicted} == {each.sat[0] for each in study.heard} == set("GRECJ")
    own = study.summary()["strategies"]["self-assisted"]
    assert own["fixed_share"] == 1 and own["position_samples"] > 150 and own["position_error_p50_m"] < 10
    assert not any("is wrong by" in each for each in study.warnings)


def test_qzss_satellites_that_send_no_l1_ca_are_not_in_the_sky(sample):
    """A health of 1 flags L1C/B, and 16 flags L1 C/A."""
    orbit = replace(sample.sets[0], sqrt_a=6493.4, i0=0.7)
    sets = replace(orbit, sat="J02", health=1), replace(orbit, sat="J04", health=16, m0=orbit.m0 + 0.2)
    both, alone = Navigation(sets), Navigation(sets[:1])
    site = Site(0, np.degrees(np.angle(complex(*both.states("J02", orbit.toe).position_ecef[:2]))))
    options = {"systems": "J", "schedule": Schedule(off=0, switch_off=orbit.toe), "starts": 5}
    studies = [simulate_starts(each, site, **options) for each in (both, alone)]
    assert {each.sat for each in studies[0].heard} == {"J02"}
    assert studies[0].scenario.in_view == studies[1].scenario.in_view == 1
