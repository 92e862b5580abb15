"""A kernel: a function that numba loads from its cache, or else compiles, when it is first called."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pickle import UnpicklingError
from typing import Any

import numpy as np

_listeners: list[Callable[[], None]] = []
_preparing = threading.Lock()


class Kernel:
    """A function of arrays and floats that returns nothing or a count. It runs without Python's lock.

    Callers pass its scratch. Each new kind of array has it compiled anew.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._dispatcher: Any = None

    def __call__(self, *given: Any) -> int:
        arguments = [each if isinstance(each, np.ndarray) else float(each) for each in given]
        with _preparing:
            self._dispatcher = self._dispatcher or self._new_dispatcher()
        # These errors come from numba's cache, before the kernel has begun.
        with suppress(OSError):
            try:
                return self._dispatcher(*arguments)
            except (EOFError, UnpicklingError):  # a file was cut short, as by a power cut
                with _preparing:
                    self._dispatcher = self._new_dispatcher()
                    self._dispatcher.recompile()  # which forgets what is on disk
                return self._dispatcher(*arguments)
        with _preparing:  # the disk is full, or the files are another user's
            self._dispatcher = self._new_dispatcher(cached=False)
        return self._dispatcher(*arguments)

    def _new_dispatcher(self, cached: bool = True) -> Any:
        from fitting.compiled.compiler import dispatcher_for

        return dispatcher_for(self.function, _announce, cached)


def kernel(function: Callable[..., Any]) -> Kernel:
    return Kernel(function)


@contextmanager
def on_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Meanwhile, `listener` is called before any kernel is compiled."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def _announce() -> None:
    for listener in _listeners:
        listener()
