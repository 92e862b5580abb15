"""Frames, the Sun and Moon, the forces and the integrator."""

from predictor.dynamics.gravity import load_gravity
from predictor.dynamics.orientation import ARCSEC, EarthOrientation
from predictor.dynamics.propagation import STEP, Orbits, World, propagate, propagate_orbit, propagate_with_partials
from predictor.dynamics.radiation import PARAMETERS
from predictor.dynamics.sky import Sky

__all__ = [
    "ARCSEC",
    "PARAMETERS",
    "STEP",
    "EarthOrientation",
    "Orbits",
    "Sky",
    "World",
    "load_gravity",
    "propagate",
    "propagate_orbit",
    "propagate_with_partials",
]
