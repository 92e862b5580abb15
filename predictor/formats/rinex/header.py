"""Finding and reading the headers in a navigation file."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial

from predictor.errors import ParseError
from predictor.formats.common.fortran import EXPONENT_LETTERS, number
from predictor.formats.common.parse_log import DamagedRecord, ParseLog, quoted
from predictor.formats.rinex.layout import ALL_PREDICTED, LAYOUTS
from predictor.navigation.header import VERBATIM, HeaderEntry
from predictor.time import from_calendar

TITLE = re.compile(rb"RINEX VERSION ?/ ?TYPE", re.IGNORECASE)
PROGRAM = "ephemcast"
_LABEL_COLUMN, _SYSTEM_COLUMN, _DATE_COLUMN = 60, 40, 40
_VERSION = re.compile(rb" {3,8}\d([.,]\d*)? +[A-Za-z]")
_IONOSPHERE_OWNERS = {layout.ionosphere_label.encode(): system for system, layout in LAYOUTS.items()}
_SYSTEM_WORDS = {
    "GPS": "G",
    "GAL": "E",
    "BDS|BEIDOU|COMPASS": "C",
    "QZS": "J",
    "GLO": "R",
    "SBAS": "S",
    "IRNSS|NAVIC": "I",
}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
# Version 2 left the form of the date open.
_DATE_FORMS = (
    r"(?P<year>(?:19|20)\d\d)[-/. ]?(?P<month>\d\d|[A-Z]{3})[-/. ]?(?P<day>\d\d)",
    r"(?P<day>\d\d?)[-/. ]?(?P<month>[A-Z]{3})[-/. ]?(?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.](?P<year>\d{4})",
)
_OTHER_KINDS = {
    "O": "an observation file",
    "M": "a meteorological file",
    "C": "a clock file",
    "B": "an SBAS broadcast data file",
}
_NAVIGATION_KINDS = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J", "Q": "J"}
BEIDOU_SENDER = "BeiDou ionosphere sender"  # the name of a header entry: an hour and a satellite's number
_LABEL = re.compile(rb"ION ALPHA|ION BETA|IONOSPHERIC CORR|DELTA-UTC|TIME SYSTEM CORR|LEAP SECONDS")
_SENDER = re.compile(rb"(?<=[ED][-+]\d\d) [A-X] [ \d]\d(?=  IONOSPHERIC CORR)")  # the hour's letter and the satellite
_VALUE = re.compile(rb"[-+]?\d*\.\d+(?:[ED][-+]\d\d(?:\d(?=\s|$))?)?|-?\d+", re.IGNORECASE)


@dataclass(frozen=True)
class FileHeader:
    system: str  # of records that name none, as in version 2
    title_line: int
    body_line: int
    body_offset: int
    entries: list[HeaderEntry]
    written: float | None  # the day on which the file was made
    ours: bool  # ephemcast wrote it
    comments: list[tuple[int, bytes]]  # in upper case, each with its line's number

    @property
    def all_predicted(self) -> bool:
        return any(ALL_PREDICTED.encode() in line for _, line in self.comments)


def title_offsets(text: bytes) -> list[int]:
    """Where each header begins, for files may have been joined. Hardly any line but a title has a slash."""
    offsets, end = [], 0
    while (slash := text.find(b"/", end)) >= 0:
        start, end = text.rfind(b"\n", 0, slash) + 1, _line_end(text, slash, len(text))
        line = text[start:end].rstrip()
        if (label := TITLE.search(line, 20)) and not _is_comment(line.upper()):
            # If the file before had no last line end, the title follows its last numbers.
            before = label.start() - _LABEL_COLUMN
            joined = before > 0 and line[:before].strip() and _VERSION.match(line, before)
            offsets.append(start + before if joined else start)
    return offsets


def read_header(text: bytes, start: int, stop: int, title_line: int, log: ParseLog) -> FileHeader:
    end = _line_end(text, start, stop)
    system = _identify(text[start:end].rstrip(), log.source, title_line)
    found: dict[tuple[str, str], tuple[float, ...]] = {}
    read_line = cache(partial(_read_line, system=system))  # merged files repeat a line for each satellite that sent it
    place, program_line, comments = title_line, b"", []
    while end < stop:
        start, end, place = end + 1, _line_end(text, end + 1, stop), place + 1
        line = text[start:end].rstrip().upper()
        if _is_comment(line):
            comments.append((place, line))
        elif b"END OF HEADER" in line:
            written, ours = _date_in(program_line), program_line.startswith(PROGRAM.upper().encode())
            return FileHeader(system, title_line, place + 1, end + 1, _entries(found), written, ours, comments)
        elif b"RUN BY" in line:
            program_line = program_line or line
        else:
            try:
                values = read_line(_SENDER.sub(b"", line))
                found |= values
                if line.startswith(b"BDS") and (sender := _SENDER.search(line)):
                    found |= {(half, sender[0].decode().strip()): four for (half, _), four in values.items()}
            except DamagedRecord as fault:
                log.warn(place, f"{fault}; header line skipped")
    raise ParseError(log.source, "the header has no END OF HEADER line: the file is cut short or damaged", title_line)


def _line_end(text: bytes, start: int, stop: int) -> int:
    end = text.find(b"\n", start, stop)
    return stop if end < 0 else end


def _is_comment(line: bytes) -> bool:
    return b"COMMENT" in line[55:] or line.endswith(b"COMMENT")


def _identify(line: bytes, source: str, place: int) -> str:
    """The system that a title line names."""
    title = line.upper().decode("latin-1")
    found = re.match(r"\s*(\d+(?:\.\d*)?)\s+([A-Z])", title)
    if not found:
        raise ParseError(source, f"{quoted(line)} gives no RINEX version and file type", place)
    version, kind = float(found[1]), found[2]
    if kind in _OTHER_KINDS and "NAV" not in title:
        raise ParseError(source, f"is {_OTHER_KINDS[kind]} (RINEX {found[1]}), not a navigation file")
    if not 1 <= version < 5:
        raise ParseError(source, f"RINEX version {found[1][:9]} is not supported; versions 2 to 4 are", place)
    # Version 2.12 has the type N for every system, and the system's letter in column 41.
    if kind == "N" and (letter := re.match(r"\s([GECJRSI])\b", title[_SYSTEM_COLUMN - 1 :])):
        return letter[1]
    for words, system in _SYSTEM_WORDS.items():
        if re.search(words, title):
            return system
    if kind not in _NAVIGATION_KINDS and version < 3:
        raise ParseError(source, f"RINEX file type {kind!r} is not a kind of navigation file", place)
    return _NAVIGATION_KINDS.get(kind, "G")


def _date_in(program_line: bytes) -> float | None:
    text = program_line[_DATE_COLUMN:_LABEL_COLUMN].decode("latin-1").strip()
    for form in _DATE_FORMS:
        if found := re.match(form, text):
            year = int(found["year"])
            if year < 100:
                year += 2000 if year < 80 else 1900
            with suppress(ValueError):
                month = int(found["month"]) if found["month"].isdigit() else _MONTHS.index(found["month"]) + 1
                return from_calendar(year, month, int(found["day"]))
    return None


def _read_line(line: bytes, system: str) -> dict[tuple[str, str], tuple[float, ...]]:
    if not (found := _LABEL.search(line)):
        return {}
    text, label = line[: found.start()], found[0]
    if label in (b"ION ALPHA", b"ION BETA"):
        return {("beta" if label == b"ION BETA" else "alpha", system): _coefficients(text, system)}
    if label == b"IONOSPHERIC CORR" and (owner := _IONOSPHERE_OWNERS.get(text[:3])):
        return {("beta" if text[3:4] == b"B" else "alpha", owner): _coefficients(text[4:], owner)}
    if label == b"DELTA-UTC":
        return {("time", LAYOUTS.get(system, LAYOUTS["G"]).utc_label): _values(text, 4)}
    if label == b"TIME SYSTEM CORR" and text[:4].isalpha():
        return {("time", text[:4].decode()): _values(text[4:], 4)}
    if label == b"LEAP SECONDS":
        lag = LAYOUTS["C"].time_lag if b"BD" in text else 0
        return {("leap", ""): (_values(text[:6], 1)[0] + lag,)}
    return {}


def _coefficients(text: bytes, system: str) -> tuple[float, ...]:
    """A line holds four at most."""
    return _values(text, min(LAYOUTS.get(system, LAYOUTS["G"]).ionosphere_terms, 4))


def _values(text: bytes, count: int) -> tuple[float, ...]:
    words = _VALUE.findall(text)[:count]
    if len(words) < count or _VALUE.sub(b"", text[: text.rfind(words[-1])]).strip():
        raise DamagedRecord(f"{quoted(text)} is not {count} numbers")
    values = tuple(map(float, b" ".join(words).translate(EXPONENT_LETTERS).split()))
    return values if all(map(math.isfinite, values)) else tuple(map(number, words))  # which names the culprit


def _entries(found: dict[tuple[str, str], tuple[float, ...]]) -> list[HeaderEntry]:
    entries = [HeaderEntry(topic, name, values) for (topic, name), values in found.items() if topic in ("time", "leap")]
    # BeiDou's lines come from many satellites and hours. Both halves must be of one, and the latest is taken.
    senders = [name for half, name in found if half == "alpha" and len(name) > 1 and ("beta", name) in found]
    if latest := max((name for name in senders if any(found["alpha", name])), default=None):
        found = found | {(half, "C"): found[half, latest] for half in ("alpha", "beta")}
        entries.append(HeaderEntry(VERBATIM, BEIDOU_SENDER, (float(ord(latest[0]) - ord("A")), float(latest[2:]))))
    for system, layout in LAYOUTS.items():
        values = found.get(("alpha", system), ()) + found.get(("beta", system), ())
        # Converters write zeros for coefficients that they never received.
        if len(values) == layout.ionosphere_terms and any(values):
            entries.append(HeaderEntry("ionosphere", system, values))
    return entries
