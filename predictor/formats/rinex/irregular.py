"""The numbers of a Kepler record that does not keep to the standard's layout, or else what is wrong with it."""

from __future__ import annotations

import math
import re
from contextlib import suppress

from predictor.formats.common import fortran
from predictor.formats.common.fortran import WIDTH
from predictor.formats.common.parse_log import DamagedRecord, quoted
from predictor.formats.rinex.layout import LINES, MARK, ORBIT_FIELDS, SENT, UNKNOWN_TIME

_FIRST_LINE = re.compile(rb"([A-Za-z]?) ?(\d\d?)( +\d{1,4}(?: +\d\d?){4} +\d\d?(?:\.\d(?=[ -]|\d?\.|$))?)")


def opening(text: bytes) -> re.Match[bytes]:
    """The system's letter if there is one, the satellite's number and the epoch that open any record."""
    if found := _FIRST_LINE.match(text):
        return found
    raise DamagedRecord(f"{quoted(text)} does not begin with a satellite and an epoch")


def numbers(block: list[bytes], epoch_end: int, line: int) -> list[float]:
    """`block` starts on `line` of its file, with a satellite and epoch that end at column `epoch_end`."""
    values = _by_columns(block, epoch_end - WIDTH) or _by_lines(block, epoch_end, line)
    for name, value in zip(ORBIT_FIELDS.values(), values, strict=False):
        if value is None:
            raise DamagedRecord(f"{name} is missing")
    if values[SENT] is None:
        values[SENT] = UNKNOWN_TIME
    mark = values[MARK]
    return [*(0.0 if value is None else value for value in values[:MARK]), math.nan if mark is None else mark]


def _by_columns(block: list[bytes], indent: int) -> list[float | None] | None:
    """Where every line ends on a field's edge, a field need not be right-aligned, or have an exponent."""
    lengths = [len(text) - indent for text in block]
    if len(block) != LINES or indent not in (3, 4) or lengths[:5] != [4 * WIDTH] * 5:
        return None
    if any(length % WIDTH or length > 4 * WIDTH for length in lengths) or b"_" in b"".join(block):
        return None
    text = b"".join(each[indent:].ljust(4 * WIDTH) for each in block).translate(fortran.EXPONENT_LETTERS)
    *cells, mark = (text[k : k + WIDTH] for k in range(WIDTH, (MARK + 2) * WIDTH, WIDTH))
    try:
        values = [float(cell) if cell.strip(b" ") else None for cell in cells]
    except ValueError:
        return None
    if not math.isfinite(sum(value or 0.0 for value in values)):
        return None
    with suppress(ValueError):
        return [*values, float(mark)]
    return [*values, None]


def _by_lines(block: list[bytes], epoch_end: int, line: int) -> list[float | None]:
    numbered = [(line + k, text) for k, text in enumerate(block) if text]
    # With no transmission time, the last line is blank.
    if len(numbered) == LINES - 1 and len(block) > LINES - 1 and not any(block[LINES - 1 :]):
        numbered.append((line + LINES - 1, b""))
    if len(numbered) < LINES:
        raise DamagedRecord(f"the record has {len(numbered)} of its {LINES} lines")
    if len(numbered) > LINES:
        raise DamagedRecord(f"the record has {len(numbered)} lines, not {LINES}")
    return cells_of(numbered, epoch_end)


def cells_of(numbered: list[tuple[int, bytes]], epoch_end: int) -> list[float | None]:
    """The fields of any record's lines, each given with its number in the file."""
    values: list[float | None] = []
    for place, text in numbered:
        try:
            if not values:
                values += fortran.cells(b" " + text[epoch_end:])[:3]
            else:
                values += fortran.cells(text.removeprefix(b"   "))
        except DamagedRecord as fault:
            raise DamagedRecord(f"{fault} (line {place})") from None
    return values
