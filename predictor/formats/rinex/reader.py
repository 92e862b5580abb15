"""Splitting a navigation file into records, and reading each."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from predictor.errors import ParseError
from predictor.formats import fortran, limits
from predictor.formats.rinex import header, kepler, record
from predictor.formats.rinex.weeks import redate_early_sets
from predictor.formats.source import split_lines
from predictor.formats.tally import ALL_SYSTEM_NAMES, Damaged, Tally, shown, span_of
from predictor.navigation import Navigation
from predictor.navigation.header import Header, HeaderEntry
from predictor.navigation.systems import SYSTEM_NAMES

_KEPLER_MESSAGES = {"G": ("LNAV",), "J": ("LNAV",), "E": ("INAV", "FNAV"), "C": ("D1", "D2")}
_LEGACY_MESSAGES = {"G": "LNAV", "J": "LNAV", "E": "IFNV", "C": "D1D2"}
_OTHER_RECORDS = {"ION": "other ionosphere models", "STO": "other time offsets", "EOP": "Earth orientation"}
_FIRST_LINE = re.compile(rb"([A-Za-z]?) ?(\d\d?)( +\d{1,4}(?: +\d\d?){4} +\d\d?(?:\.\d(?=[ -]|\d?\.|$))?)")
_CONTINUATION = re.compile(rb"\s*[-+]?\d?\.\d")
_UNPREDICTED = {f"{system}{n:02}".encode(): ALL_SYSTEM_NAMES[system] for system in "RSI" for n in range(100)}
_SLASH = ord("/")
_SHORTEST_RECORD = 4  # lines, for GLONASS and SBAS


def decode(name: str, text: bytes) -> Navigation:
    tally = Tally(name)
    lines = split_lines(name, text)
    if not text.endswith(b"\n") and not lines[-1]:
        lines.pop()  # the indent of a line that was cut off, not a blank line
    # Files may have been joined end to end. Hardly any line but a title has a slash, which is quick to test.
    starts = [k for k, line in enumerate(lines) if _SLASH in line and header.is_title(line)]
    if not starts:
        raise ParseError(name, "its RINEX VERSION / TYPE line is damaged")
    entries = []
    for start, stop in pairwise([*starts, len(lines)]):
        entries += _read_file(lines, start, stop, tally)
    redate_early_sets(tally)
    return tally.finish(Header(tuple(filter(limits.is_plausible, entries))))


def _read_file(lines: list[bytes], first: int, end: int, tally: Tally) -> list[HeaderEntry]:
    heading = header.read_heading(lines, first, end, tally)
    entries: list[HeaderEntry] = []
    label: list[str] = []
    known = len(tally.sets)
    for start, stop in _records(lines, heading.end, end):
        opener, before, label = lines[start].lstrip(), label, []
        if stop < end and (other := _UNPREDICTED.get(opener[:3])):  # half of a mixed file, so spared the checks
            tally.passed_over[other] += 1
            continue
        if opener[:1] == b">":
            label = opener[1:].upper().decode("latin-1").split()
        block, count, fault = lines[start:stop], len(tally.sets), None
        try:
            if label:
                entries += _read_labelled(label, block[1:], tally)
            else:
                _read_orbit(block, start + 1, before, heading.system, tally)
        except Damaged as error:
            fault = str(error)
        if stop == end and count == len(tally.sets) and _is_cut(block, label, damaged=fault is not None):
            fault = "the file is cut short in this record"
        if fault:
            tally.warn(start + 1, f"{fault}; record skipped")
    since, until = span_of(tally.sets[known:])  # a header has no date of its own
    return entries + [replace(entry, since=since, until=until) for entry in heading.entries]


def _records(lines: list[bytes], first: int, end: int) -> Iterator[tuple[int, int]]:
    """A record runs to the next line that is not indented, so no unknown record can derail the rest."""
    starts = [k for k in range(first, end) if lines[k][:3] != b"   " and lines[k] and not _CONTINUATION.match(lines[k])]
    lead = next((k for k in range(first, end) if lines[k]), end)
    return pairwise(sorted({lead, *starts, end}))


def _is_cut(block: list[bytes], label: list[str], damaged: bool) -> bool:
    """Whether a file's last record, from which no set came, stops early."""
    filled = [line for line in block if line]
    if len(filled) < (3 if label else kepler.LINES if damaged else _SHORTEST_RECORD):
        return True
    try:
        fortran.cells(filled[-1][3:])
    except Damaged:
        return True
    return False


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


def _read_orbit(block: list[bytes], line: int, label: list[str], default_system: str, tally: Tally) -> None:
    found = _FIRST_LINE.match(block[0])
    if not found:
        raise Damaged(f"{shown(block[0])} does not begin with a satellite and an epoch")
    system = found[1].decode().upper() or default_system
    if system not in SYSTEM_NAMES:
        tally.passed_over[ALL_SYSTEM_NAMES.get(system, f"unknown system {system}")] += 1
    elif len(label) > 2 and label[0] == "EPH" and label[2] not in _KEPLER_MESSAGES[system]:
        message = label[2] if re.fullmatch(r"\w{1,4}", label[2]) else "unknown message"
        tally.passed_over[f"{SYSTEM_NAMES[system]} {message}"] += 1
    elif not int(found[2]):
        raise Damaged("there is no satellite number 0")
    else:
        if len(block) > kepler.LINES and sum(map(bool, block)) == 2 * kepler.LINES - 1 and all(block[: kepler.LINES]):
            tally.warn(line + kepler.LINES, "the line that names the satellite and epoch is missing; record skipped")
            block = block[: kepler.LINES]
        values = kepler.numbers(block, found.end(), line)
        sat = f"{system}{int(found[2]):02d}"
        tally.add(record.to_ephemeris(sat, fortran.epoch(found[3]), values, f"{tally.source}:{line}"))
