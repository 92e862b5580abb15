"""The check of a fix, and what a receiver does with its verdict."""

from dataclasses import replace

import numpy as np
import pytest

from predictor import DataError, Receiver, UsageError, predict, read
from predictor.navigation.residuals import exclude_faults
from predictor.receiver import check_fix
from predictor.time import DAY, HOUR
from scripts.trials.exclusion import observations, trial
from tests.estimation.made import START, only


@pytest.fixture(scope="module")
def nist(shared):
    """One real epoch of three systems, with the broadcasts of that day."""
    folder = shared / "multi/2022-365"
    place, ((time, ranges), *_) = observations(folder / "obs/NIST00USA_R_20230010100_05M_30S_MO.crx.gz")
    held = read(folder / "nav/BRDC00IGS_R_20230010000_01D_MN.rnx.gz").at(time)
    return place, time, ranges, {each.sat: each for each in (*held.sets, *held.glonass)}


def test_a_spoilt_prediction_is_excluded_at_a_real_station(shared):
    place, epochs = observations(shared / "gps/2017-360/obs/hers0010.18O.gz", step=20)
    prediction = predict(read(shared / "gps/2017-360/nav/brdc3600.17n.gz"), start="2018-01-01", days=1)
    found = trial(prediction, place, epochs)
    assert found["epochs"] == 144 and found["excluded"] >= 0.99
    assert found["another_excluded"] < 0.01 and found["unspoilt_excluded"] < 0.01


def test_each_system_has_its_clock(nist):
    place, time, ranges, sets = nist
    fix = check_fix(ranges, sets, time)
    assert fix.verified and not fix.excluded and np.linalg.norm(fix.position_ecef - place) < 15
    assert {"G", "R", "E"} <= set(fix.clock_offsets)
    biased = check_fix({sat: each + 300 * (sat[0] == "E") for sat, each in ranges.items()}, sets, time)
    assert biased.verified and biased.position_ecef == pytest.approx(fix.position_ecef, abs=0.01)
    assert biased.clock_offsets["E"] - fix.clock_offsets["E"] == pytest.approx(1e-6, rel=0.01)


def test_two_faults_and_too_few_satellites(nist):
    place, time, ranges, sets = nist
    gps = sorted(sat for sat in ranges if sat[0] == "G" and sat in sets)
    spoilt = ranges | {gps[0]: ranges[gps[0]] + 32_000, gps[1]: ranges[gps[1]] - 500}
    fix = check_fix(spoilt, sets, time)
    assert fix.excluded == tuple(gps[:2]) and np.linalg.norm(fix.position_ecef - place) < 15
    for few in ({sat: spoilt[sat] for sat in gps[1:6]}, {sat: ranges[sat] for sat in gps[:4]}):
        fix = check_fix(few, sets, time)
        assert not fix.verified and not fix.excluded
    with pytest.raises(DataError, match="needs 4 satellites"):
        check_fix(ranges, {sat: sets[sat] for sat in gps[:3]} | {gps[3]: None}, time)
    with pytest.raises(UsageError, match=f"pseudorange of {gps[0]}"):
        check_fix(ranges | {gps[0]: np.nan}, sets, time)
    with pytest.raises(UsageError, match="does not serve"):
        check_fix(ranges, sets, time + DAY)


def test_sound_ranges_fail_as_often_as_asked():
    rng = np.random.default_rng(0)
    design, sigma = np.dstack([rng.standard_normal((8000, 9, 3)), np.ones((8000, 9))]), rng.uniform(1, 30, (8000, 9))
    excluded, agree = exclude_faults(design, sigma * rng.standard_normal(sigma.shape), 1 / sigma, sigma > 0, 0.05)
    assert np.mean(excluded.any(axis=1) | ~agree) == pytest.approx(0.05, abs=0.008)


def test_a_failed_prediction_is_withheld_until_its_satellite_is_heard(sample):
    receiver, sets, later = Receiver(), only(sample).sets, START + DAY
    for each in sets:
        receiver.hear(each)
    fresh = replace(receiver.best(later)["G05"].ephemeris, predicted=False, sent=later, accuracy=2.0)
    receiver.report_failure("G05", later)
    receiver = Receiver.from_bytes(receiver.to_bytes())
    receiver.hear(next(each for each in sets if each.sat == "G05"))  # an old set says nothing of the fault
    offers = receiver.best(later)
    assert [sat for sat, offer in offers.items() if offer.source != "prediction"] == ["G05"]
    assert "prediction failed" in offers["G05"].reason and "G05" not in receiver.predict(later, 0.1).satellites
    receiver.hear(fresh)
    assert receiver.best(later + 6 * HOUR)["G05"].source == "prediction"
    with pytest.raises(UsageError, match="never heard"):
        receiver.report_failure("E01", later)
