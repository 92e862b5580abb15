"""u-blox UBX: assistance messages, read and written, and the subframes in a receiver's log."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Callable
from itertools import accumulate, islice

import numpy as np

from predictor.formats.parse_log import ALL_SYSTEM_NAMES
from predictor.formats.wire import fields, subframes
from predictor.formats.wire.collector import EphemerisCollector
from predictor.navigation import Navigation
from predictor.navigation.header import HeaderEntry
from predictor.navigation.orbits import table_of
from predictor.navigation.records import Ephemeris
from predictor.time import HOUR, WEEK, from_calendar

_SYNC, _MGA_GPS, _MGA_INI = b"\xb5\x62", b"\x13\x00", b"\x13\x40"
_EPH, _ALMANAC, _IONO, _TIME_UTC, _TIME_GNSS = 0x01, 0x02, 0x06, 0x10, 0x11  # the first byte of an MGA message
_EPH_FIELDS = (
    *("fit_flag", "ura", "health", "tgd", "iodc", "toc", "af2", "af1", "af0", "crs", "delta_n", "m0", "cuc", "cus"),
    *("e", "sqrt_a", "toe", "cic", "node", "cis", "crc", "i0", "perigee", "node_rate", "i_rate"),
)
_EPH_CODES = "BBBbHHbhihhihhIIHhihhiiih"
_EPH_BODY = struct.Struct(f"<BxBx{_EPH_CODES[:6]}x{_EPH_CODES[6:]}2x")
_GNSS_IDS = {1: "S", 2: "E", 3: "C", 5: "J", 6: "R", 7: "I"}
_LONGEST = 8_200  # RXM-RAWX with 255 signals
_TRIES = 100
_ONE_MOMENT = 4 * HOUR  # the spread of toe among sets that are valid together


def frame(kind: bytes, payload: bytes) -> bytes:
    body = kind + struct.pack("<H", len(payload)) + payload
    return _SYNC + body + bytes([sum(body) & 0xFF, sum(accumulate(body)) & 0xFF])


def recognises(content: bytes) -> bool:
    starts = [*islice(re.finditer(_SYNC, content), _TRIES), *islice(_WANTED.finditer(content), _TRIES)]
    return any(_payload(content, found.start()) is not None for found in starts)


def decode(name: str, content: bytes, near: float | None) -> Navigation:
    """Each wanted message is sought by its first four bytes, so noise and other protocols between are harmless."""
    collector, resume = EphemerisCollector(name), 0
    while found := _WANTED.search(content, resume):
        resume = found.start() + 1
        payload = _payload(content, found.start())
        if payload is None:
            collector.warn(found.start(), "a UBX message is cut short or fails its checksum; skipped")
            continue
        resume += len(payload) + 7
        try:
            _READERS[found[1]](collector, found.start(), payload)
        except (struct.error, ValueError, IndexError):
            collector.warn(found.start(), "a UBX message has the wrong length or an impossible value; skipped")
    return collector.finish(near, "log RXM-SFRBX for at least a minute")


def encode(navigation: Navigation) -> bytes:
    """MGA-GPS-EPH has no week, so the time goes first, with an accuracy that covers the sets' validity."""
    table = table_of(navigation)
    table = table[np.lexsort((table.sat_index, table.toe))]
    frames, mark = [], -math.inf
    for sat, toe, integers in zip(table.sat.tolist(), table.toe.tolist(), fields.fields_of(table), strict=True):
        if toe > mark + _ONE_MOMENT:
            mark = toe
            week, second = divmod(int(mark), int(WEEK))
            frames.append(frame(_MGA_INI, struct.pack("<B5xHI4xH6x", _TIME_GNSS, week, second, int(1.5 * _ONE_MOMENT))))
        frames.append(_mga_gps_eph(sat, integers))
    values = navigation.header.ionosphere.get("G")
    if values and (counts := fields.klobuchar_to_bytes(values)):
        frames.append(frame(_MGA_GPS, struct.pack("<B3x8s4x", _IONO, counts)))
    return b"".join(frames)


def ephemeris_message(each: Ephemeris) -> bytes:
    return _mga_gps_eph(each.sat, fields.to_fields(each))


def _mga_gps_eph(sat: str, integers: dict[str, int]) -> bytes:
    return frame(_MGA_GPS, _EPH_BODY.pack(_EPH, int(sat[1:]), *(integers[name] for name in _EPH_FIELDS)))


def _payload(content: bytes, start: int) -> bytes | None:
    length = int.from_bytes(content[start + 4 : start + 6], "little")
    if length > _LONGEST:
        return None
    payload = content[start + 6 : start + 6 + length]
    return payload if content.startswith(frame(content[start + 2 : start + 4], payload), start) else None


def _mga_gps(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    if payload[0] == _EPH:
        _, prn, *values = _EPH_BODY.unpack(payload)
        integers = dict(zip(_EPH_FIELDS, values, strict=True))
        collector.add_ephemeris(position, prn, integers | {"iode": integers["iodc"] % 256, "codes": 0, "l2p_flag": 0})
    elif payload[0] == _ALMANAC:
        collector.log.passed_over["GPS almanac UBX"] += 1
    elif payload[0] == _IONO:
        collector.add_header_entry(HeaderEntry("ionosphere", "G", fields.klobuchar_from_bytes(payload[4:12])))


def _mga_other(system: str) -> Callable[[EphemerisCollector, int, bytes], None]:
    def count(collector: EphemerisCollector, position: int, payload: bytes) -> None:
        if payload[0] == _EPH:
            collector.log.passed_over[f"{ALL_SYSTEM_NAMES[system]} UBX"] += 1

    return count


def _mga_unread(kind: str) -> Callable[[EphemerisCollector, int, bytes], None]:
    def count(collector: EphemerisCollector, position: int, payload: bytes) -> None:
        collector.log.passed_over[kind] += 1

    return count


def _mga_ini(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    if payload[0] == _TIME_UTC:
        collector.note_date(position, from_calendar(*struct.unpack_from("<H5B", payload, 4)))
    elif payload[0] == _TIME_GNSS and payload[3] == 0:
        week, second = struct.unpack_from("<HI", payload, 6)
        collector.note_date(position, week * WEEK + second)


def _sfrbx(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    if payload[0] != 0:
        system = ALL_SYSTEM_NAMES.get(_GNSS_IDS.get(payload[0], ""), "unknown system")
        collector.log.passed_over[f"{system} subframes"] += 1
        return
    words = struct.unpack("<8x10I", payload)
    if words[0] >> 22 & 0xFF == subframes.PREAMBLE and not payload[2]:
        # The receiver has checked the parity and undone the inversion.
        collector.add_subframe(position, payload[1], [word >> 6 & 0xFFFFFF for word in words])
        return
    collector.log.passed_over["GPS CNAV subframes"] += 1
    if words[0] >> 24 == subframes.PREAMBLE and words[0] >> 12 & 0x3F == 10:  # CNAV type 10 has a 13-bit week
        count = (words[0] & 0xFFF) << 5 | words[1] >> 27
        collector.note_date(position, (words[1] >> 13 & 0x1FFF) * WEEK + 6 * count)


def _sfrb(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    """The subframes of receivers before the M8."""
    prn, *words = struct.unpack("<xB10I", payload)
    if prn <= fields.HIGHEST_PRN:
        collector.add_subframe(position, prn, [word & 0xFFFFFF for word in words])
    else:
        collector.log.passed_over["SBAS subframes"] += 1


def _aid_eph(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    """The assistance of receivers before the M8: words 3 to 10 of each subframe, if there is a set."""
    if len(payload) > 8:
        prn, *words = struct.unpack("<I4x24I", payload)
        three = [[0, 0, *(word & 0xFFFFFF for word in words[k : k + 8])] for k in (0, 8, 16)]
        if integers := subframes.from_subframes(three):
            collector.add_ephemeris(position, prn, integers)
        else:
            collector.warn(position, "the three subframes differ in their issue numbers; set skipped")


def _aid_hui(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    if payload:
        collector.add_header_entry(HeaderEntry("ionosphere", "G", struct.unpack_from("<8f", payload, 36)))


def _aid_ini(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    if payload:
        week, milliseconds, flags = struct.unpack("<18xHI20xI", payload)
        if flags & 0x402 == 0x002:  # the time is valid, and is not a UTC date
            collector.note_date(position, week * WEEK + milliseconds / 1e3)


def _raw(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    milliseconds, week = struct.unpack_from("<ih", payload)
    collector.note_date(position, week * WEEK + milliseconds / 1e3)


def _rawx(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    second, week = struct.unpack_from("<dH", payload)
    collector.note_date(position, week * WEEK + second)


def _timegps(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    milliseconds, week, valid = struct.unpack_from("<I4xhxB", payload)
    if valid & 3 == 3:
        collector.note_date(position, week * WEEK + milliseconds / 1e3)


def _pvt(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    *calendar, valid = struct.unpack_from("<4xH6B", payload)
    if valid & 1:
        collector.note_date(position, from_calendar(*calendar))


_READERS = {
    _MGA_GPS: _mga_gps,
    _MGA_INI: _mga_ini,
    **{bytes([0x13, number]): _mga_other(_GNSS_IDS[number]) for number in (2, 3, 5, 6)},
    b"\x13\x20": _mga_unread("AssistNow Offline (MGA-ANO)"),
    b"\x13\x80": _mga_unread("receiver database dump (MGA-DBD)"),
    b"\x02\x13": _sfrbx,
    b"\x02\x11": _sfrb,
    b"\x02\x10": _raw,
    b"\x02\x15": _rawx,
    b"\x01\x20": _timegps,
    b"\x01\x07": _pvt,
    b"\x0b\x31": _aid_eph,
    b"\x0b\x02": _aid_hui,
    b"\x0b\x01": _aid_ini,
}
_WANTED = re.compile(_SYNC + b"(" + b"|".join(map(re.escape, _READERS)) + b")")
