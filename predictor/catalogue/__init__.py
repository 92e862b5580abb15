"""Which spacecraft had which PRN when, and what is known about it. `predictor.learning` adds to it."""

from predictor.catalogue.priors import Burn, ClockPrior, SpacecraftPrior, Upset, orbit_class
from predictor.catalogue.table import Catalogue

__all__ = ["Burn", "Catalogue", "ClockPrior", "SpacecraftPrior", "Upset", "orbit_class"]
