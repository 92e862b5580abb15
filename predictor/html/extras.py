"""Importing what only an extra installs."""

from importlib import import_module
from typing import Any

from predictor.errors import UsageError


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        name = module.partition(".")[0]
        raise UsageError(f"this needs {name}, which is not installed: pip install 'ephemcast[{extra}]'") from None
