"""Fit broadcast ephemerides to arcs of Earth-fixed positions. Arrays in and out; SI units; times in GPS seconds."""

from fitting.orbit import evaluate, partials
from fitting.parameters import MODELS, OPTIONAL, PARAMETERS, STANDARD
from fitting.range_error import range_weights
from fitting.systems import SYSTEMS, Field, System, system_of

__all__ = [
    "MODELS",
    "OPTIONAL",
    "PARAMETERS",
    "STANDARD",
    "SYSTEMS",
    "Field",
    "System",
    "evaluate",
    "partials",
    "range_weights",
    "system_of",
]
