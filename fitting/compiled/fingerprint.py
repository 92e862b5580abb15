"""A digest of all that a kernel's machine code depends on.

numba's cache notices a change to the kernel's own file, but none to a function or a constant from elsewhere.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from fitting.compiled.inlining import INNER_FUNCTIONS


def fingerprint(function: Callable[..., Any]) -> str:
    settings = sorted(each for each in os.environ.items() if each[0].startswith("NUMBA_"))
    facts = [_own_source(), [each for each in settings if "CACHE" not in each[0]], *_of_function(function, set())]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:20]


def _of_function(function: Any, seen: set[Any]) -> Iterator[Any]:
    """Its instructions, and every value that it names."""
    seen.add(function)
    names = _names(function.__code__)
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    named = tuple(function.__globals__.get(name) for name in names)
    yield from _of_value((function.__code__, function.__defaults__, enclosed, named), names, seen)


def _of_value(value: Any, names: list[str], seen: set[Any]) -> Iterator[Any]:
    """`names` are the attributes that may be read from it."""
    if isinstance(value, np.ndarray):
        yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", ())
        for each in value:
            yield from _of_value(each, names, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _of_value(value.co_consts, names, seen)
    elif isinstance(value, ModuleType | type):
        yield value.__name__
        for name in filter(vars(value).__contains__, names):
            yield from _of_value(vars(value)[name], [each for each in names if each != name], seen)
    elif isinstance(value, FunctionType) and value in INNER_FUNCTIONS and value not in seen:
        yield from _of_function(value, seen)
    elif isinstance(value, int | float | complex | str | bytes | slice | Enum | np.generic | np.dtype):
        yield value
    else:
        yield getattr(value, "__name__", None)


def _names(code: CodeType) -> list[str]:
    nested = [name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each)]
    return [*code.co_names, *nested]


@cache
def _own_source() -> bytes:
    """This folder defines the lane types and the compiler's options."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))).digest()
