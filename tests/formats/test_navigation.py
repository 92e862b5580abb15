from dataclasses import replace

import numpy as np
import pytest

from predictor.errors import DataError
from predictor.formats.common.merge import merge_tracks
from predictor.navigation import Navigation, broadcast
from predictor.navigation.records import Track
from predictor.time import DAY, HOUR
from tests.formats.made import NOON, a_set, a_track


def only(track):
    return Navigation(tracks={track.sat: track})


def clocks(sets, hours):
    """Which set answers at each hour from noon: each has its own constant clock."""
    marked = tuple(replace(each, af0=float(k), af1=0.0) for k, each in enumerate(sets))
    found = Navigation(marked).states(sets[0].sat, NOON + HOUR * np.array(hours), strict=False)
    return np.nan_to_num(found.clock, nan=-1).tolist()


def test_interpolation_follows_the_orbit_that_was_sampled():
    times = NOON + np.linspace(1.5 * HOUR, 4 * HOUR, 37)
    found, true = only(a_track()).states("G08", times), broadcast.states([a_set()], times)
    np.testing.assert_allclose(found.position_ecef, true.position_ecef[0], rtol=0, atol=1e-3)
    np.testing.assert_allclose(found.velocity_ecef, true.velocity_ecef[0], rtol=0, atol=1e-5)
    np.testing.assert_allclose(found.clock, true.clock[0], rtol=0, atol=1e-15)


def test_one_missing_sample_is_a_gap_and_neither_side_leaks_across():
    track = a_track(count=25)
    keep = np.arange(25) != 12
    shifted = track.position_ecef + 1e3 * (np.arange(25) > 12)[:, None]
    navigation = only(Track("G08", track.times[keep], shifted[keep], track.clock[keep]))
    with pytest.raises(DataError, match="T12:00:00 to 2024-05-02T18:00:00, with a gap from 2024-05-02T14:45:00 to"):
        navigation.states("G08", NOON + 3 * HOUR)
    before = NOON + 2.6 * HOUR
    error = navigation.states("G08", before).position_ecef - broadcast.states([a_set()], before).position_ecef
    assert np.linalg.norm(error) < 0.05


def test_a_manoeuvre_is_not_bridged_but_a_change_of_sampling_is():
    assert len(only(replace(a_track(), manoeuvre=np.arange(24) == 12)).coverage("G08")) == 2
    joined = merge_tracks([a_track(count=12), a_track(step=300.0, start=NOON + 3 * HOUR)])
    assert only(joined).coverage("G08") == [(NOON, joined.times[-1])]


def test_too_few_samples_answer_only_at_their_own_times():
    track = a_track(count=3)
    found = only(track).states("G08", [NOON + 900, NOON + 901], strict=False).position_ecef
    assert (found[0] == track.position_ecef[1]).all()
    assert np.isnan(found[1]).all()


def test_a_missing_clock_spoils_only_its_own_two_steps():
    track = a_track()
    track.clock[5] = np.nan
    found = only(track).states("G08", NOON + 900 * np.array([3.5, 4, 4.5, 5, 5.5, 6]))
    assert np.isnan(found.clock).tolist() == [False, False, True, True, True, False]


def test_the_nearest_healthy_valid_set_answers():
    sets = [
        a_set(),
        a_set(toe=NOON + 2 * HOUR),
        a_set(toe=NOON + 4 * HOUR, health=1),
        a_set(toe=NOON + 3 * HOUR, sqrt_a=0),
    ]
    assert clocks(sets, [4.1, -2.1, -2, 0.9, 1, 4, np.nan]) == [-1, -1, 0, 0, 1, 1, -1]
    assert clocks([a_set(fit_interval=8 * HOUR), a_set(toe=NOON + HOUR, fit_interval=HOUR)], [1.2, 3]) == [1, 0]


def test_rivals_for_one_toe():
    assert clocks([a_set("E11", codes=517), a_set("E11", codes=258, sent=NOON)], [0]) == [0]
    assert clocks([a_set(sent=NOON), a_set()], [0]) == [0]
    assert [clocks([a_set("J02", health=health)], [0]) for health in (1, 16, 63)] == [[0], [0], [-1]]


@pytest.mark.parametrize("navigation", [Navigation((a_set(),)), only(a_track())], ids=["sets", "track"])
def test_shapes_and_errors_are_the_same_for_sets_and_tracks(navigation):
    assert navigation.states("G08", "2024-05-02T13:00").position_ecef.shape == (3,)
    assert navigation.states("G08", np.full((2, 5), NOON)).velocity_ecef.shape == (2, 5, 3)
    assert navigation.states("G08", []).clock.shape == (0,)
    assert np.isnan(navigation.states("G09", NOON, strict=False).position_ecef).all()
    with pytest.raises(DataError, match="G08 at 2024-05-03T12:00:00: the valid range is 2024-05-02T1"):
        navigation.states("G08", [NOON, NOON + DAY])
    with pytest.raises(DataError, match="the satellites are G08"):
        navigation.states("G09", NOON)


def test_the_sets_for_one_moment():
    sets = (a_set("G01"), a_set("G01", NOON + 2 * HOUR), a_set("G02"), a_set("G03", NOON - DAY), a_set("G04", health=1))
    assert Navigation(sets).at(NOON + 1.5 * HOUR).sets == sets[1:3]
    with pytest.raises(DataError, match="valid range"):
        Navigation(sets).at(NOON + DAY)
