"""Carries estimated orbits and clocks forward, and fits them into broadcast ephemerides."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitting.compiled.lanes import LANES
from predictor.dynamics import Propagator
from predictor.dynamics.geometry import antenna_offset
from predictor.estimation.solution import Estimate, Solution
from predictor.forecast import refit
from predictor.forecast.accuracy import stated_accuracy
from predictor.navigation import RecordTable
from predictor.navigation.records import LIGHT_SPEED, Rejection, Track
from predictor.navigation.systems import system_for
from predictor.threads import in_parallel


@dataclass(frozen=True, eq=False)
class Forecast:
    records: RecordTable  # of the antenna
    tracks: dict[str, Track]  # of the centre of mass
    rejected: list[Rejection]
    refit_rms: float


def forecast(solution: Solution, start: float, end: float) -> Forecast:
    estimates = solution.estimates
    if not estimates:
        return Forecast(RecordTable.of(()), {}, [], 0.0)
    times = refit.sample_times({each.sat[0] for each in estimates}, start, end)
    centres, antennas = _positions_ecef(solution, times)
    clocks = np.array([each.clock.offset(times) for each in estimates])

    templates = RecordTable.join([_template(each) for each in estimates])
    fitted = refit.fit_prediction(
        templates, start, end, times, antennas, clocks, *stated_accuracy(solution, start, end)
    )

    good = np.ones(len(fitted.records), bool)
    good[list(fitted.problems)] = False
    rejected = [
        Rejection(
            str(fitted.records.sat[row]), float(fitted.records.toe[row]), f"no set fits the prediction: {problem}"
        )
        for row, problem in fitted.problems.items()
    ]
    records, tracks = fitted.records[good], {}
    for estimate, centre, clock in zip(estimates, centres, clocks, strict=True):
        if estimate.sat in records.satellites:
            predicted = np.ones(len(times), bool)
            tracks[estimate.sat] = Track(
                estimate.sat, times, centre, clock - _clock_bias(estimate), predicted=predicted
            )
        else:
            rejected.append(Rejection(estimate.sat, None, "its orbit or clock is beyond what a broadcast set can hold"))
    refit_rms = float(np.sqrt(np.mean(fitted.ure_rms[good] ** 2))) if good.any() else 0.0
    return Forecast(records, tracks, rejected, refit_rms)


def _positions_ecef(solution: Solution, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the centres of mass and of the antennas, each (satellites, times, 3)."""
    environment, orbits = solution.environment, solution.orbits
    rotation = environment.tables.rotation(times, environment.orientation)
    sun_ecef = np.matvec(rotation, environment.tables.sun_and_moon(times)[0])
    propagator = Propagator(environment, solution.epoch, times)
    centres = np.empty((len(solution.estimates), len(times), 3))
    antennas = np.empty_like(centres)

    def fill(first: int) -> None:
        batch = np.arange(first, min(first + LANES, len(centres)))
        inertial = propagator.run(orbits[batch], times, None, components=3)[..., 0]
        centres[batch] = (rotation @ inertial.transpose(1, 2, 0)).transpose(2, 0, 1)
        for k in batch:
            antennas[k] = centres[k] + antenna_offset(centres[k], sun_ecef, antenna_of(solution.estimates[k]))

    in_parallel(fill, range(0, len(centres), LANES))
    return centres, antennas


def antenna_of(estimate: Estimate) -> tuple[float, float]:
    """A clock is only right together with the antenna height that it was estimated for."""
    sideways, height = estimate.spacecraft.antenna
    return sideways, height if estimate.satellite.history else estimate.spacecraft.precise_antenna


def _clock_bias(estimate: Estimate) -> float:
    """A broadcast clock less the same clock as SP3 holds it: for the IGS antenna, and the IGS's pair of signals."""
    history, spacecraft = estimate.satellite.history, estimate.spacecraft
    if history is None:
        return 0.0
    signal_bias = system_for(estimate.sat).precise_tgd_share * history.records.tgd[-1]
    return (spacecraft.precise_antenna - spacecraft.antenna[1]) / LIGHT_SPEED + signal_bias


def _template(estimate: Estimate) -> RecordTable:
    """The record whose group delays, codes and health the predicted ones take."""
    records = estimate.believed_records()
    if records is None:
        return refit.blank_templates([estimate.sat])
    return records[-1:].with_columns(sat=np.array([estimate.sat]))
