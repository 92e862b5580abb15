"""Orbits, by the arc or the two-point estimator, and clocks."""
