"""Which satellite had which PRN when, and what is known about it."""

from predictor.catalogue.craft import ClockPrior, Craft, orbit_class
from predictor.catalogue.table import Catalogue

__all__ = ["Catalogue", "ClockPrior", "Craft", "orbit_class"]
