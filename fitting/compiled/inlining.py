"""The functions that kernels may call."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

INNER_FUNCTIONS: list[Callable[..., Any]] = []


def inner(function: Function) -> Function:
    """It is inlined in a kernel, and stays plain Python for any other caller."""
    INNER_FUNCTIONS.append(function)
    return function
