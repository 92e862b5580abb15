"""Work on threads. Kernels, zlib and LAPACK all run without Python's lock."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import copy_context
from itertools import chain, islice
from typing import TypeVar

from predictor.parallel.cores import cores

Task = TypeVar("Task")
Result = TypeVar("Result")

MOST_WORKERS = 4  # beyond this they mostly wait for the caller, and each holds a task's memory


def in_threads(work: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    """The results, in the order of the tasks. Work runs ahead of the caller by only a few of them."""
    later = iter(tasks)
    first = list(islice(later, min(cores(), MOST_WORKERS)))
    threads, tasks = len(first), chain(first, later)
    if threads < 2:
        yield from map(work, tasks)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Result]] = deque()
        for task in tasks:
            pending.append(pool.submit(copy_context().run, work, task))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
