"""Fit broadcast ephemerides to arcs of Earth-fixed positions. Arrays in and out; SI units; times in GPS seconds."""

from fitting.arcs import Fits, fit_arcs
from fitting.clocks import fit_clocks
from fitting.orbit import evaluate, partials
from fitting.parameters import MODELS, OPTIONAL, PARAMETERS, STANDARD, optional_names
from fitting.range_error import range_weights, split_error
from fitting.search import rank_models
from fitting.systems import SYSTEMS, Field, System, system_of

__all__ = [
    "MODELS",
    "OPTIONAL",
    "PARAMETERS",
    "STANDARD",
    "SYSTEMS",
    "Field",
    "Fits",
    "System",
    "evaluate",
    "fit_arcs",
    "fit_clocks",
    "optional_names",
    "partials",
    "range_weights",
    "rank_models",
    "split_error",
    "system_of",
]
