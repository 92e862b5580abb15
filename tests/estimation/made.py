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
