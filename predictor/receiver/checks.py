"""Checks of the numbers that a user gives."""

from numbers import Integral, Real
from typing import Any

from predictor.errors import UsageError


def check_range(name: str, value: Any, low: float, high: float, unit: str = "", *, whole: bool = False) -> None:
    is_number = isinstance(value, Integral if whole else Real)
    if not (is_number and low <= value <= high):
        kind = "a whole number " if whole else ""
        raise UsageError(f"{name} must be {kind}from {low:.10g} to {high:.10g}{f' {unit}'.rstrip()}, not {value!r:.40}")


def parse_numbers(text: str, form: str, counts: range | None = None) -> list[float]:
    """Numbers between commas. `form` completes "... is not" in the error."""
    try:
        numbers = [float(part) for part in text.replace("−", "-").split(",")]
    except ValueError:
        numbers = []
    if not numbers or (counts is not None and len(numbers) not in counts):
        raise UsageError(f"{text!r:.60} is not {form}")
    return numbers
