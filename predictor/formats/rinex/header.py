"""Reading the header, and the RINEX 4 records that took over its content."""

from __future__ import annotations

import re
from dataclasses import dataclass

from predictor.errors import ParseError
from predictor.formats.fortran import cells, epoch, number
from predictor.formats.rinex.record import BEIDOU_LAG
from predictor.formats.tally import Damaged, Tally, shown
from predictor.navigation.header import HeaderEntry
from predictor.time import BEIDOU_FIRST_WEEK, WEEK, nearest_in_week

TITLE = re.compile(rb"RINEX VERSION ?/ ?TYPE", re.IGNORECASE)
IONOSPHERE_LABELS = {"G": "GPS", "E": "GAL", "C": "BDS", "J": "QZS"}
_SYSTEMS = {label.encode(): system for system, label in IONOSPHERE_LABELS.items()}
_OTHER_KINDS = {
    "O": "an observation file",
    "M": "a meteorological file",
    "C": "a clock file",
    "B": "an SBAS broadcast data file",
}
_NAVIGATION_KINDS = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J", "Q": "J"}
_LABEL = re.compile(rb"ION ALPHA|ION BETA|IONOSPHERIC CORR|DELTA-UTC|TIME SYSTEM CORR|LEAP SECONDS")
_VALUE = re.compile(rb"[-+]?\d*\.\d+(?:[ED][-+]\d\d(?:\d(?=\s|$))?)?|-?\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    system: str  # of records that name none, as in version 2
    end: int  # the index of the line after it
    entries: list[HeaderEntry]


def is_title(line: bytes) -> bool:
    return bool(TITLE.search(line, 20)) and not _is_comment(line.upper())


def _is_comment(line: bytes) -> bool:
    return b"COMMENT" in line[55:] or line.endswith(b"COMMENT")


def read_heading(lines: list[bytes], start: int, stop: int, tally: Tally) -> Heading:
    system = _identify(lines[start], tally.source, start + 1)
    found: dict[tuple[str, str], tuple[float, ...]] = {}
    for k in range(start + 1, stop):
        line = lines[k].upper()
        if _is_comment(line):
            continue
        if b"END OF HEADER" in line:
            return Heading(system, k + 1, _entries(found))
        try:
            found |= _read_line(line, system)
        except Damaged as fault:
            tally.warn(k + 1, f"{fault}; header line skipped")
    raise ParseError(tally.source, "the header has no END OF HEADER line: the file is cut short or damaged", start + 1)


def _identify(line: bytes, source: str, place: int) -> str:
    found = re.match(r"\s*(\d+(?:\.\d*)?)\s+([A-Z])", line.upper().decode("latin-1"))
    if not found:
        raise ParseError(source, f"{shown(line)} gives no RINEX version and file type", place)
    version, kind = float(found[1]), found[2]
    if kind in _OTHER_KINDS and b"NAV" not in line.upper():
        raise ParseError(source, f"is {_OTHER_KINDS[kind]} (RINEX {found[1]}), not a navigation file")
    if not 1 <= version < 5:
        raise ParseError(source, f"RINEX version {found[1][:9]} is not supported; versions 2 to 4 are", place)
    if b"GPS" in line.upper():
        return "G"
    if kind not in _NAVIGATION_KINDS and version < 3:
        raise ParseError(source, f"RINEX file type {kind!r} is not a kind of navigation file", place)
    return _NAVIGATION_KINDS.get(kind, "G")


def _read_line(line: bytes, system: str) -> dict[tuple[str, str], tuple[float, ...]]:
    if not (found := _LABEL.search(line)):
        return {}
    text, label = line[: found.start()], found[0]
    if label in (b"ION ALPHA", b"ION BETA"):
        return {("beta" if label == b"ION BETA" else "alpha", system): _values(text, 3 if system == "E" else 4)}
    if label == b"IONOSPHERIC CORR" and (owner := _SYSTEMS.get(text[:3])):
        return {("beta" if text[3:4] == b"B" else "alpha", owner): _values(text[4:], 3 if owner == "E" else 4)}
    if label == b"DELTA-UTC":
        return {("time", "GAUT" if system == "E" else "GPUT"): _values(text, 4)}
    if label == b"TIME SYSTEM CORR" and text[:4].isalpha():
        return {("time", text[:4].decode()): _values(text[4:], 4)}
    if label == b"LEAP SECONDS":
        return {("leap", ""): (_values(text[:6], 1)[0] + (BEIDOU_LAG if b"BD" in text else 0),)}
    return {}


def _values(text: bytes, count: int) -> tuple[float, ...]:
    words = _VALUE.findall(text)[:count]
    if len(words) < count or _VALUE.sub(b"", text[: text.rfind(words[-1])]).strip():
        raise Damaged(f"{shown(text)} is not {count} numbers")
    return tuple(map(number, words))


def _entries(found: dict[tuple[str, str], tuple[float, ...]]) -> list[HeaderEntry]:
    entries = [HeaderEntry(topic, name, values) for (topic, name), values in found.items() if topic in ("time", "leap")]
    for system in IONOSPHERE_LABELS:
        values = found.get(("alpha", system), ()) + found.get(("beta", system), ())
        # Converters write zeros for coefficients that they never received.
        if len(values) == (3 if system == "E" else 8) and any(values):
            entries.append(HeaderEntry("ionosphere", system, values))
    return entries


def read_ionosphere(system: str, lines: list[bytes]) -> HeaderEntry:
    """A RINEX 4 ION record of a Klobuchar or NeQuick-G model."""
    count = 3 if system == "E" else 8
    values = cells(lines[0][23:])[:3] + [value for line in lines[1:3] for value in cells(line[3:])]
    known = tuple(value for value in values[:count] if value is not None)
    if len(known) < count:
        raise Damaged("an ionosphere coefficient is missing")
    sent = epoch(lines[0][:23]) + (BEIDOU_LAG if system == "C" else 0)
    return HeaderEntry("ionosphere", system, known, sent, sent)


def read_time_offset(system: str, lines: list[bytes]) -> HeaderEntry:
    """A RINEX 4 STO record."""
    name = lines[0][23:42].strip().upper()
    second, a0, a1, _ = cells(lines[-1][3:]) if len(lines) == 2 else [None] * 4
    if second is None or a0 is None or a1 is None or len(name) != 4 or not name.isalpha():
        raise Damaged("the time offset is incomplete")
    reference = epoch(lines[0][:23])
    sent = nearest_in_week(second, reference) if abs(second) <= 2 * WEEK else reference
    week, start = divmod(reference, WEEK)
    if system == "C":
        week, sent = week - BEIDOU_FIRST_WEEK, sent + BEIDOU_LAG
    return HeaderEntry("time", name.decode(), (a0, a1, start, week), sent, sent)
