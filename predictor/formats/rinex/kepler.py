"""The eight lines of a Kepler record to its 29 numbers."""

from __future__ import annotations

import math
import struct

from predictor.formats import fortran
from predictor.formats.rinex import record
from predictor.formats.tally import Damaged

LINES = 8
_BLANK = b" " * fortran.WIDTH
# By the indent: a record padded to whole lines, less the two spare fields that end it.
_LAYOUTS = {n: struct.Struct(f"{n + 19}x{'19s' * 3}{(f'{n}x' + '19s' * 4) * 6}{n}x19s19s38x") for n in (3, 4)}


def numbers(block: list[bytes], epoch_end: int, line: int) -> list[float]:
    """`block` starts on `line` of its file, with a satellite and epoch that end at column `epoch_end`."""
    return _regular_values(block, epoch_end - fortran.WIDTH) or _irregular_values(block, epoch_end, line)


def _regular_values(block: list[bytes], indent: int) -> list[float] | None:
    """The quick way, for a record that is exactly as the standard has it."""
    width = indent + 4 * fortran.WIDTH
    if len(block) != LINES or indent not in _LAYOUTS:
        return None
    a, b, c, d, e, f, g, h = block
    if not len(a) == len(b) == len(c) == len(d) == len(e) == width:
        return None
    if (len(f) - indent) % 19 or (len(g) - indent) % 19 or (len(h) - indent) % 19:
        return None
    text = b"".join((a, b, c, d, e, f.ljust(width), g.ljust(width), h.ljust(width)))
    try:
        fields = _LAYOUTS[indent].unpack(text.translate(fortran.EXPONENT_LETTERS))
        values = list(map(float, fields[:20]))
        values += [0.0 if field == _BLANK else float(field) for field in fields[20:]]
    except (ValueError, struct.error):
        return None
    return values if math.isfinite(sum(values)) and fields[record.SENT] != _BLANK and b"_" not in text else None


def _irregular_values(block: list[bytes], epoch_end: int, line: int) -> list[float]:
    numbered = [(line + k, text) for k, text in enumerate(block) if text]
    # With no transmission time, the last line is blank.
    if len(numbered) == LINES - 1 and len(block) > LINES - 1 and not any(block[LINES - 1 :]):
        numbered.append((line + LINES - 1, b""))
    if len(numbered) < LINES:
        raise Damaged(f"the record has {len(numbered)} of its {LINES} lines")
    if len(numbered) > LINES:
        raise Damaged(f"the record has {len(numbered)} lines, not {LINES}")
    values: list[float | None] = []
    for place, text in numbered:
        try:
            if place == line:
                values += fortran.cells(b" " + text[epoch_end:])[:3]
            else:
                values += fortran.cells(text[3:] if text.startswith(b"   ") else text)
        except Damaged as fault:
            raise Damaged(f"{fault} (line {place})") from None
    for name, value in zip(record.FIELD_NAMES, values, strict=False):
        if value is None:
            raise Damaged(f"{name} is missing")
    if values[record.SENT] is None:
        values[record.SENT] = record.UNKNOWN_TIME
    return [value or 0.0 for value in values[:29]]
