"""Predict GNSS orbits and clocks days ahead from broadcasts alone."""
