from dataclasses import replace

import numpy as np
import pytest

import fitting
from predictor import Navigation, predict
from predictor.catalogue import ClockPrior
from predictor.catalogue.priors import ClockState
from predictor.estimation.ageing import brought_up_to_date
from predictor.estimation.clock_readings import read_clock
from predictor.estimation.clocks import estimate_clock
from predictor.estimation.uploads import upload_times
from predictor.navigation import RecordTable
from predictor.navigation.records import LIGHT_SPEED
from predictor.time import DAY, HOUR
from tests.estimation.made import START, only

UNKNOWN = ClockPrior()


def broadcasts(template, days, ageing=0.5, phase=3e4, frequency=41.0):
    """A noiseless clock in metres and days, rounded as GPS rounds it, on days counted back from START."""
    grid, sets = fitting.SYSTEMS["G"].fields, []
    for toe in (START - day * DAY - hour * HOUR for day in days for hour in range(22, -1, -2)):
        t = (toe - START) / DAY
        exact = (phase + frequency * t + ageing * t * t / 2) / LIGHT_SPEED, (frequency + ageing * t) / LIGHT_SPEED / DAY
        af0, af1 = (
            round(x / grid[name].scale) * grid[name].scale for name, x in zip(("af0", "af1"), exact, strict=True)
        )
        sets.append(replace(template, toe=toe, toc=toe, af0=af0, af1=af1))
    return sets


def miss_after_a_week(sets, ageing=0.5, prior=UNKNOWN):
    readings = read_clock(RecordTable.of(sets), None)
    clock = estimate_clock(readings, prior, "G")
    return abs(clock.offset(np.array([START + 7 * DAY]))[0] * LIGHT_SPEED - (3e4 + 41.0 * 7 + ageing * 24.5)), clock


def test_a_month_old_day_gives_the_ageing(sample):
    alone, first = miss_after_a_week(broadcasts(sample.sets[0], [0]))
    helped, second = miss_after_a_week(broadcasts(sample.sets[0], [30, 0]))
    assert helped < 1 < alone
    assert second.state[2] == pytest.approx(0.5, abs=0.02)
    week = np.array([START + 7 * DAY])
    assert second.variance(week) < first.variance(week) / 4
    assert not second.jumps


@pytest.mark.parametrize("old_ageing", [0.5, -0.4])
def test_a_two_year_old_entry_gives_the_ageing_whether_or_not_it_was_retuned(sample, old_ageing):
    """Today's ageing has held for 200 days, and the old one for the 530 before."""
    frequency, phase = 41.0 - 0.5 * 200, 3e4 - 41.0 * 200 + 0.5 * 200**2 / 2
    seen = ClockState(
        START - 730 * DAY, phase - frequency * 530 + old_ageing * 530**2 / 2, frequency - old_ageing * 530, 1, 1
    )
    prior = ClockPrior("rubidium", (0.1, 0.05, 0.004), old_ageing, 0.03, seen)
    assert brought_up_to_date(prior, START, 3e4, 41.0).ageing == pytest.approx(0.5, abs=0.001)
    one_set = broadcasts(sample.sets[0], [0])[-1:]
    assert (
        abs(miss_after_a_week(one_set, prior=prior)[1].state[2] - 0.5)
        < 0.1
        < abs(miss_after_a_week(one_set)[1].state[2] - 0.5)
    )


def test_a_catalogued_state_serves_as_an_old_file_does(sample):
    seen = ClockState(START - 30 * DAY, 3e4 - 41.0 * 30 + 0.25 * 30**2, 41.0 - 0.5 * 30, 0.3, 0.2)
    prior = ClockPrior("rubidium", (0.1, 0.05, 0.004), 0.0, 0.5, seen)
    error, clock = miss_after_a_week(broadcasts(sample.sets[0], [0]), prior=prior)
    assert error < 1
    assert not clock.jumps


def test_a_swapped_clock_is_forgotten(sample):
    today = broadcasts(sample.sets[0], [0])
    error, clock = miss_after_a_week(broadcasts(sample.sets[0], [30], phase=-9e4, frequency=-20) + today)
    assert len(clock.jumps) == 1
    assert error == pytest.approx(miss_after_a_week(today)[0], abs=0.01)


def test_a_step_of_the_phase_keeps_the_ageing(sample):
    stepped = broadcasts(sample.sets[0], [30, 2], phase=3e4 + 800) + broadcasts(sample.sets[0], [0])
    error, clock = miss_after_a_week(stepped)
    assert len(clock.jumps) == 1
    assert error < 1.5


def test_a_reset_inside_an_unmarked_upload_is_followed(sample):
    sets = broadcasts(sample.sets[0], [0], ageing=0, phase=0)[:6] + broadcasts(sample.sets[0], [0], ageing=0)[6:]
    error, clock = miss_after_a_week(sets, ageing=0)
    assert len(clock.jumps) == 1
    assert error < 5


def test_uploads_are_told_apart_by_their_toes(sample):
    """The old upload's set for 10:00 is logged beside the new one's, whose first two toes are 16 s early."""
    toes = [6 * HOUR, 8 * HOUR, 10 * HOUR - 16, 10 * HOUR, 12 * HOUR - 16, 14 * HOUR]
    uploads = upload_times(RecordTable.of(replace(sample.sets[0], toe=START + toe, af1=0.0) for toe in toes))
    assert list(uploads == uploads[0]) == [True, True, False, True, False, False]
    assert len(set(uploads)) == 2


def test_two_point_extrapolates_the_last_polynomial_and_carries_the_group_delay(sample):
    given = Navigation(tuple(replace(each, tgd=-11 * 2.0**-31) for each in only(sample).sets))
    last = [each for each in given.sets if each.sat == "G05"][-1]
    prediction = predict(given, days=2, method="two-point")
    age = prediction.end - last.toc
    assert Navigation(prediction.sets).states("G05", prediction.end).clock == pytest.approx(
        last.af0 + last.af1 * age + last.af2 * age**2, abs=3e-10
    )
    assert {each.tgd for each in prediction.sets} == {last.tgd}
