"""RTCM 3: message 1019, and the messages that tell the date (RTCM 10403)."""

from __future__ import annotations

import re
from functools import cache
from itertools import groupby, islice

import numpy as np

from predictor.formats import predictions
from predictor.formats.wire import bits, fields
from predictor.formats.wire.collector import EphemerisCollector
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.navigation.records import Ephemeris
from predictor.time import BEIDOU_FIRST_WEEK, DAY, GPS_EPOCH_MJD, WEEK, leap_seconds

_GPS_SET, _SYSTEM_PARAMETERS, _TEXT = 1019, 1013, 1029
_OTHER_SETS = {
    1020: "GLONASS",
    1041: "NavIC",
    1042: "BeiDou",
    1043: "SBAS",
    1044: "QZSS",
    1045: "Galileo",
    1046: "Galileo",
}
# These weeks are long enough to fix GPS's: the width of the field, and the GPS week at which it began.
_LONG_WEEKS = {1042: (13, BEIDOU_FIRST_WEEK), 1045: (12, 1024), 1046: (12, 1024)}
# Where those messages have toc: its first bit, its width, and its step in seconds.
_TOC_FIELDS = {1042: (54, 17, 8), 1045: (62, 14, 60), 1046: (62, 14, 60)}
_DATE = (("number", 12), ("", 12), ("mjd", 16), ("second", 17), ("", 5), ("leap", 8), ("", 2))
_TEXT_HEAD = (*_DATE[:4], ("characters", 7), ("bytes", 8))
# A preamble, six zero bits and a length, then a number from 1008 to 1055.
_WANTED = re.compile(rb"\xd3(?=[\0-\3].[\x3f-\x41])", re.DOTALL)
_TRIES = 100
_GPS_SET_START = b"\xd3\x00\x3d\x3f"


@cache
def _layout() -> bits.Layout:
    return fields.layout(
        ("number", 12), ("prn", 6), ("week", 10), "ura", "codes", "i_rate", "iode", "toc", "af2", "af1", "af0", "iodc",
        "crs", "delta_n", "m0", "cuc", "e", "cus", "sqrt_a", "toe", "cic", "node", "cis", "i0", "crc", "perigee",
        "node_rate", "tgd", "health", "l2p_flag", "fit_flag",
    )  # fmt: skip


@cache
def _crc_table() -> list[int]:
    table = [byte << 16 for byte in range(256)]
    for _ in range(8):
        table = [value << 1 ^ (0x1864CFB if value & 0x800000 else 0) for value in table]  # CRC-24Q
    return table


def frame(payload: bytes) -> bytes:
    body, table, crc = b"\xd3" + len(payload).to_bytes(2) + payload, _crc_table(), 0
    for byte in body:
        crc = (crc << 8 & 0xFFFFFF) ^ table[crc >> 16 ^ byte]
    return body + crc.to_bytes(3)


def recognises(content: bytes) -> bool:
    anything, wanted = re.finditer(rb"\xd3(?=[\0-\3])", content), re.finditer(_GPS_SET_START[:3], content)
    starts = [*islice(anything, _TRIES), *islice(wanted, _TRIES)]
    return any(_payload(content, found.start()) for found in starts)


def decode(name: str, content: bytes, near: float | None) -> Navigation:
    """Each wanted message is sought by its first bytes, so noise and other protocols between are harmless."""
    collector, resume = EphemerisCollector(name), 0
    while found := _WANTED.search(content, resume):
        start, resume = found.span()
        number = int.from_bytes(content[start + 3 : start + 5]) >> 4
        if number == _GPS_SET and content.startswith(_GPS_SET_START, start):
            if payload := _payload(content, start):
                resume += len(payload) + 5
                integers = bits.unpack(_layout(), int.from_bytes(payload))
                collector.add_ephemeris(start, integers["prn"], integers)
            else:
                collector.warn(start, "a message 1019 is cut short or fails its checksum; skipped")
        elif (number in _OTHER_SETS or number in (_SYSTEM_PARAMETERS, _TEXT)) and (payload := _payload(content, start)):
            _read_other(collector, start, number, payload)
    return collector.finish(near, "the stream must carry message 1019")


def encode(navigation: Navigation) -> bytes:
    """Message 1019 has a 10-bit week, so each day's sets follow a message 1013 with the date."""
    table = table_of(navigation)
    table = table[np.lexsort((table.sat_index, table.toe))]
    toes, integers = table.toe.tolist(), fields.fields_of(table)
    frames = []
    for (_, predicted), run in groupby(range(len(table)), lambda row: (toes[row] // DAY, table.predicted[row])):
        rows = list(run)
        leap = int(leap_seconds(toes[rows[0]]))
        day, second = divmod(int(toes[rows[0]]) - leap, int(DAY))
        date = {"mjd": day + GPS_EPOCH_MJD, "second": second, "leap": leap}
        frames.append(frame(bits.pack(_DATE, date | {"number": _SYSTEM_PARAMETERS}).to_bytes(9)))
        if predicted:  # 1019 has no spare bit, but 1029 is free text that decoders at most display
            text = predictions.announcement(len(rows)).encode()
            head = date | {"number": _TEXT, "characters": len(text), "bytes": len(text)}
            frames.append(frame(bits.pack(_TEXT_HEAD, head).to_bytes(9) + text))
        frames += [_message_1019(table.sat[row], toes[row], integers[row]) for row in rows]
    return b"".join(frames)


def ephemeris_message(each: Ephemeris) -> bytes:
    return _message_1019(each.sat, each.toe, fields.to_fields(each))


def _message_1019(sat: str, toe: float, integers: dict[str, int]) -> bytes:
    values = integers | {"number": _GPS_SET, "prn": int(sat[1:]), "week": int(toe // WEEK)}
    return frame(bits.pack(_layout(), values).to_bytes(61))


def _payload(content: bytes, start: int) -> bytes | None:
    payload = content[start + 3 : start + 3 + int.from_bytes(content[start + 1 : start + 3])]
    return payload if content.startswith(frame(payload), start) else None


def _read_other(collector: EphemerisCollector, position: int, number: int, payload: bytes) -> None:
    if number in _OTHER_SETS:
        collector.log.passed_over[f"{_OTHER_SETS[number]} RTCM {number}"] += 1
    if number in _LONG_WEEKS:
        width, first = _LONG_WEEKS[number]
        if week := int.from_bytes(payload[:4]) >> 14 - width & (1 << width) - 1:
            collector.note_date(position, (first + week + 0.5) * WEEK, exact=False)
            collector.note_other_toc(first + week, _toc(number, payload))
    elif number in (_SYSTEM_PARAMETERS, _TEXT) and len(payload) >= 9:
        date = bits.unpack(_DATE, int.from_bytes(payload[:9]))
        if date["mjd"]:  # its 16 bits run out in 2038
            collector.note_date(position, (date["mjd"] - GPS_EPOCH_MJD) % 2**16 * DAY + date["second"])
        if announced := predictions.ANNOUNCEMENT.fullmatch(payload[9:]):
            collector.expect_predictions(int(announced[1]))


def _toc(number: int, payload: bytes) -> int:
    """The second of the week that another system's ephemeris refers to."""
    start, width, step = _TOC_FIELDS[number]
    return (int.from_bytes(payload[:12].ljust(12, b"\0")) >> 96 - start - width) % 2**width * step
