"""GLONASS's broadcast record, a state vector: the receiver's integration of it, and fitting it to an orbit."""

from fitting.glonass.fit import fit_clocks, fit_states
from fitting.glonass.message import FIELDS, STATE
from fitting.glonass.orbit import integrate, osculating

__all__ = ["FIELDS", "STATE", "fit_clocks", "fit_states", "integrate", "osculating"]
