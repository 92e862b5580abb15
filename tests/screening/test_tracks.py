"""Precise orbits as input. They are made from a prediction, so the right answer is known."""

from dataclasses import replace

import numpy as np
import pytest

from predictor import Navigation, inspect, predict
from predictor.time import HOUR, MINUTE
from tests.estimation.made import START, distance, reasons

END = START + 12 * HOUR


@pytest.fixture(scope="module")
def truth(few):
    return predict(few, days=2)


def tracks_of(truth, step=20 * MINUTE):
    parts = (
        each.part((each.times >= START) & (each.times <= END) & (each.times % step == 0))
        for each in truth.tracks.values()
    )
    return {each.sat: replace(each, predicted=None) for each in parts}


@pytest.mark.parametrize("metres", [100, 5_000])
@pytest.mark.parametrize("from_end", [1, 2, 3, 4, 12])
def test_one_bad_sample_costs_that_sample(truth, metres, from_end):
    tracks = tracks_of(truth, 30 * MINUTE)
    position = tracks["G05"].position_ecef.copy()
    position[-from_end, 0] += metres
    found = predict(Navigation(tracks=tracks | {"G05": replace(tracks["G05"], position_ecef=position)}), days=1)
    assert [(each.toe, "contradicts" in each.reason) for each in found.rejected] == [
        (tracks["G05"].times[-from_end], True)
    ]
    assert distance(found, truth, "G05") < 1


@pytest.mark.parametrize("missing", [[2], [4], [3, 4, 5], [8]])
def test_a_gap_near_the_end_costs_nothing(truth, missing):
    tracks = {
        sat: each.part(~np.isin(np.arange(len(each.times), 0, -1), missing)) for sat, each in tracks_of(truth).items()
    }
    found = predict(Navigation(tracks=tracks), days=1)
    assert found.rejected == ()
    assert distance(found, truth, "G05") < 1


@pytest.mark.parametrize("minutes", [40, 60])
def test_sparse_samples_are_no_manoeuvre(truth, minutes):
    found = predict(Navigation(tracks=tracks_of(truth, minutes * MINUTE)), days=1)
    assert found.rejected == ()
    assert distance(found, truth, "G05") < 1


def test_a_burn_in_the_last_hours_withholds_the_satellite(truth):
    tracks = tracks_of(truth)
    since = np.maximum(tracks["G05"].times - (END - 2 * HOUR), 0)
    along = truth.states("G05", tracks["G05"].times).velocity_ecef / 3e3
    moved = replace(tracks["G05"], position_ecef=tracks["G05"].position_ecef + 0.2 * since[:, None] * along)
    assert "G05" not in inspect(Navigation(tracks=tracks | {"G05": moved})).reports


def test_no_two_labels_share_a_place(truth):
    tracks = tracks_of(truth)
    copy = replace(tracks["G05"], sat="G20")
    both = inspect(Navigation(tracks=tracks | {"G20": copy}))
    assert all("shares its place" in reasons(both, sat)[None] for sat in ("G05", "G20"))
    early = copy.times < START + 6 * HOUR
    moved = inspect(Navigation(tracks=tracks | {"G05": tracks["G05"].part(early), "G20": copy.part(~early)}))
    assert "renumbered G20" in reasons(moved, "G05")[None]
    assert "G20" in moved.reports
