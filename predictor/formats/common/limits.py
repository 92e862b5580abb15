"""The most that is read, and the ranges that every format can hold."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

from predictor.errors import ParseError
from predictor.navigation.header import VERBATIM, HeaderEntry
from predictor.time import HOUR, WEEK, from_calendar

# A month of mixed RINEX 4 files is about 350 MB, 4,500,000 lines and 230,000 sets.
FILE_BYTES = 1 << 30
EXPANDED_BYTES = 1 << 30
HELD_BYTES = 1 << 27  # of a pipe or a packed file. More goes to a temporary file, until it is known to be allowed
PACKING = 200  # times its stored size, to which a file may expand beyond `HELD_BYTES`. RINEX needs under 20
MEMBERS = 10_000  # of an archive
LINES = 20_000_000
SETS = 2_000_000
MESSAGES = 250_000  # different sets in a stream or a maker's file, which are decoded one by one
PIECES = 5_000_000  # a stream's messages of the kinds that are read, or JSON's objects and lists
DATES = 2_000  # in a stream, over half a day apart
FAULTS = 100_000  # in one file
WARNINGS = 100  # listed for one file; the rest are counted
LATEST_TIME = from_calendar(2080, 1, 1)  # where two-digit years end
LONGEST_FIT = 200 * HOUR
_SHORTEST_START, _SHORTEST_MESSAGE, _SHORTEST_RECORD = 4, 50, 200  # bytes


def check(source: str, count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise ParseError(source, f"holds more than {limit:,} {unit}, which is the limit")


def check_lines(source: str, text: bytes) -> None:
    if len(text) > LINES:  # or else there is no need to count
        check(source, text.count(b"\n"), LINES, "lines")


def check_messages(source: str, content: bytes, start: re.Pattern[bytes]) -> None:
    """Count a stream's messages by their first bytes, which is far quicker than decoding them."""
    if len(content) > PIECES * _SHORTEST_START:
        check(source, sum(1 for _ in islice(start.finditer(content), PIECES + 1)), PIECES, "messages")


def check_sets(source: str, content: bytes, heads: Iterable[bytes]) -> None:
    """The same for its sets, where each is decoded even if it repeats another."""
    check(source, sum(map(content.count, heads)), min(SETS, MESSAGES), "sets")


def check_different_sets(source: str, content: bytes, heads: Iterable[bytes]) -> None:
    """The same where a repeat costs little. A few more bytes tell the sets apart."""
    if len(content) <= min(SETS, MESSAGES) * _SHORTEST_MESSAGE:
        return
    pattern = re.compile(b"(?s)(?:%s).{4}(.{32})" % b"|".join(map(re.escape, heads)))  # past GLONASS's frame time
    count, different = 0, set()
    for count, found in enumerate(pattern.finditer(content), 1):
        different.add(found[1])
        if count > SETS or len(different) > MESSAGES:
            break
    check(source, count, SETS, "sets")
    check(source, len(different), MESSAGES, "different sets")


def check_records(source: str, text: bytes) -> None:
    """The same for RINEX, where a record is a line that is not indented, and the lines that are."""
    check_lines(source, text)
    if len(text) > SETS * _SHORTEST_RECORD:
        others = sum(text.count(b"\n" + start) for start in (b"   ", b"\n", b">", b"S", b"I"))
        check(source, text.count(b"\n") - others, SETS, "sets")


def out_of_range(toe: Any, toc: Any, sent: Any, fit_interval: Any) -> dict[str, Any]:
    """Each fault, and whether it applies: to one record's numbers, or to columns of them."""
    bad_time = False
    for time in (toe, toc, sent):
        bad_time = bad_time | (time < 0) | (time >= LATEST_TIME)
    return {
        "a time is not between 1980 and 2079": bad_time,
        "the fit interval is not between 0 and 200 hours": (fit_interval <= 0) | (fit_interval > LONGEST_FIT),
    }


def is_plausible(entry: HeaderEntry) -> bool:
    if entry.topic == VERBATIM:
        return True
    if entry.topic == "ionosphere" and entry.name in ("G", "E", "C", "J"):
        bounds = (1e9,) * (3 if entry.name == "E" else 8)
    elif entry.topic == "time" and re.fullmatch("[A-Z]{4}", entry.name):
        bounds = (1e3, 1.0, 1.5 * WEEK, 9_999.0)
    else:
        bounds = (999.0,) if (entry.topic, entry.name) == ("leap", "") else ()
    return len(entry.values) == len(bounds) and all(abs(v) <= b for v, b in zip(entry.values, bounds, strict=True))
