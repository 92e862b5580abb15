"""The one way in which inner loops are compiled."""

import os
import stat
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any
from zlib import crc32

import numba
from numba.core.caching import FunctionCache

# Kernels allocate nothing: callers pass their scratch. Multiply-adds may be fused, but nothing is reordered, and no
# value is assumed to be finite.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
}
_COMPILER = ("compiled.py", "lanes.py", "vectors.py")  # what every kernel depends on


class _Cache(FunctionCache):
    """numba readies its whole compiler before it looks in a cache, which takes 0.4 s and 50 MB. Kernels need none."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        return super().load_overload(signature, _Unready(context))


class _Unready:
    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return (lambda: None) if name == "refresh" else getattr(self._context, name)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use and cache on disk: beside the source, else in the user's cache, else in a temporary one."""
    function.__qualname__ += f"_{_checksum(Path(__file__).parent, _COMPILER):08x}"
    compiled: Any = numba.njit(function, nogil=True, **_OPTIONS)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:  # numba has found nowhere to write
        if folder := _private_folder():
            numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
            compiled._cache = _Cache(function)
    return compiled


def kernel_across_files(function: Callable[..., Any]) -> Any:
    """A kernel that uses code or constants from other files of its folder.

    numba checks only the kernel's own file before it trusts its cache, but it keeps that cache under the kernel's name.
    """
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent):08x}"
    return kernel(function)


@cache
def _checksum(folder: Path, names: tuple[str, ...] = ("*.py",)) -> int:
    return crc32(b"".join(path.read_bytes() for name in names for path in sorted(folder.glob(name))))


def _private_folder() -> Path | None:
    """The cache is loaded as code, so a folder that anyone else could have filled will not do."""
    try:
        folder = Path(tempfile.gettempdir(), f"ephemcast-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except (OSError, AttributeError):
        return None
    return folder if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700 else None


def inner(function: Callable[..., Any]) -> Any:
    """For a function that only kernels call. It is inlined, and compiles sooner."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return numba.njit(**options)(function)
