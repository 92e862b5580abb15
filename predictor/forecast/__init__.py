"""Propagation, stated accuracy, and the refit into broadcast ephemerides."""
