"""The one way in which inner loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Fused multiply-adds, but no reordering and no assumption that values are finite.
_FAST_MATH = {"contract", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use and cache on disk: beside the source, or in the user's cache if that is read-only."""
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST_MATH)(function)


def inner(function: Callable[..., Any]) -> Any:
    """For a function that only kernels call and that allocates nothing. It is inlined, and compiles sooner."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, "forceinline": True}
    return numba.njit(error_model="numpy", fastmath=_FAST_MATH, **options)(function)
