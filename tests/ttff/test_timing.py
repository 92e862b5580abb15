"""Times against the LNAV frame (IS-GPS-200, 20.3.2), each worked out here by another route."""

import math

import numpy as np
import pytest

from predictor.ttff import Assumptions, Schedule, simulate_starts
from predictor.ttff.channel import bit_sync_time, search_time
from predictor.ttff.message import message_waits, word_chance
from predictor.ttff.signals import LNAV

FLIGHT = 0.064, 0.090  # overhead to the horizon


def ephemeris_wait(phase):
    """Subframes 1 to 3 fill seconds 0 to 18. One that is already under way comes round again in the next frame."""
    if phase == 0:
        return 18
    if phase <= 6:
        return 36 - phase
    return 42 - phase if phase <= 12 else 48 - phase


def phases(study, name):
    """The frame's phase when listening began, for each millisecond that the signal's flight may have taken."""
    outcome = study.scenario.strategies[name]
    listening = outcome.switch_on + outcome.ttff - study.assumptions.fix_delay - outcome.data_wait
    return (listening[:, None] - np.arange(*FLIGHT, 0.001)) % 30


def test_waits_at_every_bit_of_the_frame():
    phase = np.arange(1500) / 50
    framed, decoded = message_waits(phase, np.ones(1500), LNAV, Assumptions(), np.random.default_rng(0))
    assert decoded == pytest.approx([ephemeris_wait(each) for each in phase])
    assert framed == pytest.approx([math.ceil(each / 6) * 6 - each + 1.2 for each in phase])


@pytest.mark.parametrize("name", ["cold", "warm"])
def test_open_sky_wait_for_an_ephemeris_follows_the_frame(open_sky, name):
    wait = open_sky.scenario.strategies[name].data_wait
    for found, possible in zip(wait, phases(open_sky, name), strict=True):
        assert min(abs(found - ephemeris_wait(each)) for each in possible) < 0.001
    assert 18 <= wait.min() < 18.2 and 35.8 < wait.max() <= 36
    # Three fifths of all phases wait 30 to 36 s, and the rest 18 to 30 s.
    assert wait.mean() == pytest.approx(0.6 * 33 + 0.4 * 24, abs=0.4)
    assert np.median(wait) == pytest.approx(31, abs=0.4)


def test_without_coarse_time_a_self_assisted_start_is_bound_by_the_subframe(sample, santiago):
    assumed = Assumptions(coarse_time=False, shared_time=False, fault_exclusion=False)
    outcome = simulate_starts(sample, santiago, assumptions=assumed).scenario.strategies["self-assisted"]
    until_subframe = outcome.data_wait - 1.2  # its TLM and HOW
    assert 0 <= until_subframe.min() < 0.1 and 5.9 < until_subframe.max() <= 6
    fixed_at = outcome.switch_on + outcome.ttff - assumed.fix_delay
    late = (fixed_at - 1.2) % 6
    assert FLIGHT[0] < late.min() and late.max() < FLIGHT[1]
    assert (outcome.from_memory == outcome.satellites).all() and outcome.satellites.min() >= 4
    assert outcome.ttff.max() < 6 + 1.2 + 1.5  # search, pull-in and bit synchronisation take about a second


def test_strategies_rank_as_what_they_know(open_sky):
    cold, warm, own, assisted = open_sky.scenario.strategies.values()
    assert (own.ttff <= warm.ttff).all()
    assert own.ttff.mean() < assisted.ttff.mean() < warm.ttff.mean() < cold.ttff.mean()


def test_weak_signals_delay_and_then_deny_the_fix(open_sky):
    hopeless, weak, fair, good = (each.summary()["strategies"] for each in open_sky.by_cn0)
    for name in hopeless:
        assert hopeless[name]["fixed_share"] == 0 and hopeless[name]["ttff_p50_s"] is None
        assert fair[name]["ttff_p95_s"] > good[name]["ttff_p95_s"]
    assert weak["warm"]["fixed_share"] < weak["assisted"]["fixed_share"]


def test_assistance_waits_for_the_network_and_without_coarse_time_for_a_subframe(sample, santiago):
    def assisted(**assumed):
        study = simulate_starts(sample, santiago, schedule=Schedule(on=0), assumptions=Assumptions(**assumed))
        return study.scenario.strategies["assisted"].ttff

    assert assisted(network_delay=12.0, fix_delay=0.5) == pytest.approx(12.5)
    assert assisted(network_delay=0.0).max() < 1
    assert np.median(assisted(network_delay=0.0, coarse_time=False, shared_time=False)) == pytest.approx(
        1 + 3 + 1.2, abs=0.4
    )


def test_word_errors_match_noisy_bits():
    assumed, rng = Assumptions(implementation_loss=0.0, carrier_lock=20.0), np.random.default_rng(1)
    for cn0 in (21.0, 23.0):
        bits = math.sqrt(2 * 10 ** (cn0 / 10) / 50) + rng.standard_normal((40_000, 30))
        assert word_chance(np.array(cn0), LNAV, assumed) == pytest.approx((bits > 0).all(axis=1).mean(), abs=0.008)
    assert word_chance(np.array(19.9), LNAV, assumed) == 0


def test_waits_with_word_errors_match_a_word_by_word_receiver():
    rng, count, word = np.random.default_rng(2), 6000, 0.85
    good = rng.random((count, 80, 5, 10)) < word  # frames, subframes, words
    good[:, 0, :2] = False  # listening begins in the second subframe
    framed = good[..., :2].all(axis=-1).reshape(count, -1).argmax(axis=1) * 6 + 1.2 - 8
    decoded = (good.all(axis=-1)[..., :3].argmax(axis=1) * 30 + [6, 12, 18]).max(axis=1) - 8
    found = message_waits(np.full(count, 8.0), np.full(count, word), LNAV, Assumptions(), rng)
    assert found[0].mean() == pytest.approx(framed.mean(), rel=0.04)
    assert found[1].mean() == pytest.approx(decoded.mean(), rel=0.04)
    assert found[1].std() == pytest.approx(decoded.std(), rel=0.08)

    good[:, 0, 1, 4:] = rng.random((count, 6)) < word  # from its fifth word on, which begins at 8.4 s
    joined = (good[:, :, :3].argmax(axis=1).reshape(count, 30) * 30 + 0.6 * np.arange(1, 31)).max(axis=1) - 8
    found = message_waits(np.full(count, 8.0), np.full(count, word), LNAV, Assumptions(join_words=True), rng)
    assert found[1].mean() == pytest.approx(joined.mean(), rel=0.02) and joined.mean() < 0.4 * decoded.mean()


def test_the_kept_time_decides_what_a_hot_start_waits_for(sample, santiago):
    def hot(**assumed):
        schedule = Schedule(on=600, off=60, spread=30, switch_off="2025-02-07T12:00")
        study = simulate_starts(sample, santiago, schedule=schedule, assumptions=Assumptions(**assumed), starts=200)
        return study.scenario.strategies["warm"]

    assert hot().ttff.max() < 2
    # In 60 to 90 s, 1 ppm stays within half a code period, 50 ppm within half a bit, and 200 ppm within neither.
    assert hot(coarse_time=False, clock_drift=1.0).ttff.max() < 0.7
    assert 0.6 < np.median(hot(coarse_time=False, clock_drift=50.0).ttff) < 1.2
    assert hot(coarse_time=False, clock_drift=200.0).ttff.min() > 1.2
    assert hot(clock_drift=200.0).ttff.max() < 1
    assert hot(clock_drift=200.0, coarse_time_limit=0.01).ttff.min() > 1.2
    assert hot(rough_position=1e7).data_wait.min() >= 1.2


def test_search_sweeps_its_cells_and_repeats_after_a_miss():
    rng = np.random.default_rng(3)
    assumed = Assumptions(correlators=2046, longest_dwell=0.02, false_alarm=0.001, implementation_loss=0.0)
    # One Doppler bin to a dwell: 10 satellites × 3 bins × 20 ms.
    strong = search_time(np.full(20_000, 50.0), 10 * 1023, 1000.0, assumed, rng)
    assert (strong.min(), strong.max()) == pytest.approx((0.02, 0.6))

    def power(amplitude):
        return np.sum((rng.standard_normal((100_000, 20, 2)) + np.array([amplitude, 0])) ** 2, axis=(1, 2))

    detected = np.mean(power(math.sqrt(2 * 10**2.9 * 0.001)) > np.quantile(power(0), 0.999))
    weak = search_time(np.full(20_000, 29.0), 10 * 1023, 1000.0, assumed, rng)
    assert 0.2 < detected < 0.8
    assert np.mean(weak < 0.61) == pytest.approx(detected, abs=0.04)


def test_bit_synchronisation_counts_transitions():
    rng, assumed = np.random.default_rng(4), Assumptions(implementation_loss=0.0, bit_sync_error=0.00135)
    assert bit_sync_time(np.full(9000, 45.0), 0.02, assumed, rng).mean() == pytest.approx(10 * 2 * 0.02, rel=0.02)
    # Three sigma at 20 dB-Hz takes 3² / (2 × 100 Hz × 1 ms) = 45 transitions.
    assert bit_sync_time(np.full(9000, 20.0), 0.02, assumed, rng).mean() == pytest.approx(45 * 2 * 0.02, rel=0.02)


def test_the_seed_alone_decides(sample, santiago):
    def times(seed, **more):
        study = simulate_starts(sample, santiago, schedule=Schedule(on=0), starts=10_050, seed=seed, **more)
        return study.scenario.strategies["cold"].ttff

    first = times(7)
    assert len(set(first)) == 10_050
    assert np.array_equal(first, times(7, sweep_cn0=[30]))
    assert not np.array_equal(first, times(8))
