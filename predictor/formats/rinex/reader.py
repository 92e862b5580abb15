"""Splitting a navigation file into records, and reading each."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator
from dataclasses import replace

from predictor.formats import fortran, limits
from predictor.formats.rinex import header, record
from predictor.formats.rinex.weeks import redate_early_sets
from predictor.formats.source import split_lines
from predictor.formats.tally import ALL_SYSTEM_NAMES, Damaged, Tally, shown, span_of
from predictor.header import Header, HeaderEntry
from predictor.navigation import Navigation
from predictor.records import SYSTEM_NAMES

_KEPLER_MESSAGES = {"G": ("LNAV",), "J": ("LNAV",), "E": ("INAV", "FNAV"), "C": ("D1", "D2")}
_LEGACY_MESSAGES = {"G": "LNAV", "J": "LNAV", "E": "IFNV", "C": "D1D2"}
_OTHER_RECORDS = {"ION": "other ionosphere models", "STO": "other time offsets", "EOP": "Earth orientation"}
_FIRST_LINE = re.compile(rb"([A-Za-z]?) ?(\d\d?)( +\d{1,4}(?: +\d\d?){4} +\d\d?(?:\.\d(?=[ -]|\d?\.|$))?)")
_OPENERS = re.compile(rb"\s*(?:[>A-Za-z]|\d\d? +\d)")
_LINES = 8
_BLANK = b" " * fortran.WIDTH
# By the indent: a record padded to whole lines, less the two spare fields that end it.
_LAYOUTS = {n: struct.Struct(f"{n + 19}x{'19s' * 3}{(f'{n}x' + '19s' * 4) * 6}{n}x19s19s38x") for n in (3, 4)}


def decode(name: str, text: bytes) -> Navigation:
    tally = Tally(name)
    lines = split_lines(name, text)
    heading = header.read_heading(lines, tally)
    entries: list[HeaderEntry] = []
    label: list[str] | None = None
    last = next(k for k in reversed(range(len(lines))) if lines[k])
    for start, stop in _records(lines, heading.length):
        block = lines[start:stop]
        try:
            if block[0].lstrip().startswith(b">"):
                label = block[0].lstrip()[1:].upper().decode("ascii", "replace").split()
                entries += _read_labelled(label, block[1:], tally)
                continue
            _read_orbit(block, start + 1, label, heading.system, tally)
        except Damaged as fault:
            if stop > last and (not text.endswith(b"\n") or sum(map(bool, block)) < _LINES):
                tally.warn(start + 1, "the file is cut short in this record; record skipped")
            else:
                tally.warn(start + 1, f"{fault}; record skipped")
        label = None
    redate_early_sets(tally)
    since, until = span_of(tally.sets)  # a header has no date of its own
    entries += [replace(entry, since=since, until=until) for entry in heading.entries]
    return tally.finish(Header(tuple(filter(limits.is_plausible, entries))))


def _records(lines: list[bytes], first: int) -> Iterator[tuple[int, int]]:
    """A record runs to the next line that is not indented, so no unknown record can derail the rest."""
    starts = [k for k in range(first, len(lines)) if lines[k] and not lines[k].startswith(b"   ")]
    starts = [k for k in starts if _OPENERS.match(lines[k])]
    lead = next((k for k in range(first, len(lines)) if lines[k]), None)
    if lead is not None and starts[:1] != [lead]:
        starts.insert(0, lead)
    return zip(starts, [*starts[1:], len(lines)], strict=False)


def _read_labelled(label: list[str], block: list[bytes], tally: Tally) -> list[HeaderEntry]:
    if len(label) < 3:
        raise Damaged("the record's label is incomplete")
    kind, system, message = label[0], label[1][0], label[2]
    block = [line for line in block if line]
    if kind == "EPH":
        if block:
            raise Damaged("the line that names the satellite and epoch is missing")
    elif kind in ("ION", "STO") and _LEGACY_MESSAGES.get(system) == message and label[3:] != ["JAPN"]:
        if not block:
            raise Damaged("the record is empty")
        return [(header.read_ionosphere if kind == "ION" else header.read_time_offset)(system, block)]
    else:
        tally.passed_over[_OTHER_RECORDS.get(kind, "unknown record types")] += 1
    return []


def _read_orbit(block: list[bytes], line: int, label: list[str] | None, default_system: str, tally: Tally) -> None:
    found = _FIRST_LINE.match(block[0])
    if not found:
        raise Damaged(f"{shown(block[0])} does not begin with a satellite and an epoch")
    system = found[1].decode().upper() or default_system
    if system not in SYSTEM_NAMES:
        tally.passed_over[ALL_SYSTEM_NAMES.get(system, f"unknown system {system}")] += 1
    elif label and len(label) > 2 and label[0] == "EPH" and label[2] not in _KEPLER_MESSAGES[system]:
        message = label[2] if re.fullmatch(r"\w{1,4}", label[2]) else "unknown message"
        tally.passed_over[f"{SYSTEM_NAMES[system]} {message}"] += 1
    elif not int(found[2]):
        raise Damaged("there is no satellite number 0")
    else:
        values = _regular_values(block, 4 if found[1] else 3) or _irregular_values(block, found.end(), line)
        sat = f"{system}{int(found[2]):02d}"
        tally.add(record.to_ephemeris(sat, fortran.epoch(found[3]), values, f"{tally.source}:{line}"))


def _regular_values(block: list[bytes], indent: int) -> list[float] | None:
    """The quick way, for a record that is exactly as the standard has it."""
    width = indent + 4 * fortran.WIDTH
    if len(block) != _LINES:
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
    if len(numbered) == _LINES - 1 and len(block) > _LINES - 1 and not any(block[_LINES - 1 :]):
        numbered.append((line + _LINES - 1, b""))
    if len(numbered) < _LINES:
        raise Damaged(f"the record has {len(numbered)} of its {_LINES} lines")
    if len(numbered) > _LINES:
        raise Damaged(f"the record has {len(numbered)} lines, not {_LINES}")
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
