"""Talking to a real receiver, over a serial port or through gpsd: loading it, and keeping what it hears."""
