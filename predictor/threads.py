"""Work on every core. Compiled code, zlib and LAPACK all run without Python's lock."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def cores() -> int:
    """That this thread may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(work: Callable[[Task], Result], tasks: Iterable[Task]) -> list[Result]:
    """The results, in the order of the tasks."""
    tasks = list(tasks)
    threads = min(len(tasks), cores())
    if threads < 2:
        return list(map(work, tasks))
    with _pool(threads) as pool:
        return list(pool.map(work, tasks))


def in_turn(work: Callable[[Task], Result], tasks: Iterable[Task], threads: int) -> Iterator[Result]:
    """The same for large results: work runs ahead of the caller by only so many tasks."""
    threads = min(threads, cores())
    if threads < 2:
        yield from map(work, tasks)
        return
    with _pool(threads) as pool:
        pending: deque[Future[Result]] = deque()
        for task in tasks:
            pending.append(pool.submit(work, task))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _pool(threads: int) -> ThreadPoolExecutor:
    """Each thread keeps to its own share of the cores.

    Threads wake one another as they hand over Python's lock. In a virtual machine Linux then runs them all on one
    core, and leaves the others idle.
    """
    if not hasattr(os, "sched_setaffinity"):
        return ThreadPoolExecutor(threads)
    allowed = sorted(os.sched_getaffinity(0))
    shares = [allowed[first::threads] for first in range(threads)]

    def take_share() -> None:
        with suppress(OSError):  # a sandbox may forbid it
            os.sched_setaffinity(0, shares.pop())

    return ThreadPoolExecutor(threads, initializer=take_share)
