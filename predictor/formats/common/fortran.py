"""Numbers and dates as Fortran and its imitators write them."""

from __future__ import annotations

import math
import re
from functools import lru_cache

from predictor.formats.common.parse_log import DamagedRecord, quoted
from predictor.time import from_calendar

WIDTH = 19
EXPONENT_LETTERS = bytes.maketrans(b"Dd", b"EE")
# Fortran drops the letter when the exponent needs three digits: 0.499063315007-269.
_NUMBER = re.compile(rb" *([-+]?(?:\d+\.?\d*|\.\d+))(?:[EeDd]([-+ ]?\d{1,3})|([-+]\d{3}))? *")
_WHOLE_NUMBER = re.compile(rb"[-+]?\d?\.\d+(?:[EeDd][-+]\d\d(?:\d(?!\.))?|[-+]\d{3}(?!\.))")
# How C libraries print a value that the writer lacks.
_NAN = re.compile(rb"(?i) *[-+]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*(?:[de][-+]0+)?)")
_DECIMAL_COMMA = re.compile(rb",\d{6}")


def with_decimal_points(text: bytes) -> bytes:
    """C's printf writes decimal commas under many locales. No other comma means anything in RINEX or SP3."""
    first = text.find(b",")
    if first >= 0 and _DECIMAL_COMMA.search(text, first, text.rfind(b",") + WIDTH):
        return text.replace(b",", b".")
    return text


def number(cell: bytes) -> float:
    if found := _NUMBER.fullmatch(cell):
        value = float(found[1] + b"e" + (found[2] or found[3] or b"0").strip())
        if math.isfinite(value):
            return value
    raise DamagedRecord(f"{quoted(cell)} is not a number")


def cells(text: bytes) -> list[float | None]:
    """The four fields of a line whose indent was at most one column off, None where blank, NaN or left off."""
    values: list[float | None]
    text = _NAN.sub(lambda found: b" " * len(found[0]), text).rstrip()
    for start in (1, 0):
        # Fields are right-aligned, so a whole line ends on a field's edge, and not one digit before it.
        if (len(text) - start) % WIDTH == 0 and not text[:start].strip() and (start or text[-2:].isdigit()):
            fields = [text[k : k + WIDTH] for k in range(start, min(len(text), start + 4 * WIDTH), WIDTH)]
            if all(not field.strip() or not field.endswith(b" ") for field in fields):
                try:
                    values = [number(field) if field.strip() else None for field in fields]
                except DamagedRecord:
                    break
                return values + [None] * (4 - len(values))
    values = [*free_numbers(text)]
    if len(values) > 4 or (values and re.search(rb" {19}", text)):
        raise DamagedRecord(f"{quoted(text)} does not keep to the columns")
    return values + [None] * (4 - len(values))


def free_numbers(text: bytes) -> list[float]:
    """Numbers in any columns. Each must have its exponent: nothing else shows that it is whole."""
    if rest := _WHOLE_NUMBER.sub(b" ", text).split():
        word = next((word for word in text.split() if rest[0] in word), rest[0])
        raise DamagedRecord(f"{quoted(word)} is not a whole number")
    return [number(each) for each in _WHOLE_NUMBER.findall(text)]


@lru_cache(maxsize=4096)
def epoch(text: bytes) -> float:
    """Seconds since 1980-01-06 of "year month day hour minute second"."""
    try:
        *words, last = text.split()
        year, month, day, hour, minute = map(int, words)
        second = float(last)
        if 0 <= year < 100:
            year += 2000 if year < 80 else 1900
        if 1980 <= year < 2080 and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second < 61:
            return from_calendar(year, month, day, hour, minute, second)
    except (ValueError, OverflowError):
        pass
    raise DamagedRecord(f"{quoted(text)} is not a date and time")
