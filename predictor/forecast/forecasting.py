"""Carries estimated orbits and clocks forward, and fits them into broadcast ephemerides."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fitting.compiled.lanes import LANES
from predictor.dynamics import Propagator
from predictor.dynamics.geometry import antenna_offset, unit
from predictor.estimation.solution import Estimate, Solution
from predictor.forecast import refit
from predictor.forecast.accuracy import AccuracyModel
from predictor.forecast.mishaps import Outlook, outlooks
from predictor.navigation import RecordTable
from predictor.navigation.records import LIGHT_SPEED, Rejection, Track
from predictor.navigation.systems import system_for
from predictor.parallel import in_threads


class StatedAccuracy(NamedTuple):
    times: np.ndarray
    metres: dict[str, np.ndarray]  # by satellite


@dataclass(frozen=True, eq=False)
class Forecast:
    records: RecordTable  # of the antenna
    tracks: dict[str, Track]  # of the centre of mass
    rejected: list[Rejection]
    refit_rms: float
    accuracy: StatedAccuracy
    outlooks: dict[str, Outlook]


class _Part(NamedTuple):
    """Of some satellites."""

    fitted: refit.FittedRecords
    tracks: list[Track]
    accuracies: np.ndarray


def forecast(solution: Solution, start: float, end: float) -> Forecast:
    estimates = solution.estimates
    if not estimates:
        return Forecast(RecordTable.of(()), {}, [], 0.0, StatedAccuracy(np.zeros(0), {}), {})
    forecaster = _Forecaster(solution, start, end)
    batches = [slice(first, first + LANES) for first in range(0, len(estimates), LANES)]
    # An equatorial orbit costs over ten times as much to fit as another. Begun last, it would keep one core busy alone.
    order = np.argsort([min(map(_tilt, estimates[batch])) for batch in batches])
    in_that_order = list(in_threads(forecaster.part_of, [batches[k] for k in order]))
    parts = [in_that_order[place] for place in np.argsort(order)]

    fitted = refit.FittedRecords.join([part.fitted for part in parts])
    good = np.ones(len(fitted.records), bool)
    good[list(fitted.problems)] = False
    rejected = [
        Rejection(
            str(fitted.records.sat[row]), float(fitted.records.toe[row]), f"no set fits the prediction: {problem}"
        )
        for row, problem in fitted.problems.items()
    ]
    records, tracks, metres = fitted.records[good], {}, {}
    for part in parts:
        for track, stated in zip(part.tracks, part.accuracies, strict=True):
            if track.sat in records.satellites:
                tracks[track.sat], metres[track.sat] = track, stated
            else:
                reason = "its orbit or clock is beyond what a broadcast set can hold"
                rejected.append(Rejection(track.sat, None, reason))
    refit_rms = float(np.sqrt(np.mean(fitted.ure_rms[good] ** 2))) if good.any() else 0.0
    accuracy = StatedAccuracy(forecaster.accuracy.times, metres)
    return Forecast(records, tracks, rejected, refit_rms, accuracy, forecaster.outlooks)


def _tilt(estimate: Estimate) -> float:
    """The sine of its inclination."""
    normal = unit(np.cross(estimate.state[:3], estimate.state[3:]))
    return float(np.hypot(normal[0], normal[1]))


class _Forecaster:
    """Holds what all satellites share."""

    def __init__(self, solution: Solution, start: float, end: float) -> None:
        environment, self._span = solution.environment, (start, end)
        self._estimates, self._orbits = solution.estimates, solution.orbits
        self._times = times = refit.sample_times({each.sat[0] for each in solution.estimates}, start, end)
        self._rotation = environment.tables.rotation(times, environment.orientation)
        self._sun_ecef = np.matvec(self._rotation, environment.tables.sun_and_moon(times)[0])
        self._propagator = Propagator(environment, solution.epoch, times)
        self.outlooks = outlooks(solution, start)
        self.accuracy = AccuracyModel(solution, start, end, self.outlooks)

    def part_of(self, batch: slice) -> _Part:
        times, estimates, orbits = self._times, self._estimates[batch], self._orbits[batch]
        inertial = self._propagator.run(orbits, times, None, components=3)[..., 0]
        centres = np.ascontiguousarray((self._rotation @ inertial.transpose(1, 2, 0)).transpose(2, 0, 1))
        offsets = np.array([antenna_of(each) for each in estimates]).T[..., None, None]
        antennas = centres + antenna_offset(centres, self._sun_ecef, offsets)
        clocks = np.array([each.clock.offset(times) for each in estimates])
        accuracies = self.accuracy.stated(estimates, orbits)

        templates = RecordTable.join([_template(each) for each in estimates])
        fitted = refit.fit_prediction(templates, *self._span, times, antennas, clocks, self.accuracy.times, accuracies)
        tracks = [
            Track(each.sat, times, centre, clock - _clock_bias(each), predicted=np.ones(len(times), bool))
            for each, centre, clock in zip(estimates, centres, clocks, strict=True)
        ]
        return _Part(fitted, tracks, accuracies)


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
