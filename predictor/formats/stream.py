"""Decoding what a receiver sends: a whole log, or UBX, RTCM 3 and LNAV subframes as they arrive."""

from __future__ import annotations

import re
from collections.abc import Sequence

from predictor.formats.makers import casic, ubx
from predictor.formats.messages import rtcm
from predictor.formats.messages.collector import EphemerisCollector
from predictor.navigation import Navigation
from predictor.navigation.records import Record

_HEAD = 6  # bytes that tell any frame's kind and length
_START = re.compile(b"|".join([ubx.WANTED.pattern, rtcm.WANTED.pattern]), re.DOTALL)


def decode_log(name: str, content: bytes, near: float | None) -> Navigation | None:
    """None if it is no log. A receiver may send several protocols down one port, and each may date the others."""
    protocols = [each for each in (ubx, rtcm, casic) if each.recognises(content)]
    if not protocols:
        return None
    collector = EphemerisCollector(name)
    for protocol in protocols:
        collector.expect_predictions(0)
        protocol.collect(collector, content)
    return collector.finish(near, "; or ".join(protocol.REMEDY for protocol in protocols))


class StreamDecoder:
    """Each method returns the sets that are now whole. `time` is the present within hours, or None if unknown.

    How the bytes are cut into chunks changes nothing.
    """

    def __init__(self) -> None:
        self._collector = EphemerisCollector("<stream>", live=True)
        self._unread = b""

    def feed(self, chunk: bytes, time: float | None) -> list[Record]:
        content, resume, records = self._unread + chunk, 0, list[Record]()
        while (found := _START.search(content, resume)) and found.start() + _HEAD <= len(content):
            start = found.start()
            protocol = ubx if found[1] else rtcm
            end = start + protocol.frame_length(content[start : start + _HEAD])
            if end > len(content):
                self._unread = content[start:]
                return records
            if protocol.payload_at(content, start) is None:
                resume = start + 1
                continue
            self._collector.offset += 1
            protocol.collect(self._collector, content[start:end])
            records += self._collector.take(time)
            resume = end
        self._unread = content[max(resume, len(content) - _HEAD) :]
        return records

    def add_subframe(self, sat: str, words: Sequence[int], time: float | None) -> list[Record]:
        """The ten 24-bit words of an LNAV subframe, whose parity has been checked."""
        self._collector.offset += 1
        self._collector.add_subframe(0, sat, words)
        return self._collector.take(time)
