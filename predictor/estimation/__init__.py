"""Screening, the two estimators of orbits, clocks and stated accuracy."""
