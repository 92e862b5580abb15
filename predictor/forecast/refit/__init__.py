"""Sampled orbits and clocks to broadcast sets: predicted ones through `fit_prediction`, precise ones through `fit`."""

from predictor.forecast.refit.cadence import sample_times, schedule
from predictor.forecast.refit.predictions import fit_prediction
from predictor.forecast.refit.records import FittedRecords, blank_templates
from predictor.forecast.refit.result import FitResult
from predictor.forecast.refit.sets import FittedSet
from predictor.forecast.refit.tracks import fit

__all__ = [
    "FitResult",
    "FittedRecords",
    "FittedSet",
    "blank_templates",
    "fit",
    "fit_prediction",
    "sample_times",
    "schedule",
]
