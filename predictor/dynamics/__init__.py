"""Frames, the Sun and Moon, the forces and the integrator."""

from predictor.dynamics.gravity import load_gravity
from predictor.dynamics.orientation import ARCSEC, EarthOrientation
from predictor.dynamics.propagation import (
    STEP,
    Environment,
    Orbits,
    Propagator,
    propagate,
    propagate_orbit,
    propagate_positions,
    propagate_with_partials,
)
from predictor.dynamics.radiation import PARAMETERS
from predictor.dynamics.tables import CelestialTables

__all__ = [
    "ARCSEC",
    "PARAMETERS",
    "STEP",
    "CelestialTables",
    "EarthOrientation",
    "Environment",
    "Orbits",
    "Propagator",
    "load_gravity",
    "propagate",
    "propagate_orbit",
    "propagate_positions",
    "propagate_with_partials",
]
