"""Hands a kernel to numba, with its options and a place for its cache."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from fitting.compiled import lane_type  # noqa: F401  (which makes the lanes known to numba)
from fitting.compiled.fingerprint import fingerprint
from fitting.compiled.inlining import INNER_FUNCTIONS

# Multiply-adds may be fused, but nothing is reordered, and no value is assumed to be finite.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz", "arcp"}}


def dispatcher_for(function: Callable[..., Any], announce: Callable[[], None], cached: bool = True) -> Any:
    """numba's form of the function. `announce` is called whenever that has to be compiled."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise OSError("the inner loops only work compiled, which NUMBA_DISABLE_JIT forbids: unset it")
    for each in INNER_FUNCTIONS:
        _make_known(each)
    # numba names the cache's files after the function, so a change to anything that it uses leads to new ones.
    named = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    named.__qualname__ = f"{function.__name__}_{fingerprint(function)}"
    dispatcher = (cached and _with_cache(named)) or _jit(named, cache=False)
    event.register("numba:compile", _Announcer(dispatcher, announce))
    return dispatcher


@cache
def _make_known(function: Callable[..., Any]) -> None:
    register_jitable(forceinline=True, **_OPTIONS)(function)


def _jit(function: Callable[..., Any], cache: bool) -> Any:
    return numba.njit(cache=cache, nogil=True, **_OPTIONS)(function)


def _with_cache(function: Callable[..., Any]) -> Any:
    """In numba's usual places, else in a private temporary folder. None if there is nowhere to write."""
    settings: Any = numba.config
    chosen = settings.CACHE_DIR
    with suppress(RuntimeError):  # there is no home, or numba can write nowhere
        if not chosen:
            Path.home()  # without one, numba would take "~" for a folder in the current one
        return _jit(function, cache=True)
    with suppress(OSError, RuntimeError):
        try:
            settings.CACHE_DIR = _private_folder()  # a function's place is settled when it is decorated
            return _jit(function, cache=True)
        finally:
            settings.CACHE_DIR = chosen
    return None


def _private_folder() -> str:
    """The cache is loaded as code, so a folder that anyone else could have filled will not do."""
    if not hasattr(os, "getuid"):
        raise PermissionError("a folder's owner cannot be checked")
    folder = Path(tempfile.gettempdir(), f"ephemcast-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if found.st_uid != os.getuid() or found.st_mode != stat.S_IFDIR | 0o700:
        raise PermissionError(f"{folder} is not private")
    return str(folder)


class _Announcer(event.Listener):
    def __init__(self, dispatcher: Any, announce: Callable[[], None]) -> None:
        self._dispatcher, self._announce = dispatcher, announce

    def on_start(self, event: event.Event) -> None:
        if event.data["dispatcher"] is self._dispatcher:
            self._announce()

    def on_end(self, event: event.Event) -> None:
        pass
