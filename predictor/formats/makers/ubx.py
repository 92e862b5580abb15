"""u-blox UBX: its frames, and what a receiver's log or an assistance file holds. `mga` has what is written."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable
from functools import partial
from itertools import accumulate, islice

from fitting import system_of
from predictor.formats.common import limits
from predictor.formats.common.moment import Moment
from predictor.formats.common.parse_log import ALL_SYSTEM_NAMES
from predictor.formats.makers import mga
from predictor.formats.messages import fields, pages, subframes
from predictor.formats.messages.collector import EphemerisCollector
from predictor.navigation import Navigation
from predictor.navigation.header import HeaderEntry
from predictor.navigation.records import Record
from predictor.navigation.table import RecordTable
from predictor.time import WEEK, from_calendar

_SYNC, _MGA = b"\xb5\x62", 0x13
_GNSS_IDS = {number: system for system, number in mga.IDS.items()} | {1: "S", 7: "I"}
_INAV_SIGNALS, _FNAV_SIGNAL = (0, 1, 5), 3  # in RXM-SFRBX: unstated, E1-B and E5b-I; E5a-I
_LONGEST = 8_200  # RXM-RAWX with 255 signals
_SET_HEADS = [_SYNC + bytes([_MGA, number]) for number in mga.IDS.values()] + [_SYNC + b"\x0b\x31"]
REMEDY = "log RXM-SFRBX for at least a minute"
_TRIES = 100


def frame(kind: bytes, payload: bytes) -> bytes:
    body = kind + struct.pack("<H", len(payload)) + payload
    return _SYNC + body + bytes([sum(body) & 0xFF, sum(accumulate(body)) & 0xFF])


def recognises(content: bytes) -> bool:
    starts = [*islice(re.finditer(_SYNC, content), _TRIES), *islice(WANTED.finditer(content), _TRIES)]
    return any(payload_at(content, found.start()) is not None for found in starts)


def collect(collector: EphemerisCollector, content: bytes) -> None:
    """Each wanted message is sought by its first four bytes, so noise and other protocols between are harmless."""
    limits.check_sets(collector.log.source, content, _SET_HEADS)
    limits.check_messages(collector.log.source, content, WANTED)
    resume = 0
    while found := WANTED.search(content, resume):
        resume = found.start() + 1
        payload = payload_at(content, found.start())
        if payload is None:
            collector.warn(found.start(), "a UBX message is cut short or fails its checksum; skipped")
            continue
        resume += len(payload) + 7
        try:
            _READERS[found[1]](collector, found.start(), payload)
        except (struct.error, ValueError, IndexError, OverflowError):
            collector.warn(found.start(), "a UBX message has the wrong length or an impossible value; skipped")


def encode(navigation: Navigation, moment: Moment | None = None) -> bytes:
    return b"".join(frame(bytes([_MGA, number]), payload) for number, payload in mga.messages(navigation, moment))


def ephemeris_message(each: Record) -> bytes:
    ((number, payload),) = mga.ephemeris_messages(RecordTable.of([each]))
    return frame(bytes([_MGA, number]), payload)


def frame_length(head: bytes) -> int:
    """From a frame's first six bytes. A length that no message has is not waited for."""
    length = int.from_bytes(head[4:6], "little")
    return 8 + length if length <= _LONGEST else len(head)


def payload_at(content: bytes, start: int) -> bytes | None:
    length = int.from_bytes(content[start + 4 : start + 6], "little")
    if length > _LONGEST:
        return None
    payload = content[start + 6 : start + 6 + length]
    return payload if content.startswith(frame(content[start + 2 : start + 4], payload), start) else None


def _mga_unread(kind: str) -> Callable[[EphemerisCollector, int, bytes], None]:
    def count(collector: EphemerisCollector, position: int, payload: bytes) -> None:
        collector.log.passed_over[kind] += 1

    return count


def _sfrbx(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    gnss, number, signal, channel, count = payload[:5]
    words = struct.unpack(f"<8x{count}I", payload)
    system = _GNSS_IDS.get(gnss, "")
    sat = f"{system}{number:02d}"
    if system in ("G", "J") and count == 10:
        _lnav_or_cnav(collector, position, sat, signal, words)
    elif system == "E" and signal in _INAV_SIGNALS and count >= 8:
        pages.read_inav(collector, position, sat, words)
    elif system == "E" and signal == _FNAV_SIGNAL and count >= 8:
        pages.read_fnav(collector, position, sat, words)
    elif system == "C" and pages.is_beidou_subframe(words):
        pages.read_beidou(collector, position, sat, words, is_d2=bool(system_of(sat).tilt))  # the geostationary ones
    elif system == "R" and count == 4:
        pages.read_glonass(collector, position, sat, words, channel)
    else:
        other = "other " if system in mga.IDS else ""
        collector.log.passed_over[f"{other}{ALL_SYSTEM_NAMES.get(system, 'unknown system')} subframes"] += 1


def _lnav_or_cnav(collector: EphemerisCollector, position: int, sat: str, signal: int, words: tuple[int, ...]) -> None:
    if words[0] >> 22 & 0xFF == subframes.PREAMBLE and not signal:
        if subframes.upright_parity_holds(words):
            collector.add_subframe(position, sat, [word >> 6 & 0xFFFFFF for word in words])
        else:
            collector.warn(position, "an LNAV subframe fails its parity check; skipped")
        return
    collector.log.passed_over[f"{ALL_SYSTEM_NAMES[sat[0]]} CNAV subframes"] += 1
    if words[0] >> 24 == subframes.PREAMBLE and words[0] >> 12 & 0x3F == 10:  # CNAV type 10 has a 13-bit week
        count = (words[0] & 0xFFF) << 5 | words[1] >> 27
        collector.note_date(position, (words[1] >> 13 & 0x1FFF) * WEEK + 6 * count)


def _sfrb(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    """The subframes of receivers before the M8."""
    prn, *words = struct.unpack("<xB10I", payload)
    if prn <= fields.HIGHEST_PRN["G"]:
        collector.add_subframe(position, f"G{prn:02d}", [word & 0xFFFFFF for word in words])
    else:
        collector.log.passed_over["SBAS subframes"] += 1


def _aid_eph(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    """The assistance of receivers before the M8: words 3 to 10 of each subframe, if there is a set."""
    if len(payload) > 8:
        prn, *words = struct.unpack("<I4x24I", payload)
        three = [[0, 0, *(word & 0xFFFFFF for word in words[k : k + 8])] for k in (0, 8, 16)]
        if integers := subframes.from_subframes(three):
            collector.add_ephemeris(position, f"G{prn:02d}", integers)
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
    second, week, leap, status = struct.unpack_from("<dHbxB", payload)
    collector.note_date(position, week * WEEK + second)
    if status & 1:  # or else the count is the firmware's default
        collector.note_leap_seconds(position, leap, week * WEEK + second)


def _timegps(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    milliseconds, week, leap, valid = struct.unpack_from("<I4xhbB", payload)
    if valid & 3 == 3:
        collector.note_date(position, week * WEEK + milliseconds / 1e3)
    if valid & 7 == 7:
        collector.note_leap_seconds(position, leap, week * WEEK + milliseconds / 1e3)


def _pvt(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    *calendar, valid = struct.unpack_from("<4xH6B", payload)
    if valid & 1:
        collector.note_date(position, from_calendar(*calendar))


_READERS: dict[bytes, Callable[[EphemerisCollector, int, bytes], None]] = {
    bytes([_MGA, mga.INI]): mga.read_time_message,
    **{bytes([_MGA, number]): partial(mga.read_system_message, system) for system, number in mga.IDS.items()},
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
WANTED = re.compile(_SYNC + b"(" + b"|".join(map(re.escape, _READERS)) + b")")
