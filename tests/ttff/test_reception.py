"""A self-assisted start knows only what its site heard."""

import math
from dataclasses import replace

import numpy as np
import pyrtklib as rtk
import pytest

from predictor import DataError, Navigation, predict, read
from predictor.time import DAY, HOUR, to_seconds
from predictor.ttff import Assumptions, Schedule, Site, SkyMask, simulate_starts

NOON = to_seconds("2025-02-07T12:00:00")


def array(values):
    made = rtk.Arr1Ddouble(len(values))
    for k, value in enumerate(values):
        made[k] = float(value)
    return made


def azimuth_and_elevation(site, position):
    """By RTKLIB, in degrees."""
    place = array([math.radians(site.latitude_deg), math.radians(site.longitude_deg), site.height])
    here, sight, angles = array([0] * 3), array([0] * 3), array([0] * 2)
    rtk.pos2ecef(place, here)
    rtk.geodist(array(position), here, sight)
    rtk.satazel(place, sight, angles)
    return math.degrees(angles[0]), math.degrees(angles[1])


def seen(sample, site, times, is_clear):
    return {
        sat
        for sat in sample.satellites
        for position in sample.states(sat, times, strict=False).position_ecef
        if np.isfinite(position[0]) and is_clear(*azimuth_and_elevation(site, position))
    }


def test_only_satellites_in_view_while_on_are_predicted(sample, santiago):
    east_only = SkyMask(((0, 90), (0, 15), (180, 15), (180, 90)))
    schedule = Schedule(on=HOUR, off=HOUR, switch_off=NOON)
    study = simulate_starts(sample, santiago, mask=east_only, schedule=schedule, starts=10)
    expected = seen(sample, santiago, np.arange(NOON - HOUR, NOON, 30), lambda az, el: az < 180 and el > 15)
    assert 3 <= len(expected) <= 8 and set(study.predicted) == expected
    assert all(NOON - HOUR <= each.toe <= NOON + 2 * HOUR for each in study.heard)


def test_earlier_spells_add_their_satellites(sample, santiago):
    schedule = Schedule(on=600, every=5 * HOUR, off=HOUR, switch_off=NOON)
    study = simulate_starts(sample, santiago, mask=SkyMask.open(30), schedule=schedule, starts=10)
    times = np.concatenate([np.arange(-600, 0, 30) + NOON - hours * HOUR for hours in (0, 5, 10)])
    assert {each.sat for each in study.heard} == seen(sample, santiago, times, lambda az, el: el > 30)


def test_unheard_sets_do_not_reach_the_prediction(sample, santiago):
    options = {"schedule": Schedule(on=HOUR, off=6 * HOUR, switch_off=NOON), "truth": sample, "starts": 200}
    study = simulate_starts(sample, santiago, **options)
    spoilt = tuple(each if each in study.heard else replace(each, af0=each.af0 + 1e-7) for each in sample.sets)
    again = simulate_starts(Navigation(spoilt), santiago, **options)
    errors = [each.scenario.strategies["self-assisted"].error_enu for each in (study, again)]
    assert study.scenario.known_in_view > 0 and np.isfinite(errors[0]).all()
    assert np.array_equal(*errors)


def test_an_unknown_sky_falls_back_to_decoding(sample, santiago):
    schedule = Schedule(on=900, off=60, spread=600, switch_off=NOON)
    options = {"sweep_off": [12 * HOUR, DAY - 900], "assumptions": Assumptions(fault_exclusion=False)}
    study = simulate_starts(sample, santiago, schedule=schedule, starts=300, **options)
    hot, (other_side, same_sky) = study.scenario, study.by_off_time

    assert hot.strategies["warm"].ttff.max() < 9  # its last sets are still valid
    assert other_side.known_in_view < 4 < other_side.in_view
    own, warm = other_side.strategies["self-assisted"], other_side.strategies["warm"]
    assert own.ttff.min() > 18 and (own.ttff <= warm.ttff).all()
    assert same_sky.strategies["self-assisted"].ttff.max() < 9 and same_sky.strategies["warm"].ttff.min() > 18


@pytest.mark.parametrize("schedule", [Schedule(on=20), Schedule(cn0_while_on=20)])
def test_a_receiver_that_decoded_nothing_starts_warm(sample, santiago, schedule):
    study = simulate_starts(sample, santiago, schedule=schedule, starts=100)
    assert not study.heard and "no set was heard" in study.warnings[0]
    assert np.array_equal(*(study.scenario.strategies[name].ttff for name in ("warm", "self-assisted")))


def test_fewer_than_four_satellites_give_no_fix(sample, santiago):
    three = Navigation(tuple(each for each in sample.sets if each.sat in sample.satellites[:3]))
    for navigation, mask in (three, SkyMask.open()), (sample, SkyMask.open(90)):
        study = simulate_starts(navigation, santiago, mask=mask, starts=50)
        assert all(np.isinf(each.ttff).all() for each in study.scenario.strategies.values())


def test_input_that_shows_no_sky_is_refused(sample, santiago):
    with pytest.raises(DataError, match="no GPS broadcast set"):
        simulate_starts(Navigation(), santiago)
    with pytest.raises(DataError, match="the input runs from 2025-02-07"):
        simulate_starts(sample, santiago, schedule=Schedule(switch_off="2024-01-01"))


def test_predictions_are_neither_heard_nor_truth(sample, santiago):
    ours = Navigation(predict(sample, days=2).sets)
    study = simulate_starts(Navigation((*sample.sets, *ours.sets)), santiago, starts=5)
    assert study.switch_off == NOON + DAY / 2 and set(study.heard) <= set(sample.sets)
    assert f"passed over {len(ours.sets)} ephemerides that are predictions, not broadcasts" in study.warnings
    for navigation, truth in (ours, None), (sample, ours):
        with pytest.raises(DataError, match="predictions, not broadcasts"):
            simulate_starts(navigation, santiago, truth=truth, starts=5)


def test_one_stations_file(shared):
    townsville = read(shared / "gps/2022-359/nav/TOW200AUS_S_20223590000_01D_MN.rnx.gz")
    study = simulate_starts(townsville, Site(-19.27, 147.06, 88), starts=300)
    assert len(study.predicted) >= 29
    assert study.summary()["strategies"]["self-assisted"]["ttff_p95_s"] < 9
