"""Running one function over many items, on local processes. A failure costs only its item."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeAlias

from predictor.errors import EphemcastError

DIED = "the process that worked on it died each time"


@dataclass(frozen=True)
class Failure:
    cause: str


@dataclass(frozen=True)
class _Task:
    item: Any
    is_retry: bool = False


# Yields each item with the function's result, or a `Failure`, as they finish.
Runner: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[tuple[Any, Any]]]


@contextmanager
def local(count: int) -> Iterator[Runner]:
    # One pool for each process, since a pool that loses a process fails everything that it holds.
    pools = [_new_pool() for _ in range(count)]

    def run(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
        waiting = deque(_Task(item) for item in items)
        idle = list(range(count))
        running: dict[Future, tuple[int, _Task]] = {}
        while waiting or running:
            while waiting and idle:
                slot, task = idle.pop(), waiting.popleft()
                running[_submit(pools, slot, function, task.item)] = slot, task
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                slot, task = running.pop(future)
                idle.append(slot)
                if not isinstance(future.exception(), BrokenProcessPool):
                    yield task.item, future.result()
                elif task.is_retry:
                    yield task.item, Failure(DIED)
                else:
                    waiting.append(_Task(task.item, is_retry=True))

    try:
        yield run
    except BaseException:
        # After Ctrl-C no one waits for the running dates. Python has a public way to end them only from 3.14.
        for pool in pools:
            for process in list((pool._processes or {}).values()):
                process.terminate()
        raise
    finally:
        for pool in pools:
            pool.shutdown(cancel_futures=True)


def _new_pool() -> ProcessPoolExecutor:
    # The processes already fill the cores, and this takes effect before they import numpy.
    one_thread = partial(os.putenv, "OPENBLAS_NUM_THREADS", "1")
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), one_thread)


def _submit(pools: list[ProcessPoolExecutor], slot: int, function: Callable[[Any], Any], item: Any) -> Future:
    try:
        with _interrupts_held():
            return pools[slot].submit(_attempt_locally, function, item)
    except BrokenProcessPool:
        pools[slot].shutdown()
        pools[slot] = _new_pool()
        with _interrupts_held():
            return pools[slot].submit(_attempt_locally, function, item)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Ctrl-C reaches every process of a job. One started in here inherits the mask, and leaves it to its parent."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def attempt(function: Callable[[Any], Any], item: Any) -> Any:
    try:
        return function(item)
    except Exception as error:  # even a bug that one date meets must not cost the others
        return Failure(str(error) if isinstance(error, EphemcastError) else one_line(error))


def _attempt_locally(function: Callable[[Any], Any], item: Any) -> Any:
    _die_with_parent()
    return attempt(function, item)


@cache
def _die_with_parent() -> None:
    """A pool's process would otherwise wait for ever after its parent was killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def one_line(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
