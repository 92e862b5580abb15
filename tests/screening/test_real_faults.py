"""Real inputs that were once predicted wrongly, and in silence."""

from datetime import date, timedelta

import numpy as np
import pytest

from predictor import DataError, Navigation, inspect, predict, read
from predictor.time import iso
from tests.estimation.made import distance, reasons, stated


def archive(shared, start, days):
    names = [f"*_{start - timedelta(back):%Y%j}0000_*" for back in range(1, days + 1)]
    return read(*(path for name in names for path in shared.glob(f"archive/y2026*/{name}")))


@pytest.mark.parametrize(
    ("day", "days", "handovers"),
    [
        (11, 1, {"C38": "C06"}),
        (18, 3, {"C39": "C07", "C40": "C08", "C60": "C02"}),
        (24, 7, {"C59": "C01", "C62": "C04", "C47": "C11", "C48": "C12", "C44": "C31", "C43": "C38", "C46": "C40"}),
    ],
)
def test_beidous_renumbering_of_april_2026(shared, day, days, handovers):
    start = date(2026, 4, day)
    navigation = archive(shared, start, days)
    prediction = predict(navigation, start=start, days=0.1, systems="C")
    for old, new in handovers.items():
        assert reasons(prediction, old)[None].startswith(f"renumbered {new}")
        assert prediction.reports[new].remarks[0].startswith(f"was {old}")
    last = {each.sat: each for each in navigation.sets if each.health == 0 and each.sent <= prediction.start}
    for sat in (sat for sat in prediction.satellites if prediction.start - last[sat].toe < 7200):
        own = Navigation((last[sat],)).states(sat, prediction.start)
        assert np.linalg.norm(prediction.states(sat, prediction.start).position_ecef - own.position_ecef) < 100


@pytest.mark.parametrize("day", [150, 180, 210, 240, 270])
def test_the_mixed_files_of_2018_keep_their_good_records(shared, day):
    navigation = read(shared / f"monthly/brdc{day}0.18n.gz")
    good = Navigation(tuple(each for each in navigation.sets if 0 < each.accuracy < 6))
    mixed, sifted = predict(navigation, days=3), predict(good, days=3)
    assert mixed.satellites == sifted.satellites
    for sat in mixed.satellites:
        assert distance(mixed, sifted, sat) < 1
        assert stated(mixed, sat)[-1] <= 1.5 * stated(sifted, sat)[-1]
    assert not any("manoeuvre" in each.reason for each in mixed.rejected)


@pytest.mark.parametrize("name", ["one_bad_sample_near_end.sp3", "one_epoch_missing_near_end.sp3"])
def test_flawed_precise_orbits_predict_as_the_good_ones(shared, name):
    flawed, good = (predict(read(shared / "faults" / each), days=1) for each in (name, "good.sp3"))
    assert flawed.satellites == good.satellites
    assert max(distance(flawed, good, sat) for sat in good.satellites) < 1


@pytest.mark.parametrize("name", ["e14_false_manoeuvre.rnx", "single_record_false_manoeuvre.rnx"])
def test_good_records_are_kept(shared, name):
    assert inspect(read(shared / "faults" / name)).rejected == ()


@pytest.mark.parametrize("name", ["dated_1024_weeks_early.rnx", "simulator_every_satellite_manoeuvres.rnx"])
def test_records_on_no_real_orbit_are_called_that(shared, name):
    prediction = predict(read(shared / "faults" / name), days=1)
    assert prediction.warnings[0].startswith("THE DATE OR THE SOURCE IS WRONG")
    assert not any("manoeuvre" in each.reason for each in prediction.rejected)


def test_reasons_name_their_cause(shared):
    folder = shared / "faults"
    assert iso(predict(read(folder / "two_misdated_records.rnx"), days=1).start) == "2023-01-01T00:00:00"
    late = inspect(read(folder / "unhealthy_sent_late.rnx"))
    assert "flagged unhealthy" in reasons(late, "E10")[None]
    assert not any("after the start" in each for each in late.warnings)
    assert (
        "no accuracy prediction" in reasons(inspect(read(folder / "galileo_no_accuracy_prediction.rnx")), "E11")[None]
    )
    with pytest.raises(DataError, match="only GPS CNAV records, which are not used"):
        predict(read(folder / "cnav_only.rnx"))
