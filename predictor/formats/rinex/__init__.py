"""RINEX navigation files: versions 2 to 4 are read, and 2.11 and 3.04 written."""
