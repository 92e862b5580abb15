"""Trials of the clock filter."""

from functools import partial

import numpy as np

from predictor.estimation.clock_readings import read_clock
from predictor.estimation.clocks import estimate_clock
from predictor.navigation.records import LIGHT_SPEED
from predictor.screening.selection import select
from tuning_trials.study import Study, Trial, robust_loss

_USUAL_ERRORS = np.array([[1.0], [2.5]])  # metres at days 3 and 7
_INPUTS = (1, 30)  # days


def trials(study: Study) -> list[Trial]:
    cases = {system: [] for system in study.systems}
    for start, catalogue in zip(study.starts, study.catalogues(study.starts), strict=True):
        times = study.judged_times(start)
        for days in _INPUTS:
            satellites = select(study.input(start, days), start, study.systems, catalogue).satellites
            for system, own in cases.items():
                chosen = [each for each in satellites if each.sat[0] == system]
                truth = [study.truth.states(each.sat, times, strict=False).clock for each in chosen]
                if len(chosen) > 3 and np.isfinite(truth).any(axis=0).all():
                    own.append((start, chosen, np.array(truth)))

    def loss(systems: str, validating: bool) -> float:
        errors = []
        for start, satellites, truth in (case for system in systems for case in cases[system]):
            if study.validates(start) == validating:
                misses = LIGHT_SPEED * (
                    np.array([_predicted(each, study.judged_times(start)) for each in satellites]) - truth
                )
                errors.append((misses - np.nanmedian(misses, axis=0)) / _USUAL_ERRORS)
        return robust_loss(np.concatenate(errors))

    def source_knobs(system: str, values: dict) -> list:
        return [[(values["clock_errors"][system], name)] for name in values["clock_errors"][system]]

    def filter_knobs(values: dict) -> list:
        names = ("phase_factor", "frequency_factor", "ageing_factor", "ageing_walk", "swapped", "leaning")
        return [[(values["clock_filter"], name)] for name in names]

    own = [Trial(f"clocks of {system}", partial(loss, system), partial(source_knobs, system)) for system in cases]
    return [*own, Trial("the clock filter", partial(loss, study.systems), filter_knobs, 1.5)]


def _predicted(satellite, times: np.ndarray) -> np.ndarray:
    records = satellite.history.records
    readings = read_clock(records[np.argsort(records.toe, kind="stable")], None)
    prior = satellite.priors[0].clock(readings.times[0], readings.times[-1])
    return estimate_clock(readings, prior, satellite.sat[0]).offset(times)
