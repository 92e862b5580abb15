"""Work on every core. Compiled code, zlib and LAPACK all run without Python's lock."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def cores() -> int:
    """That this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(work: Callable[[Task], Result], tasks: Iterable[Task]) -> list[Result]:
    """The results, in the order of the tasks."""
    tasks = list(tasks)
    if min(len(tasks), cores()) < 2:
        return list(map(work, tasks))
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(work, tasks))
