"""Running a compiled kernel's own source in plain Python. For a few hundred records that is quicker than compiling."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any


@cache
def interpreted(kernel: Any) -> Callable[..., Any]:
    """The kernel, calling the plain forms of whatever it calls. Give it text as bytes, whose items cannot overflow."""
    source = getattr(kernel, "py_func", kernel)
    names = dict(source.__globals__)
    names |= {
        name: interpreted(names[name]) for name in source.__code__.co_names if hasattr(names.get(name), "py_func")
    }
    return FunctionType(source.__code__, names, source.__name__)
