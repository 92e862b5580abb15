"""RTCM 3: the ephemerides of five systems, and the messages that tell the date (RTCM 10403)."""

from __future__ import annotations

import re
from itertools import groupby, islice
from typing import Any

import numpy as np

from predictor.formats.common import limits, predictions
from predictor.formats.messages import bits, fields, glonass_fields
from predictor.formats.messages.clues import FIRST_WEEKS
from predictor.formats.messages.collector import EphemerisCollector
from predictor.formats.messages.crc import crc24q, crc24q_of_rows
from predictor.formats.messages.glonass_fields import CHANNEL_OFFSET, FRAME_TIME
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.navigation.records import GALILEO_FNAV_SOURCE, GALILEO_INAV, Record
from predictor.navigation.table import RecordTable
from predictor.time import DAY, GPS_EPOCH_MJD, leap_seconds

_SYSTEM_PARAMETERS, _TEXT, _FNAV = 1013, 1029, 1045
_NUMBERS = {"G": 1019, "R": 1020, "C": 1042, "J": 1044, "E": 1046}
_SYSTEMS = {number: system for system, number in _NUMBERS.items()} | {_FNAV: "E"}
_UNREAD = {1041: "NavIC", 1043: "SBAS", 63: "BeiDou draft", 1047: "BeiDou draft"}
_HEAD = (("number", 12), ("prn", 6))
_ORBIT = (
    "crs", "delta_n", "m0", "cuc", "e", "cus", "sqrt_a", "toe", "cic", "node", "cis", "i0", "crc", "perigee",
    "node_rate",
)  # fmt: skip
_GALILEO = (*_HEAD, ("week", 12), "iode", "ura", "i_rate", "toc", "af2", "af1", "af0", *_ORBIT, "tgd")
_LAYOUTS = {
    1019: fields.layout(
        "G", *_HEAD, ("week", 10), "ura", "codes", "i_rate", "iode", "toc", "af2", "af1", "af0", "iodc", *_ORBIT,
        "tgd", "health", "l2p_flag", "fit_flag",
    ),
    1020: fields.layout(
        "R", *_HEAD, ("channel", 5), ("almanac_health", 1), ("almanac_health_known", 1), ("p1", 2), *FRAME_TIME,
        "health", ("p2", 1), "tb", "vx", "x", "ax", "vy", "y", "ay", "vz", "z", "az", ("p3", 1), "gamma", ("p", 2),
        ("ln", 1), "tau", "delta_tau", "age", ("p4", 1), "ura", ("nt", 11), ("m", 2), ("has_string_5", 1), ("na", 11),
        ("", 32), ("n4", 5), ("", 22), ("ln_again", 1), ("", 7),
    ),
    1042: fields.layout(
        "C", *_HEAD, ("week", 13), "ura", "i_rate", "iode", "toc", "af2", "af1", "af0", "iodc", *_ORBIT,
        "tgd", "tgd2", "health", ("", 1),
    ),
    1044: fields.layout(
        "J", ("number", 12), ("prn", 4), "toc", "af2", "af1", "af0", "iode", *_ORBIT, "i_rate", "codes", ("week", 10),
        "ura", "health", "tgd", "iodc", "fit_flag", ("", 3),
    ),
    1045: fields.layout("E", *_GALILEO, ("e5a_health", 2), ("e5a_validity", 1), ("", 7)),
    1046: fields.layout(
        "E", *_GALILEO, "tgd2", ("e5b_health", 2), ("e5b_validity", 1), ("e1b_health", 2), ("e1b_validity", 1), ("", 2),
    ),
}  # fmt: skip
_LENGTHS = {number: bits.width_of(layout) // 8 for number, layout in _LAYOUTS.items()}
_SET_HEADS = [b"\xd3" + length.to_bytes(2) + bytes([number >> 4]) for number, length in _LENGTHS.items()]
_DATE = (("number", 12), ("", 12), ("mjd", 16), ("second", 17), ("", 5), ("leap", 8), ("", 2))
_NO_LEAP = 255
_TEXT_HEAD = (*_DATE[:4], ("characters", 7), ("bytes", 8))
# A preamble, six zero bits and a length, then a number from 48 to 63 or from 1008 to 1055.
WANTED = re.compile(rb"\xd3(?=[\0-\3].[\x03\x3f-\x41])", re.DOTALL)
REMEDY = "the stream must carry message 1019, 1020, 1042, 1044, 1045 or 1046"
_TRIES = 100


def frame(payload: bytes) -> bytes:
    body = b"\xd3" + len(payload).to_bytes(2) + payload
    return body + crc24q(body).to_bytes(3)


def recognises(content: bytes) -> bool:
    anything = re.finditer(rb"\xd3(?=[\0-\3])", content)
    starts = [*islice(anything, _TRIES), *islice(WANTED.finditer(content), _TRIES)]
    return any(payload_at(content, found.start()) for found in starts)


def collect(collector: EphemerisCollector, content: bytes) -> None:
    """Each wanted message is sought by its first bytes, so noise and other protocols between are harmless."""
    limits.check_different_sets(collector.log.source, content, _SET_HEADS)
    limits.check_messages(collector.log.source, content, WANTED)
    resume = 0
    while found := WANTED.search(content, resume):
        start, resume = found.span()
        length = int.from_bytes(content[start + 1 : start + 3])
        number = int.from_bytes(content[start + 3 : start + 5]) >> 4
        if length == _LENGTHS.get(number):
            whole = content[start : start + length + 6]
            if collector.is_repeat(whole):
                resume += length + 5
            elif payload_at(content, start):
                resume += length + 5
                _read_ephemeris(collector, start, number, whole)
            else:
                collector.warn(start, f"a message {number} is cut short or fails its checksum; skipped")
        elif number in (_SYSTEM_PARAMETERS, _TEXT) and (payload := payload_at(content, start)):
            _read_date(collector, start, payload)
        elif (number in _UNREAD or number in _LAYOUTS) and payload_at(content, start):
            collector.log.passed_over[f"{_UNREAD.get(number, 'nonstandard')} RTCM {number}"] += 1


def encode(navigation: Navigation) -> bytes:
    """Messages 1019 and 1044 have a 10-bit week, so each day's sets follow a message 1013 with the date."""
    table = table_of(navigation)
    table = table[np.lexsort((table.sat_index, table.toe))]
    toes, messages = table.toe.tolist(), _messages(table)
    frames = []
    for (_, predicted), run in groupby(range(len(table)), lambda row: (toes[row] // DAY, table.predicted[row])):
        rows = list(run)
        leap = int(leap_seconds(toes[rows[0]]))
        day, second = divmod(int(toes[rows[0]]) - leap, int(DAY))
        date = {"mjd": day + GPS_EPOCH_MJD, "second": second, "leap": leap}
        frames.append(frame(bits.to_bytes(_DATE, date | {"number": _SYSTEM_PARAMETERS}, "big")))
        if predicted:  # 1019 has no spare bit, but 1029 is free text that decoders at most display
            text = predictions.announcement(len(rows)).encode()
            head = date | {"number": _TEXT, "characters": len(text), "bytes": len(text)}
            frames.append(frame(bits.to_bytes(_TEXT_HEAD, head, "big") + text))
        frames += [messages[row] for row in rows]
    return b"".join(frames)


def ephemeris_message(each: Record) -> bytes:
    return _messages(RecordTable.of([each]))[0]


def _messages(table: RecordTable) -> list[bytes]:
    numbers = np.where(table.from_fallback, _FNAV, table.per_satellite(lambda sat: _NUMBERS[sat[0]], int))
    return fields.by_kind(table, numbers, _messages_of_number)


def _messages_of_number(table: RecordTable, number: int) -> list[bytes]:
    system = _SYSTEMS[number]
    values: dict[str, Any] = {**fields.columns_of(table, system), "number": number}
    if system == "R":
        values |= glonass_fields.to_sign_and_magnitude(values)
        values["channel"] = values["frequency_number"] + CHANNEL_OFFSET
        # String 5 is sent for N4, the only date beyond four years. Its offsets to UTC and GPS time are unknown, and 0.
        values |= {"has_string_5": 1, "na": values["nt"], "ln_again": values["ln"]}
    else:
        values["week"] -= FIRST_WEEKS.get(system, 0)
    head = {"preamble": 0xD3, "payload_bytes": _LENGTHS[number]}
    bodies = bits.to_byte_rows([("preamble", 8), ("payload_bytes", 16), *_LAYOUTS[number]], values | head, "big")
    return [each.tobytes() for each in np.hstack([bodies, crc24q_of_rows(bodies)])]


def frame_length(head: bytes) -> int:
    return 6 + int.from_bytes(head[1:3])


def payload_at(content: bytes, start: int) -> bytes | None:
    payload = content[start + 3 : start + 3 + int.from_bytes(content[start + 1 : start + 3])]
    return payload if content.startswith(frame(payload), start) else None


def _read_ephemeris(collector: EphemerisCollector, position: int, number: int, whole: bytes) -> None:
    system, values = _SYSTEMS[number], bits.from_bytes(_LAYOUTS[number], whole[3:-3], "big")
    if system == "R":
        values = glonass_fields.from_sign_and_magnitude(values)
        values["frequency_number"] = values["channel"] - CHANNEL_OFFSET
        values["n4"] *= values["has_string_5"]
    elif system == "E":
        values["source"] = GALILEO_FNAV_SOURCE if number == _FNAV else GALILEO_INAV
    collector.add_ephemeris(position, f"{system}{values['prn']:02d}", values, frame=whole)


def _read_date(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    if len(payload) < 9:
        return
    date = bits.from_bytes(_DATE, payload[:9], "big")
    if date["mjd"]:  # its 16 bits run out in 2038
        time = (date["mjd"] - GPS_EPOCH_MJD) % 2**16 * DAY + date["second"]
        collector.note_date(position, time)
        if date["number"] == _SYSTEM_PARAMETERS and date["leap"] != _NO_LEAP:
            collector.note_leap_seconds(position, date["leap"], time)
    if announced := predictions.ANNOUNCEMENT.fullmatch(payload[9:]):
        collector.expect_predictions(int(announced[1]))
