"""Work on every core: on threads where it runs without Python's lock, and else in processes, if those are allowed."""

from predictor.parallel.cores import cores
from predictor.parallel.processes import forks_allowed, in_processes, meanwhile
from predictor.parallel.threads import in_threads

__all__ = ["cores", "forks_allowed", "in_processes", "in_threads", "meanwhile"]
