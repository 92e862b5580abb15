"""A prediction to its seed: what the satellites share, and each one's orbit, clock and accuracy."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import erfa
import numpy as np
from numpy.polynomial import chebyshev

from predictor.dynamics import PARAMETERS, Environment, propagate
from predictor.dynamics.tables import EARTH_RATE
from predictor.errors import DataError
from predictor.estimation.solution import Estimate, Solution
from predictor.forecast.forecasting import StatedAccuracy, antenna_of
from predictor.forecast.seed import layout, model
from predictor.forecast.seed.accuracy import accuracy_knots, ending_knots
from predictor.forecast.seed.layout import Seed
from predictor.forecast.seed.orbits import fit_orbits
from predictor.formats.common.validity import Validity
from predictor.formats.common.withdrawals import valid_until
from predictor.formats.table import SeedFile
from predictor.navigation import RecordTable
from predictor.navigation.systems import system_for
from predictor.time import DAY, GPS_EPOCH_JD, HOUR, TT_MINUS_GPS, iso

_SERIES_SAMPLES = 200
_FIT_SPACING = HOUR / 2


def seed_file(solution: Solution, stated: StatedAccuracy, records: RecordTable, start: float, end: float) -> SeedFile:
    """Of the satellites that have `records`, which give their group delays and health, and how long they last."""
    templates = {sat: records[rows[-1:]] for sat, rows in records.by_satellite()}
    estimates = [each for each in solution.estimates if each.sat in templates and each.sat[0] in layout.SYSTEMS]
    reasons = dict.fromkeys(templates, "the format holds only GPS, Galileo, BeiDou and QZSS")
    kept = {}
    seed = Seed(math.floor(start), math.ceil(min(end, start + layout.MOST_DAYS * DAY)), {}, ())
    if estimates:
        seed = _fitted(seed, replace(solution, estimates=estimates), stated, templates)
    for estimate, satellite in zip(estimates, seed.satellites, strict=True):
        if names := layout.beyond_range(satellite):
            reasons[estimate.sat] = f"{names[0]} is beyond its field"
        else:
            kept[estimate.sat] = satellite
            del reasons[estimate.sat]

    left_out = tuple(
        f"{', '.join(sat for sat in reasons if reasons[sat] == reason)} left out of seed: {reason}"
        for reason in dict.fromkeys(reasons.values())
    )
    if end > seed.end:
        left_out += (f"the days after {iso(seed.end)} left out of seed: the format holds {layout.MOST_DAYS} days",)
    if not kept:
        raise DataError(f"nothing to write as seed: {'; '.join(left_out)}")
    content = layout.encode(replace(seed, satellites=list(kept.values())))
    return SeedFile(content, tuple(kept), left_out, Validity(seed.epoch, seed.expiry))


def _fitted(seed: Seed, solution: Solution, stated: StatedAccuracy, templates: Mapping[str, RecordTable]) -> Seed:
    """The empty `seed`, filled."""
    environment = solution.environment
    seed = replace(seed, series=_shared_series(seed, environment))
    times = np.arange(seed.epoch, seed.expiry + 1, _FIT_SPACING)
    inertial = propagate(environment, solution.orbits, times)

    # Going by way of the Earth-fixed frame lets the fit make up for what the series of the rotation miss.
    to_earth = environment.tables.rotation(times, environment.orientation)
    to_seed = model.SeedTables(seed).rotation(times).mT @ to_earth
    positions, velocities = np.matvec(to_seed, inertial[..., :3]), np.matvec(to_seed, inertial[..., 3:])
    unfitted = [_satellite(each, templates[each.sat], seed.epoch) for each in solution.estimates]
    seed, misfits = fit_orbits(replace(seed, satellites=unfitted), times, positions, velocities)

    knot_times = np.arange(seed.epoch, seed.expiry + 1, layout.GRID)
    satellites = []
    for satellite, estimate, misfit in zip(seed.satellites, solution.estimates, misfits, strict=True):
        predicted = np.interp(knot_times, stated.times, stated.metres[estimate.sat])
        added = np.interp(knot_times, times, np.maximum.accumulate(misfit))
        metres, last = np.hypot(predicted, added), templates[estimate.sat]
        if last.toe[0] >= seed.end:
            knots = accuracy_knots(metres)
        else:
            knots = ending_knots(metres[: max(np.count_nonzero(knot_times <= valid_until(last)), 1)])
        satellites.append({**satellite, **knots})
    return replace(seed, satellites=satellites)


def _shared_series(seed: Seed, environment: Environment) -> dict[str, np.ndarray]:
    """The Sun, the Moon and the Earth's rotation (IERS Conventions 2010, 5.4), without its subdaily tides."""
    times = np.linspace(seed.epoch, seed.expiry, _SERIES_SAMPLES)
    pole_x, pole_y, ut1 = environment.orientation.at(times).T
    days, seconds = np.divmod(times, DAY)
    rotation_angle = erfa.era00(GPS_EPOCH_JD + days, (seconds + ut1) / DAY)
    intermediate = erfa.c2i06a(GPS_EPOCH_JD, (times + TT_MINUS_GPS) / DAY)

    to_seed = erfa.rz(rotation_angle[0], intermediate[0])
    precession = erfa.rz(rotation_angle[0], intermediate) @ to_seed.T  # since the epoch, so nearly no turn at all
    spin = erfa.anpm(rotation_angle - rotation_angle[0] - EARTH_RATE * (times - seed.epoch)) + precession[:, 0, 1]
    sun, moon = environment.tables.sun_and_moon(times)
    samples = {
        "sun": sun @ to_seed.T,
        "moon": moon @ to_seed.T,
        "angles": np.column_stack([precession[:, 2, 0], precession[:, 2, 1], spin, pole_x, pole_y]),
    }
    argument = model.series_argument(seed, times)
    return {
        name: each.scale * np.rint(chebyshev.chebfit(argument, samples[name], each.terms - 1) / each.scale)
        for name, each in layout.SERIES.items()
    }


def _satellite(estimate: Estimate, template: RecordTable, epoch: float) -> dict[str, float]:
    """Its fields but the state and the accuracy. Those of radiation pressure are where the fit begins."""
    sat, spacecraft = estimate.sat, estimate.spacecraft
    before, now, after = estimate.clock.offset(epoch + DAY * np.array([-1.0, 0.0, 1.0]))
    side, height = antenna_of(estimate)
    radiation = dict(zip(PARAMETERS, spacecraft.radiation.mean, strict=True))
    values = {
        "system": layout.SYSTEMS.index(sat[0]),
        "prn": int(sat[1:]),
        **{name: getattr(template, name)[0] for name in ("health", "codes", "l2p_flag")},
        **{name: getattr(template, name)[0] / system_for(sat).group_delay_step for name in ("tgd", "tgd2")},
        **{name: radiation[name] for name in layout.RADIATION},
        "normal_below": _attitude_limit(spacecraft.normal_below),
        "antenna_side": side,
        "antenna_height": height,
        "af0": now,
        "af1": (after - before) / (2 * DAY),
        "af2": (after - 2 * now + before) / (2 * DAY**2),
    }
    return {name: layout.rounded(name, value) for name, value in values.items()}


def _attitude_limit(normal_below: float) -> float:
    """0 is no limit at all, so no other may be rounded to it."""
    return max(min(normal_below, math.pi / 2), layout.SATELLITE["normal_below"].scale) if normal_below else 0.0
