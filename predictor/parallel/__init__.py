"""Work on every core, for long calls that run without Python's lock."""

from predictor.parallel.cores import cores
from predictor.parallel.threads import in_threads

__all__ = ["cores", "in_threads"]
