"""A kernel: a function whose machine code is loaded, or else compiled, when it is first called."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fitting.compiled import cache
from fitting.compiled.machine_code import FAILED, LAYOUT_FLAGS, MachineCode, Signature

_listeners: list[Callable[[], None]] = []
_loading = threading.Lock()


class Kernel:
    """A function of arrays and floats that returns nothing or a count. It runs without Python's lock.

    It can allocate nothing, so callers pass their scratch. Each new kind of argument has it compiled anew.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._entries: dict[Signature, Callable[..., int]] = {}

    def __call__(self, *arguments: Any) -> int:
        signature = tuple(
            [
                (each.dtype, each.ndim, each.flags.num & LAYOUT_FLAGS) if isinstance(each, np.ndarray) else None
                for each in arguments
            ]
        )
        entry = self._entries.get(signature) or self._load(signature)
        if (result := entry(*arguments)) == FAILED:
            raise RuntimeError(f"{self.function.__module__}.{self.function.__name__} has failed")
        return result

    def _load(self, signature: Signature) -> Callable[..., int]:
        with _loading:
            if signature not in self._entries:
                name = cache.name_for(self.function, signature)
                code = cache.read(self.function, name) or self._compile(signature, name)
                if code.needs_numba():
                    from fitting.compiled.compiler import supply_functions

                    supply_functions()
                self._entries[signature] = code.load(signature)
        return self._entries[signature]

    def _compile(self, signature: Signature, name: str) -> MachineCode:
        for listener in reversed(_listeners):
            listener()
        from fitting.compiled.compiler import compile_kernel

        code = compile_kernel(self.function, signature)
        cache.write(self.function, name, code)
        return code


def kernel(function: Callable[..., Any]) -> Kernel:
    return Kernel(function)


@contextmanager
def on_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Meanwhile, `listener` is called before any kernel is compiled, and before earlier listeners."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
