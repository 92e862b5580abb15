"""Which satellite had which PRN when, and what is known about it."""

from predictor.catalogue.priors import ClockPrior, SpacecraftPrior, orbit_class
from predictor.catalogue.table import Catalogue

__all__ = ["Catalogue", "ClockPrior", "SpacecraftPrior", "orbit_class"]
