"""Cutting bytes into the messages that receivers speak: UBX and CASIC frames, and NMEA sentences."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import reduce
from operator import xor

from predictor.formats.makers import casic, ubx

_START = re.compile(
    rb"(?P<ubx>\xb5\x62)|(?P<casic>\xba\xce)|\$(?P<body>[ -#%-)+-~]{1,250})\*(?P<checksum>[0-9A-Fa-f]{2})\r?\n"
)
HEAD = 6  # bytes before the payload, in both kinds of frame


def fields_of(message: bytes) -> list[str]:
    """Of a sentence, its name first."""
    return message[1:].partition(b"*")[0].decode("latin-1").split(",")


def split(content: bytes) -> Iterator[bytes]:
    """Each whole message whose checksum holds. Whatever lies between them is passed over."""
    resume = 0
    while found := _START.search(content, resume):
        message = _message_at(content, found)
        if message:
            yield message
        resume = found.start() + (len(message) or 1)


def _message_at(content: bytes, found: re.Match[bytes]) -> bytes:
    start = found.start()
    if found["ubx"]:
        payload = ubx.payload_at(content, start)
        return b"" if payload is None else content[start : start + HEAD + len(payload) + 2]
    if found["casic"]:
        length = int.from_bytes(content[start + 2 : start + 4], "little")
        kind, payload = content[start + 4 : start + HEAD], content[start + HEAD : start + HEAD + length]
        if len(kind) < 2 or len(payload) % 4:
            return b""
        whole = casic.frame(kind, payload)
        return whole if content.startswith(whole, start) else b""
    return found[0] if int(found["checksum"], 16) == reduce(xor, found["body"]) else b""
