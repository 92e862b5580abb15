"""Sampled orbits and clocks to broadcast sets: predicted ones through `fit_sets`, precise ones through `fit`."""

from predictor.forecast.refit.cadence import schedule
from predictor.forecast.refit.result import FitResult
from predictor.forecast.refit.sets import FittedSet, blank_template, fit_sets
from predictor.forecast.refit.tracks import fit

__all__ = ["FitResult", "FittedSet", "blank_template", "fit", "fit_sets", "schedule"]
