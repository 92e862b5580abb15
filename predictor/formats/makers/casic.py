"""CASIC assistance, for the AT6558, Quectel L76K and ATGM336H (Quectel's L76K GNSS Protocol Specification 1.1).

The maker's file is three lines of text, which a receiver ignores, and then frames. Espruino serves it in base64.
"""

from __future__ import annotations

import base64
import binascii
import re
import struct
from itertools import islice

import numpy as np

from predictor.errors import ParseError
from predictor.formats.common import limits, predictions
from predictor.formats.common.moment import Moment
from predictor.formats.messages import bits, fields, klobuchar
from predictor.formats.messages.bits import each_of, signed
from predictor.formats.messages.clues import FIRST_WEEKS
from predictor.formats.messages.collector import EphemerisCollector
from predictor.navigation import Navigation
from predictor.navigation.header import VERBATIM, Header, HeaderEntry
from predictor.navigation.orbits import table_of
from predictor.navigation.records import LIGHT_SPEED
from predictor.navigation.table import RecordTable
from predictor.time import WEEK

_TITLE = b"AGNSS data from CASIC."
_TITLE_IN_BASE64 = base64.b64encode(_TITLE[:21])
_QUOTA = re.compile(rb"Limitation: (\d{1,9})/(\d{1,9})\.")  # of the requests to the maker's server
_WEEK = re.compile(rb"GPS week (\d{1,4})\.")
_HEAD = 200  # bytes, within which the text lies
_SYNC = b"\xba\xce"
_FRAME = re.compile(_SYNC + rb"(.\0)(\x08[\x01\x02\x05\x06\x07]|\x0b\x01)", re.DOTALL)
# Class and id.
_EPHEMERIS = {"G": b"\x08\x07", "C": b"\x08\x02"}
_IONOSPHERE = {"G": b"\x08\x06", "C": b"\x08\x01"}
_UTC, _AID_INI = b"\x08\x05", b"\x0b\x01"
_VALID = 3
_HIGHEST_BEIDOU = 37
# In class 8, these follow a word that is the sum of the others.
_ORBIT = (*each_of(32, "sqrt_a", "e", "perigee", "m0", "i0", "node", "node_rate"), *each_of(16, "delta_n", "i_rate"))
_HARMONICS = ("cuc", "cus", "crc", "crs", "cic", "cis")
_STATUS = (*each_of(8, "ura", "health", "prn", "valid"), ("", 16))
_LAYOUTS: dict[str, bits.Layout] = {
    "G": (
        *_ORBIT, *each_of(16, *_HARMONICS, "toe", "week"), *each_of(32, "toc", "af0"), ("af1", 16),
        *each_of(8, "af2", "tgd"), ("iodc", 16), *_STATUS,
    ),
    "C": (
        *_ORBIT, *each_of(32, *_HARMONICS, "toe"), *each_of(16, "week", ""), *each_of(32, "toc", "af0", "af1"),
        *each_of(16, "af2", "tgd"), *each_of(8, "iodc", "iode"), *_STATUS,
    ),
}  # fmt: skip
_SET_HEADS = [_SYNC + struct.pack("<H", 4 + bits.width_of(_LAYOUTS[s]) // 8) + kind for s, kind in _EPHEMERIS.items()]
_UTC_BYTES = ("leap", "next_leap", "tot", "week", "leap_week", "leap_day")  # IS-GPS-200, table 20-IX
_UTC_LAYOUT = (*each_of(32, "a0", "a1"), *each_of(8, *_UTC_BYTES, "valid", ""))
_UTC_FIELDS = ("a0", "a1", *_UTC_BYTES)
_TIME = struct.Struct("<24xd8xf8xHxB")  # second of the week, its variance as a range in m², week, flags
_TIME_IS_VALID = 2
REMEDY = "the file must have frames of class 8, with id 7 or 2"
_TRIES = 100


def frame(kind: bytes, payload: bytes) -> bytes:
    head = struct.pack("<H", len(payload)) + kind
    return _SYNC + head + payload + _word_sum(head + payload)


def recognises(content: bytes) -> bool:
    if content.startswith((_TITLE, _TITLE_IN_BASE64)):
        return True
    return any(_payload(content, found) is not None for found in islice(_FRAME.finditer(content), _TRIES))


def collect(collector: EphemerisCollector, content: bytes) -> None:
    """Each wanted frame is sought by its first bytes, so NMEA and other protocols between are harmless."""
    if content.startswith(_TITLE_IN_BASE64):
        try:
            content = base64.b64decode(content)
        except binascii.Error:
            raise ParseError(collector.log.source, "is a CASIC file whose base64 is damaged or cut short") from None
    limits.check_sets(collector.log.source, content, _SET_HEADS)
    limits.check_messages(collector.log.source, content, _FRAME)
    _read_text(collector, content[:_HEAD].partition(_SYNC)[0])
    resume = 0
    while found := _FRAME.search(content, resume):
        resume = found.start() + 1
        try:
            if (payload := _payload(content, found)) is None:
                raise ValueError
            _read_frame(collector, found.start(), found[2], payload)
            resume = found.end() + len(payload)
        except (ValueError, struct.error):
            collector.warn(found.start(), "a CASIC frame is cut short or fails its checksum; skipped")


def encode(navigation: Navigation, moment: Moment | None = None) -> bytes:
    table, header = table_of(navigation), navigation.header
    table = table[np.lexsort((table.sat_index, ~table.in_systems("G"), ~table.predicted))]
    frames = []
    if moment is not None and moment.accuracy is not None:
        week, second = divmod(moment.time, WEEK)
        variance = (LIGHT_SPEED * moment.accuracy) ** 2
        frames.append(frame(_AID_INI, _TIME.pack(second, variance, int(week), _TIME_IS_VALID)))
    for sat, integers in zip(table.sat.tolist(), fields.fields_of(table), strict=True):
        system = sat[0]
        week = integers["week"] - FIRST_WEEKS[system] if system in FIRST_WEEKS else integers["week"] % 1024
        body = bits.to_bytes(_LAYOUTS[system], integers | {"week": week, "valid": _VALID}, "little")
        frames.append(_class_8(_EPHEMERIS[system], body))
    if utc := _verbatim(header, "CASIC UTC"):
        values = dict(zip(_UTC_FIELDS, utc, strict=True)) | {"valid": _VALID}
        frames.append(_class_8(_UTC, bits.to_bytes(_UTC_LAYOUT, values, "little")))
    for system, kind in _IONOSPHERE.items():
        if table.in_systems(system).any() and (counts := klobuchar.bytes_of(system, header)):
            frames.append(_class_8(kind, counts + bytes([_VALID, 0, 0, 0])))
    content = b"".join(frames)
    return b"%s\nDataLength: %d.\n%s\n%s" % (_TITLE, len(content), _third_line(table, header).encode(), content)


def obstacles(table: RecordTable) -> dict[str, np.ndarray]:
    unnumbered = table.per_satellite(lambda sat: sat[0] == "C" and sat > f"C{_HIGHEST_BEIDOU}", bool)
    return {f"only C01 to C{_HIGHEST_BEIDOU} have a number in the message": unnumbered} | fields.obstacles(table)


def _third_line(table: RecordTable, header: Header) -> str:
    """Programs skip three lines, so ours adds the date and the mark to the last."""
    if (quota := _verbatim(header, "CASIC quota")) and not table.predicted.any():
        return f"Limitation: {quota[0]}/{quota[1]}."
    mark = f" {predictions.announcement(int(table.predicted.sum()))}." if table.predicted.any() else ""
    return f"Limitation: 1/1000. GPS week {table.toe.min() // WEEK:.0f}.{mark}"


def _read_text(collector: EphemerisCollector, text: bytes) -> None:
    if week := _WEEK.search(text):
        collector.note_date(0, int(week[1]) * WEEK, exact=False)
    elif quota := _QUOTA.search(text):
        collector.add_header_entry(HeaderEntry(VERBATIM, "CASIC quota", (float(quota[1]), float(quota[2]))))
    if announced := predictions.ANNOUNCEMENT.search(text):
        collector.expect_predictions(int(announced[1]))


def _read_frame(collector: EphemerisCollector, position: int, kind: bytes, payload: bytes) -> None:
    if kind == _AID_INI:
        second, _, week, flags = _TIME.unpack(payload)
        if flags & _TIME_IS_VALID:
            collector.note_date(position, week * WEEK + second)
        return
    body = payload[4:]
    if payload[:4] != _word_sum(body):
        raise ValueError
    if kind == _UTC:
        values = bits.from_bytes(_UTC_LAYOUT, body, "little")
        collector.add_header_entry(HeaderEntry("leap", "", (float(signed(values["leap"], 8)),)))
        collector.add_header_entry(HeaderEntry(VERBATIM, "CASIC UTC", tuple(float(values[k]) for k in _UTC_FIELDS)))
    for system in _EPHEMERIS:
        if kind == _IONOSPHERE[system]:
            collector.add_header_entry(klobuchar.entry_from(system, body[:8]))
        elif kind == _EPHEMERIS[system] and (values := bits.from_bytes(_LAYOUTS[system], body, "little"))["valid"]:
            collector.add_ephemeris(position, f"{system}{values['prn']:02d}", values)


def _verbatim(header: Header, name: str) -> tuple[int, ...]:
    found = [entry.values for entry in header.entries if (entry.topic, entry.name) == (VERBATIM, name)]
    return tuple(map(int, found[-1])) if found else ()


def _payload(content: bytes, found: re.Match[bytes]) -> bytes | None:
    payload = content[found.end() : found.end() + found[1][0]]
    return payload if len(payload) % 4 == 0 and content.startswith(frame(found[2], payload), found.start()) else None


def _class_8(kind: bytes, body: bytes) -> bytes:
    return frame(kind, _word_sum(body) + body)


def _word_sum(content: bytes) -> bytes:
    return struct.pack("<I", sum(word for (word,) in struct.iter_unpack("<I", content)) % 2**32)
