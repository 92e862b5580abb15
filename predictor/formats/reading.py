"""Recognising a file by its content and handing it to its reader."""

from __future__ import annotations

import re
from dataclasses import replace
from types import ModuleType

from predictor.errors import ParseError, UsageError
from predictor.formats import document, limits
from predictor.formats.merge import merge
from predictor.formats.rinex import reader as rinex
from predictor.formats.rinex.header import TITLE
from predictor.formats.source import Source, as_text, load
from predictor.formats.sp3 import reader as sp3
from predictor.formats.tally import shown
from predictor.formats.wire import lnav, rtcm, ubx
from predictor.navigation import Navigation
from predictor.time import TimeLike, to_seconds

_HEAD = 4096
_STRANGERS = (
    (rb"(?is)\s*<.*?(html|<head|<body)", "an HTML page, perhaps a login or error page saved in place of a download"),
    (rb"\s*<\?xml", "an XML document, perhaps a server's error message saved in place of a download"),
    (rb".{40,80}CRINEX VERS", "a Hatanaka-compressed observation file"),
    (rb".{40,80}ANTEX VERSION", "an ANTEX antenna file"),
    (rb".{40,80}IONEX VERSION", "an IONEX ionosphere map"),
    (rb"%=SNX", "a SINEX file"),
    (rb"%PDF", "a PDF document"),
    (rb"version https://git-lfs", "a Git LFS pointer"),
    (rb"PK\x03\x04", "a zip archive (unpack it first)"),
    (rb"BZh\d1AY", "bzip2-compressed (unpack it first)"),
    (rb".7zXZ", "xz-compressed (unpack it first)"),
    (rb"(?s).{257}ustar", "a tar archive (unpack it first)"),
)


def read(*sources: Source, near: TimeLike | None = None) -> Navigation:
    """Read files, given as paths or as their bytes, and merge them. Their order does not matter.

    `near` is a date within nine years of the data, for receiver formats that give only a 10-bit week.
    """
    if not sources:
        raise UsageError("give at least one file to read")
    moment = None if near is None else to_seconds(near)
    if moment is not None and not (isinstance(moment, float | int) and 0 <= moment < limits.LATEST_TIME):
        raise UsageError("`near` must be one time between 1980 and 2079")
    parts, count = [], 0
    for source in sources:
        name, content = load(source)
        parts.append(_decode(name, content, moment))
        count += len(parts[-1].sets)
        limits.check(f"the input up to {name}", count, limits.SETS, "sets")
    return merge(parts)


def _decode(name: str, content: bytes, near: float | None) -> Navigation:
    head = as_text(content[:_HEAD])
    for pattern, kind in _STRANGERS:
        if re.match(pattern, head):
            raise ParseError(name, f"is {kind}, not a navigation or orbit file")
    if TITLE.search(head):
        return rinex.decode(name, as_text(content))
    if sp3.TITLE.match(head.lstrip()):
        return sp3.decode(name, as_text(content))
    if lnav.recognises(head):
        return lnav.decode(name, as_text(content), near)
    if re.match(rb'\s*(\{\s*["}]|\[\s*[-\d"{\[\]])', head):
        return document.decode(name, as_text(content))
    if protocols := [each for each in (ubx, rtcm) if each.recognises(content)]:
        return _decode_log(name, content, near, protocols)
    if re.search(rb"(?m)^\$G[A-Z]{4},", head):
        raise ParseError(name, "is an NMEA log, which holds no ephemerides; log UBX RXM-SFRBX or RTCM 1019")
    if re.fullmatch(rb" +[234](\.\d*)?( [ -~]{0,70})?", head):
        raise ParseError(name, "is cut short in its first line")
    if not content.strip(b"\0 \t\r\n\xef\xbb\xbf\xff\xfe"):
        raise ParseError(name, "is empty")
    raise ParseError(name, f"is not RINEX navigation, SP3, JSON, LNAV, UBX or RTCM 3; it begins {shown(head)}")


def _decode_log(name: str, content: bytes, near: float | None, protocols: list[ModuleType]) -> Navigation:
    """A receiver may send UBX and RTCM down one port, and either is enough."""
    parts, errors = [], []
    for protocol in protocols:
        try:
            parts.append(protocol.decode(name, content, near))
        except ParseError as error:
            errors.append(error)
    if not parts:
        raise ParseError(name, "; and ".join(error.cause for error in errors))
    merged = merge(parts)
    return replace(merged, warnings=(*merged.warnings, *map(str, errors)))
