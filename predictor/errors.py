"""The errors that callers are meant to catch. Each message is one line that names the cause."""

from importlib import import_module
from typing import Any


class EphemcastError(Exception):
    """Base of every error raised on purpose."""


class DataError(EphemcastError):
    """The input cannot give what was asked. Commands exit with 1."""


class UsageError(EphemcastError, ValueError):
    """An argument is outside its valid range. Commands exit with 2."""


class ParseError(DataError):
    """A file, or one line of it, is not what its format requires."""

    def __init__(self, source: str, cause: str, line: int | None = None) -> None:
        super().__init__(source, cause, line)
        self.source, self.cause, self.line = source, cause, line

    def __str__(self) -> str:
        place = self.source if self.line is None else f"{self.source}:{self.line}"
        return f"{place}: {self.cause}"


def require(module: str, extra: str) -> Any:
    """Import what only an extra installs."""
    try:
        return import_module(module)
    except ImportError:
        name = module.partition(".")[0]
        raise UsageError(f"this needs {name}, which is not installed: pip install 'ephemcast[{extra}]'") from None
