"""The incremental receiver and the time-to-first-fix simulator."""
