"""The one way in which inner loops are compiled."""

import os
import stat
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any
from zlib import crc32

import numba

# Fused multiply-adds, but no reordering and no assumption that values are finite.
_FAST_MATH = {"contract", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use and cache on disk: beside the source, else in the user's cache, else in a temporary one."""
    compile_ = partial(numba.njit, function, nogil=True, error_model="numpy", fastmath=_FAST_MATH)
    try:
        return compile_(cache=True)
    except RuntimeError:  # numba has found nowhere to write
        if (folder := _private_folder()) is None:
            return compile_()
        numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
        return compile_(cache=True)


def kernel_across_files(function: Callable[..., Any]) -> Any:
    """A kernel that uses code or constants from other files of its folder.

    numba checks only the kernel's own file before it trusts its cache, but it keeps that cache under the kernel's name.
    """
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent):08x}"
    return kernel(function)


@cache
def _checksum(folder: Path) -> int:
    return crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))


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
    """For a function that only kernels call and that allocates nothing. It is inlined, and compiles sooner."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, "forceinline": True}
    return numba.njit(error_model="numpy", fastmath=_FAST_MATH, **options)(function)
