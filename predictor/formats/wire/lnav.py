"""LNAV subframes in a text file, one a line: the satellite, the full week, and ten 30-bit words in hexadecimal."""

from __future__ import annotations

import re

from predictor.errors import ParseError
from predictor.formats.source import split_lines
from predictor.formats.tally import shown
from predictor.formats.wire import fields, subframes
from predictor.formats.wire.listener import Listener
from predictor.navigation import Navigation
from predictor.navigation.records import Ephemeris
from predictor.time import WEEK

VERSION = 1
_TITLE = re.compile(rb"# *ephemcast LNAV (\d{1,9})", re.IGNORECASE)
_ROW = re.compile(rb"\s*G(\d\d)(?:\s+(\d{1,4}))?((?:\s+[0-9A-F]{8}){10})\s*", re.IGNORECASE)


def recognises(head: bytes) -> bool:
    return bool(_TITLE.match(head.lstrip()) or any(map(_ROW.fullmatch, head.split(b"\n"))))


def decode(name: str, text: bytes, near: float | None) -> Navigation:
    listener = Listener(name, binary=False)
    for place, line in enumerate(split_lines(name, text), 1):
        if (title := _TITLE.match(line)) and int(title[1]) != VERSION:
            raise ParseError(name, f"LNAV text version {int(title[1])} is not supported; {VERSION} is", place)
        if not line or line.lstrip().startswith(b"#"):
            continue
        if not (row := _ROW.fullmatch(line)):
            listener.warn(place, f"{shown(line)} is not a satellite, a week and ten words; line skipped")
        elif not (words := subframes.check_parity([int(word, 16) for word in row[3].split()])):
            listener.warn(place, "the parity check fails; subframe skipped")
        else:
            if row[2]:
                listener.date(place, int(row[2]) * WEEK)
            listener.subframe(place, int(row[1]), words)
    return listener.finish(near, "a set needs subframes 1, 2 and 3 with one issue number")


def encode(navigation: Navigation) -> bytes:
    lines = [f"# ephemcast LNAV {VERSION}"]
    for each in sorted(navigation.sets, key=lambda each: (_sending_time(each), each.sat, each.toe)):
        start = _sending_time(each)
        for words in subframes.to_subframes(fields.to_fields(each), start):
            sent = " ".join(f"{word:08X}" for word in subframes.add_parity(words))
            lines.append(f"{each.sat} {int(start // WEEK)} {sent}")
    return "".join(line + "\n" for line in lines).encode("ascii")


def obstacle(each: Ephemeris) -> str | None:
    return fields.obstacle(each) or ("IODE is not the low byte of IODC" if each.iode != each.iodc % 256 else None)


def _sending_time(each: Ephemeris) -> float:
    # A receiver takes toe to be within half a week of the frame.
    if each.sent is not None and abs(each.sent - each.toe) < WEEK / 2 - subframes.FRAME_SECONDS:
        return each.sent
    return max(each.toe - min(each.fit_interval, WEEK / 2) / 2, 0.0)
