"""The first fix's error."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from predictor import Catalogue, DataError, Navigation, Track, read
from predictor.time import DAY, HOUR, to_seconds
from predictor.ttff import Assumptions, Schedule, Site, SkyMask, simulate_starts
from predictor.ttff.fix import Channels, Ranges, first_fix, position_error
from tests.risk.made import nanu

NOON = to_seconds("2025-02-07T12:00:00")
HOT = {"schedule": Schedule(on=600, off=0, spread=30, switch_off=NOON), "starts": 50}
ORIGIN = Site(0, 0, 0)  # where east, north and up are y, z and x


def as_precise(study, shift=(0.0, 0.0, 0.0), clock=0.0):
    """The sets that were heard last, as SP3 would describe them: at the centre of mass."""
    held, times = Navigation(tuple({each.sat: each for each in study.heard}.values())), NOON + np.arange(-5, 6) * 60.0
    tracks = {}
    for sat in held.satellites:
        states, height = held.states(sat, times), Catalogue.load().prior_at(sat, NOON, "MEO").precise_antenna
        outward = states.position_ecef / np.linalg.norm(states.position_ecef, axis=1, keepdims=True)
        tracks[sat] = Track(sat, times, states.position_ecef + height * outward + shift, states.clock + clock)
    return Navigation(tracks=tracks)


@pytest.fixture(scope="module")
def hot(sample):
    return simulate_starts(sample, ORIGIN, **HOT)


def warm_errors(sample, truth):
    study = simulate_starts(sample, ORIGIN, truth=truth, assumptions=Assumptions(fault_exclusion=False), **HOT)
    return study.scenario.strategies["warm"].error_enu, study.warnings


def test_no_truth_gives_no_error(hot):
    assert all(
        each["position_error_p50_m"] is each["wrong_share"] is None for each in hot.summary()["strategies"].values()
    )
    assert hot.summary()["accuracy_assessed"] is False


def test_antenna_offsets_and_the_truths_time_scale_are_no_error(sample, hot):
    assert np.abs(warm_errors(sample, as_precise(hot, clock=1e-6))[0]).max() < 1e-3


def test_a_displaced_constellation_displaces_the_fix(sample, hot):
    # The stored orbits are all off by minus the shift, and so is a position found from them.
    errors, _ = warm_errors(sample, as_precise(hot, shift=(3.0, -20.0, 7.0)))
    assert np.abs(errors - [20.0, -7.0, -3.0]).max() < 1e-2


def test_a_satellite_without_truth_is_named_and_left_out(sample, hot):
    tracks = dict(as_precise(hot, shift=(0.0, 5.0, 0.0)).tracks)
    sat = hot.heard[-1].sat
    tracks[sat] = replace(tracks[sat], clock=tracks[sat].clock * np.nan)
    errors, warnings = warm_errors(sample, Navigation(tracks=tracks))
    assert f"no clock for {sat}:" in warnings[-1]
    assert np.nanmedian(errors, axis=0) == pytest.approx([-5, 0, 0], abs=1e-2)


def test_a_clock_jump_is_named_and_spoils_only_unchecked_fixes(sample, hot):
    tracks, sat = dict(as_precise(hot).tracks), hot.heard[-1].sat
    tracks[sat] = replace(tracks[sat], clock=tracks[sat].clock + 1e-5)
    errors, warnings = warm_errors(sample, Navigation(tracks=tracks))
    assert f"the range of {sat} is wrong by up to 2998 m" in warnings[-1]
    assert np.median(np.linalg.norm(errors, axis=1)) > 300
    checked = simulate_starts(sample, ORIGIN, truth=Navigation(tracks=tracks), **HOT).scenario.strategies["warm"]
    assert np.abs(checked.error_enu).max() < 0.01 and checked.excluded.max() == 1
    assert checked.summary()["wrong_share"] == 0 and checked.summary()["exclusion_share"] > 0.9


def test_the_check_waits_until_it_can_name_the_fault():
    toward = np.random.default_rng(1).standard_normal((7, 3))
    design = np.tile(np.c_[toward / np.linalg.norm(toward, axis=1, keepdims=True), np.ones(7)], (3, 1, 1))
    ready = np.array([[1, 2, 3, 4, 5, 6, 7], [1, 2, 3, 4, 5, 6, 7], [1, 2, 3, 4, 5, np.inf, np.inf]])
    error = np.outer([0, 1, 1], [900.0, 0, 0, 0, 0, 0, 0])
    stored, new = Ranges(error, np.ones((3, 7))), Ranges(0 * error, np.ones((3, 7)))
    found = first_fix(Channels(design, ready, ready + 30, stored, new, ready > 0), 4, Assumptions(max_pdop=1000.0))
    # Five ranges show that all is well, six name a fault, and else its satellite must be decoded.
    assert found.time == pytest.approx([5.1, 6.1, 31.1]) and found.unchecked_time == pytest.approx(4.1)
    assert np.argwhere(found.excluded).tolist() == [[1, 0]]


def test_thirteen_days_after_a_real_clock_jump(shared):
    folder = shared / "gps/2014-030"
    study = simulate_starts(
        read(folder / "nav/brdc0300.14n.gz"),
        Site(61.45, 23.86, 150),
        schedule=Schedule(off=13 * DAY, spread=DAY),
        truth=read(*sorted(folder.glob("sp3/igs1779[345]*"))),
    )
    own = study.summary()["strategies"]["self-assisted"]
    assert any("the range of G01 is wrong" in each for each in study.warnings)
    assert own["fixed_share"] == 1 and own["position_samples"] > 1900 and own["exclusion_share"] > 0.2
    assert own["position_error_p95_m"] < 100


def test_truth_must_be_measured_and_cover_the_starts(sample, hot):
    with pytest.raises(DataError, match="nothing for the starts, 2025-02-09T00:00:00"):
        simulate_starts(sample, ORIGIN, truth=sample, schedule=Schedule(on=0))
    guessed = {sat: replace(each, predicted=np.ones(11, bool)) for sat, each in as_precise(hot).tracks.items()}
    with pytest.raises(DataError, match="no measured GPS orbit"):
        warm_errors(sample, Navigation(tracks=guessed))


def test_an_off_time_with_no_truth_has_no_error_though_its_fixes_are_decoded(sample, tmp_path):
    schedule = Schedule(on=HOUR, off=2 * HOUR, switch_off=NOON)
    options = {"mask": SkyMask.urban(), "schedule": schedule, "sweep_off": [3 * HOUR, 13 * DAY], "starts": 100}
    study = simulate_starts(sample, ORIGIN, truth=sample, **options)
    covered, uncovered = (each.summary()["strategies"] for each in study.by_off_time)
    assert covered["self-assisted"]["position_samples"] > 50 and uncovered["self-assisted"]["fixed_share"] > 0.5
    assert {(each["position_error_p50_m"], each["wrong_share"]) for each in uncovered.values()} == {(None, None)}
    assert any(each.endswith("no fault: 100% of those after 13 d off") for each in study.warnings)
    study.write_report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().count(" no truth</text>") == 1


def test_assumed_errors_add_in_quadrature(sample):
    def spread(**assumed):
        schedule = Schedule(on=0, off=0, switch_off=NOON)
        study = simulate_starts(sample, ORIGIN, truth=sample, schedule=schedule, assumptions=Assumptions(**assumed))
        return study.summary()["strategies"]["assisted"]["position_error_p50_m"]

    assert spread(broadcast_error=3.0, range_noise=4.0) == pytest.approx(5 * spread(broadcast_error=1.0), rel=0.06)


def test_the_linear_error_matches_a_full_weighted_solution():
    rng = np.random.default_rng(0)
    toward = rng.standard_normal((7, 3))
    toward /= np.linalg.norm(toward, axis=1, keepdims=True)
    error, sigma = 10 * rng.standard_normal(7), rng.uniform(1, 20, 7)

    def residuals(x):
        return ((np.linalg.norm(2e7 * toward - x[:3], axis=1) + x[3] - 2e7 - error) / sigma)[:6]

    design, used = np.c_[-toward, np.ones(7)][None], np.arange(7)[None] < 6
    found = position_error(design, used, Ranges(error[None], sigma[None]), 100)
    assert found[0] == pytest.approx(least_squares(residuals, np.ones(4), diff_step=0.01).x[:3], abs=0.01)


def test_a_fix_waits_for_a_sound_geometry():
    # Satellites at one elevation cannot tell height from the clock.
    around = np.radians([0, 70, 140, 210, 280])
    toward = np.r_[np.c_[0.8 * np.sin(around), 0.8 * np.cos(around), np.full(5, 0.6)], [[0, 0, 1]]]
    design = np.tile(np.c_[-toward, np.ones(6)], (3, 1, 1))
    ready = np.array([[1, 2, 3, 4, 5, 6], [2, 3, 4, 5, 6, 1], [1, 2, 3, 4, 5, np.inf]])
    ranges = Ranges(np.zeros((3, 6)), np.ones((3, 6)))
    found = first_fix(Channels(design, ready, ready, ranges, ranges, ready < 0), 4, Assumptions(fix_delay=0.0))
    assert found.time.tolist() == [6, 4, np.inf] and found.deciding[:2].tolist() == [5, 2]


def test_real_prediction_errors_grow_with_the_off_time(shared):
    folder = shared / "gps/2014-030"
    study = simulate_starts(
        read(folder / "nav/brdc0300.14n.gz"),
        Site(61.45, 23.86, 150),
        schedule=Schedule(spread=6 * HOUR),
        truth=read(folder / "sp3/igs17776.sp3.gz", folder / "sp3/igs17785.sp3.gz"),
        sweep_off=[3 * DAY, 7 * DAY],
        starts=300,
    )
    day, uncovered, week = (each.strategies["self-assisted"].summary() for each in (study.scenario, *study.by_off_time))
    assert day["position_samples"] == week["position_samples"] == 300 and uncovered["wrong_share"] is None
    assert uncovered["position_samples"] == 0
    # Seppänen's 95% orbit error after a day is 21 m, and bounds the range error.
    assert 0.3 < day["position_error_p50_m"] < 21
    assert week["position_error_p50_m"] > 2 * day["position_error_p50_m"]


def test_a_cautious_receiver_stores_fewer_sets_and_notices_are_heeded(sample, sample_path):
    options = {"schedule": Schedule(off=5 * DAY, spread=12 * HOUR), "starts": 5}
    notice = nanu(2025001, "FCSTDV", "2025-02-06T12:00", 7, "2025-02-09T12:00", "2025-02-09T20:00")
    usual, cautious = (simulate_starts(sample, ORIGIN, cautious=each, **options) for each in (False, True))
    assert cautious.scenario.known_in_view < usual.scenario.known_in_view == usual.scenario.in_view
    assert cautious.summary()["cautious"] and any(each.startswith("left out G") for each in cautious.warnings)
    told = simulate_starts(read(sample_path, notice), ORIGIN, **options)
    assert any(each.startswith("left out G07 from 02-09 12:00") for each in told.warnings)
