"""Turn a satellite's track into complete GLONASS records."""

from __future__ import annotations

import numpy as np

from fitting.glonass import fit_clocks, fit_states
from predictor.forecast.refit import fields
from predictor.forecast.refit.records import FittedRecords, problems_of
from predictor.navigation import glonass
from predictor.navigation.broadcast import relativistic_term
from predictor.navigation.interpolation import interpolate
from predictor.navigation.records import Track
from predictor.navigation.systems import system_for
from predictor.navigation.table import RecordTable

# The middles of equal parts of the arc, so that their RMS is that of the whole. The middle one is at tb.
_SAMPLES = 9


def fit_state_records(
    template: RecordTable,
    toes: np.ndarray,
    track: Track,
    accuracy: np.ndarray,
    *,
    quantise: bool = True,
    tolerance: float = 1.0,
) -> FittedRecords:
    """A record for each of the toes (k,). The track is interpolated, since tb is round in UTC and samples are not.

    The one row of `template` gives the frequency number, Δτ and health. The track's clock is without the relativistic
    term. `accuracy` (k,), in metres, is raised to the fit's own error and rounded up to F_T's scale.
    """
    system, middle = system_for(track.sat), _SAMPLES // 2
    ages = (np.arange(_SAMPLES) - middle) * system.fit_interval / _SAMPLES
    sampled = interpolate(track, (toes[:, None] + ages).ravel())
    position = sampled.position_ecef.reshape(len(toes), _SAMPLES, 3)
    velocity = sampled.velocity_ecef.reshape(len(toes), _SAMPLES, 3)
    clock = sampled.clock.reshape(len(toes), _SAMPLES)
    if system.clock_holds_relativity:
        clock = clock + relativistic_term(position, velocity)

    guess = np.hstack([position[:, middle], velocity[:, middle]])
    orbits = fit_states(ages, position, guess, quantise=quantise, tolerance=tolerance)
    clock_terms, clock_rms = fit_clocks(ages, clock, quantise=quantise)
    # F_T has no "do not use", and most receivers do not look at it, so only the health flag can warn of a zero clock.
    without_clock = dict.fromkeys(np.flatnonzero(np.isnan(clock_rms)).tolist(), "a clock sample is missing")
    problems = dict(sorted((without_clock | problems_of(orbits, clock_rms)).items()))

    templates = template[np.zeros(len(toes), int)]
    health = templates.health.copy()
    health[list(problems)] = system.unhealthy_word
    af0, af1 = np.nan_to_num(clock_terms).T
    records = RecordTable.of_columns(
        sat=templates.sat,
        af0=af0,
        af1=af1,
        health=health,
        accuracy=fields.stated_accuracy(system, np.maximum(accuracy, np.hypot(orbits.ure_rms, clock_rms))),
        sent=toes - system.lead,
        fit_interval=system.fit_interval,
        **glonass.columns(
            toes,
            orbits.parameters,
            frequency_number=templates.state_field("frequency_number"),
            age=np.zeros(len(toes)),
            delta_tau=templates.state_field("delta_tau"),
        ),
    )
    return FittedRecords(
        records, problems, orbits.ure_rms, orbits.ure_max, clock_rms, orbits.iterations, orbits.converged
    )
