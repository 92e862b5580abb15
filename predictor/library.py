"""The public functions, as a person calls them: with a path wherever data is wanted, and with any slip explained."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import wraps
from inspect import signature
from numbers import Integral, Real
from typing import Any, Concatenate, ParamSpec, TypeVar

from predictor.errors import UsageError
from predictor.forecast import read
from predictor.navigation import Navigation

_Options = ParamSpec("_Options")
_Result = TypeVar("_Result")
_PATH = (str, os.PathLike)
# By the words of an annotation: what such an argument may be, and how to ask for it. Times check themselves.
_KINDS: dict[str, tuple[tuple[Any, ...], str]] = {
    "float": ((Real,), "a number"),
    "int": ((Integral,), "a whole number"),
    "str": ((str,), "text"),
    "str | None": ((str, type(None)), "text"),
    "str | os.PathLike[str]": (_PATH, "a path"),
    "str | PathLike[str] | None": ((*_PATH, type(None)), "a path"),
}


def as_typed(function: Callable[Concatenate[Any, _Options], _Result]) -> Callable[Concatenate[Any, _Options], _Result]:
    """The function, taking whatever `read` takes for a `Navigation`, and a path for a `Catalogue`."""
    declared = signature(function)

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> _Result:
        bound = declared.bind(*args, **kwargs)
        given = bound.arguments
        annotations = {name: str(declared.parameters[name].annotation) for name in given}
        for name, annotation in annotations.items():
            types, wanted = _KINDS.get(annotation, ((object,), ""))
            if not isinstance(given[name], types):
                raise UsageError(f"{function.__name__}: `{name}` must be {wanted}, not {given[name]!r:.60}")
        for name, annotation in annotations.items():
            if annotation == "Navigation" and not isinstance(given[name], Navigation):
                given[name] = read(given[name], near=given.get("start", given.get("at")))
            elif annotation == "Catalogue | None":
                given[name] = catalogue_of(given[name])
        return function(*bound.args, **bound.kwargs)

    return call


def catalogue_of(given: Any) -> Any:
    from predictor.catalogue import Catalogue

    if isinstance(given, _PATH):
        return Catalogue.load(given)
    if given is None or isinstance(given, Catalogue):
        return given
    raise UsageError(f"`catalogue` must be a Catalogue or the path of one, not {given!r:.60}")
