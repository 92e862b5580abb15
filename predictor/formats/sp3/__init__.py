"""SP3 precise orbits: versions a to d are read, and d is written."""
