"""Faults put into the sample on purpose."""

from dataclasses import replace

import numpy as np

from predictor import Navigation
from predictor.time import DAY, HOUR, to_seconds

MIDNIGHT = to_seconds("2025-02-07")
START = MIDNIGHT + DAY
FEW = ("G03", "G04", "G05", "G06", "G07", "G08", "G09", "G10")


def only(navigation, sats=FEW):
    return Navigation(tuple(each for each in navigation.sets if each.sat in sats))


def altered(navigation, sat, hours, change):
    """`change` gives the fields to replace in each of the satellite's sets whose toe is at one of the hours."""
    hit = {(sat, MIDNIGHT + hour * HOUR) for hour in hours}
    assert hit <= {(each.sat, each.toe) for each in navigation.sets}
    return Navigation(tuple(replace(e, **change(e)) if (e.sat, e.toe) in hit else e for e in navigation.sets))


def ahead_by(metres):
    return lambda each: {"m0": each.m0 + metres / each.sqrt_a**2}


def reasons(result, sat):
    return {None if r.toe is None else (r.toe - MIDNIGHT) / HOUR: r.reason for r in result.rejected if r.sat == sat}


def distance(one, other, sat):
    return np.linalg.norm(one.states(sat, one.end).position_ecef - other.states(sat, one.end).position_ecef)


def burn(navigation, sat, hour, speed):
    """The change that a burn along the track, of so many m/s at an hour of the day, makes to a set (Gauss)."""
    time = MIDNIGHT + hour * HOUR
    own = min((each for each in navigation.sets if each.sat == sat), key=lambda each: abs(each.toe - time))
    mean_motion = np.sqrt(3.986005e14) / own.sqrt_a**3
    rise = 2 * speed / (mean_motion * own.sqrt_a**2)  # of the semi-major axis, relative
    latitude = own.perigee + own.m0 + mean_motion * (time - own.toe)

    def change(each):
        eccentricity = each.e * np.exp(1j * each.perigee) + rise * np.exp(1j * latitude)
        turned = np.angle(eccentricity * np.exp(-1j * each.perigee))
        return {
            "sqrt_a": each.sqrt_a * (1 + rise / 2),
            "e": abs(eccentricity),
            "perigee": each.perigee + turned,
            "m0": each.m0 - turned - 1.5 * mean_motion * rise * (each.toe - time),
        }

    return change


def relabelled(navigation, old, new, hour, **changes):
    """`old` goes by the name `new` from an hour on, and whoever had that name falls silent."""
    since = MIDNIGHT + hour * HOUR
    kept = [each for each in navigation.sets if each.sat != new or each.toe < since]
    return Navigation(tuple(replace(e, sat=new, **changes) if e.sat == old and e.toe >= since else e for e in kept))


def stated(prediction, sat):
    return [each.accuracy for each in prediction.sets if each.sat == sat]
