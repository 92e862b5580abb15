"""Carries estimated orbits and clocks forward, and fits them into broadcast sets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from predictor.dynamics import propagate
from predictor.dynamics.geometry import antenna_offset
from predictor.estimation.clocks import Clock
from predictor.estimation.subject import Estimate, Solution
from predictor.forecast import refit
from predictor.forecast.accuracy import stated_accuracy
from predictor.navigation.broadcast import signal_bias
from predictor.navigation.records import LIGHT_SPEED, Ephemeris, Rejection, Track
from predictor.time import HOUR, MINUTE

_SPACING = 10 * MINUTE


@dataclass(frozen=True, eq=False)
class Forecast:
    sets: list[Ephemeris]
    tracks: dict[str, Track]
    rejected: list[Rejection]
    refit_rms: float


def forecast(
    solution: Solution,
    clocks: Sequence[Clock],
    start: float,
    end: float,
    progress: Callable[[float], None] = lambda done: None,
) -> Forecast:
    if not clocks:
        return Forecast([], {}, [], 0.0)
    schedules = {
        system: refit.schedule(system, start, end) for system in {e.subject.sat[0] for e in solution.estimates}
    }
    first = min(samples.min() for _, samples in schedules.values())
    times = np.arange(first, max(samples.max() for _, samples in schedules.values()) + 1, _SPACING)
    world = solution.world
    rotation = world.sky.rotation(times, world.orientation)
    sun = np.matvec(rotation, world.sky.sun_and_moon(times)[0])
    positions = np.matvec(rotation, propagate(world, solution.orbits, times)[..., :3])
    rated, accuracies = stated_accuracy(solution, clocks, start, end)

    sets, tracks, rejected, errors = [], {}, [], []
    for k, (estimate, clock) in enumerate(zip(solution.estimates, clocks, strict=True)):
        progress(k / len(clocks))
        sat, template = estimate.subject.sat, _template(estimate)
        flagged = template.health != 0
        toes, samples = schedules[sat[0]]
        rows = np.searchsorted(times, samples)
        antenna = positions[k] + antenna_offset(positions[k], sun, _antenna(estimate))
        offsets = clock.offset(times)
        fits = refit.fit_sets(
            template, toes, samples, antenna[rows], offsets[rows], np.interp(toes + HOUR, rated, accuracies[k])
        )
        rejected += [
            Rejection(sat, fit.ephemeris.toe, f"no set fits the prediction: {fit.problem}")
            for fit in fits
            if fit.problem
        ]
        if good := [fit for fit in fits if not fit.problem]:
            sets += [replace(fit.ephemeris, health=template.health) if flagged else fit.ephemeris for fit in good]
            errors += [fit.ure_rms for fit in good]
            tracks[sat] = Track(
                sat, times, positions[k], offsets - _clock_bias(estimate), predicted=np.ones(len(times), bool)
            )
        else:
            rejected.append(Rejection(sat, None, "its orbit or clock is beyond what a broadcast set can hold"))
    return Forecast(sets, tracks, rejected, float(np.sqrt(np.mean(np.square(errors or [0.0])))))


def _antenna(estimate: Estimate) -> tuple[float, float]:
    """A clock is only right together with the antenna height that it was estimated for."""
    return (
        estimate.craft.antenna if estimate.subject.sets else (estimate.craft.antenna[0], estimate.craft.precise_antenna)
    )


def _clock_bias(estimate: Estimate) -> float:
    """A broadcast clock less the same clock as SP3 holds it: for the IGS antenna, and the IGS's pair of signals."""
    if not estimate.subject.sets:
        return 0.0
    last, craft = estimate.subject.sets[-1], estimate.craft
    return (craft.precise_antenna - craft.antenna[1]) / LIGHT_SPEED + signal_bias(last)


def _template(estimate: Estimate) -> Ephemeris:
    """The set whose group delays, codes and health the predicted ones take."""
    subject = estimate.subject
    return subject.sets[-1] if subject.sets else refit.blank_template(subject.sat)
