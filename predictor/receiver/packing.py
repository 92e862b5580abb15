"""A satellite's records in a receiver's state: the newest at its broadcast widths, and the others as differences."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate
from typing import Any

import fitting
from fitting.glonass.message import FIELDS as STATE_FIELDS
from predictor.formats.messages.bits import signed
from predictor.navigation.records import Ephemeris, GlonassEphemeris, Record
from predictor.navigation.systems import system_for

# toe, sent − toe, toc − toe, IODE, IODC, health, codes and flag, hours, accuracy, two group delays
_KEPLER = struct.Struct("<IihHHHHBehh")
# toe, sent − toe, frequency number, health, age, accuracy, Δτ, status flags, health flags
_STATE = struct.Struct("<IibBBehhh")
_ANGLES = ("i0", "node", "perigee", "m0")
_WIDTH_BITS = 6
_NO_TIME, _NO_VALUE = -(2**31), -(2**15)


class Reader:
    def __init__(self, content: bytes) -> None:
        self._content, self._bits_read = content, 0

    def take(self, layout: struct.Struct) -> tuple[Any, ...]:
        """From the next whole byte."""
        place = -(-self._bits_read // 8)
        self._bits_read = 8 * (place + layout.size)
        return layout.unpack_from(self._content, place)

    def take_bits(self, width: int) -> int:
        """The lowest first."""
        first, self._bits_read = self._bits_read, self._bits_read + width
        if self._bits_read > 8 * len(self._content):
            raise ValueError("cut short")
        around = self._content[first // 8 : self._bits_read // 8 + 1]
        return (int.from_bytes(around, "little") >> first % 8) % (1 << width)


def as_stored(record: Record) -> Record:
    """The record on its system's bit grid, where a real one already is. `ValueError` if it does not fit there."""
    try:
        return replace(_record_of(record.sat, _pack_record(record)), origin=record.origin)
    except (struct.error, OverflowError) as error:
        raise ValueError(str(error)) from None


def pack_records(records: Sequence[Record]) -> bytes:
    """Of one satellite, oldest first. Most fields differ little from the newest's, and take half the bits."""
    if not records:
        return b""
    *older, newest = map(_as_number, records)
    widths = _widths(records[0].sat)
    pieces = [(newest, sum(widths))]
    for shift, width in zip(accumulate(widths, initial=0), widths, strict=False):
        differences = [signed((each >> shift) - (newest >> shift), width) for each in older]
        needed = max((max(each, ~each).bit_length() + 1 for each in differences if each), default=0)
        pieces += [(needed, _WIDTH_BITS), *((each, needed) for each in differences)]
    bits = length = 0
    for value, width in pieces:
        bits, length = bits | value % (1 << width) << length, length + width
    return bits.to_bytes(-(-length // 8), "little")


def unpack_records(sat: str, count: int, reader: Reader) -> list[Record]:
    if not count:
        return []
    widths = _widths(sat)
    newest, older = reader.take_bits(sum(widths)), [0] * (count - 1)
    for shift, width in zip(accumulate(widths, initial=0), widths, strict=False):
        if needed := reader.take_bits(_WIDTH_BITS):
            differences = [signed(reader.take_bits(needed), needed) for _ in older]
        else:
            differences = [0] * len(older)
        for k, difference in enumerate(differences):
            older[k] |= ((newest >> shift) + difference) % (1 << width) << shift
    return [_record_of(sat, each.to_bytes(sum(widths) // 8, "little")) for each in (*older, newest)]


def unpack_whole_records(sat: str, count: int, reader: Reader) -> list[Record]:
    """As versions 1 and 2 hold them."""
    layout = struct.Struct(f"{sum(_widths(sat)) // 8}s")
    return [_record_of(sat, *reader.take(layout)) for _ in range(count)]


@lru_cache(maxsize=64)  # a satellite's records are packed several times, to see how many fit
def _as_number(stored: Record) -> int:
    return int.from_bytes(_pack_record(stored), "little")


def _widths(sat: str) -> list[int]:
    """The bits of each part of a packed record, from the lowest. The last is the padding to a whole byte."""
    head = _STATE if system_for(sat).state_vectors else _KEPLER
    widths = [8 * struct.calcsize(code) for code in head.format[1:]]
    widths += [field.bits for field in reversed(_fields(sat).values())]
    return [*widths, -sum(widths) % 8]


def _pack_record(record: Record) -> bytes:
    delay_step, fields = system_for(record.sat).group_delay_step, _fields(record.sat)
    times = round(record.toe), _NO_TIME if record.sent is None else round(record.sent - record.toe)
    if isinstance(record, GlonassEphemeris):
        delay = None if record.delta_tau is None else round(record.delta_tau / delay_step)
        optional = (_NO_VALUE if each is None else each for each in (delay, record.status_flags, record.health_flags))
        head = _STATE.pack(*times, record.frequency_number, record.health, record.age, record.accuracy, *optional)
        values = [*record.position_ecef, *record.velocity_ecef, *record.acceleration_ecef, record.af0, record.af1]
    else:
        flags = record.iode, record.iodc, record.health, record.codes << 1 | record.l2p_flag & 1
        delays = round(record.tgd / delay_step), round(record.tgd2 / delay_step)
        hours = round(record.fit_interval / 3600)
        head = _KEPLER.pack(*times, round(record.toc - record.toe), *flags, hours, record.accuracy, *delays)
        values = [getattr(record, name) for name in fields]

    bits = 0
    for (name, field), value in zip(fields.items(), values, strict=True):
        steps = round(value / field.scale) + _offset(field)
        if name in _ANGLES:
            steps %= 1 << field.bits
        if not 0 <= steps < 1 << field.bits:
            raise ValueError(f"{name} is outside its field")
        bits = bits << field.bits | steps
    return head + bits.to_bytes(_size(fields), "little")


def _record_of(sat: str, packed: bytes) -> Record:
    system, fields = system_for(sat), _fields(sat)
    layout = _STATE if system.state_vectors else _KEPLER
    toe, delay, *head = layout.unpack_from(packed)
    sent = None if delay == _NO_TIME else float(toe + delay)
    bits, values = int.from_bytes(packed[layout.size :], "little"), dict[str, Any]()
    for name, field in reversed(fields.items()):
        bits, steps = divmod(bits, 1 << field.bits)
        values[name] = (steps - _offset(field)) * field.scale

    if system.state_vectors:
        frequency_number, health, age, accuracy, *optional = head
        delta_tau, status_flags, health_flags = (None if each == _NO_VALUE else each for each in optional)
        x, y, z, vx, vy, vz, ax, ay, az, af0, af1 = (values[name] for name in fields)
        return GlonassEphemeris(
            sat,
            float(toe),
            af0,
            af1,
            (x, y, z),
            (vx, vy, vz),
            (ax, ay, az),
            frequency_number=frequency_number,
            health=health,
            age=age,
            accuracy=_decimal(accuracy),
            delta_tau=None if delta_tau is None else delta_tau * system.group_delay_step,
            status_flags=status_flags,
            health_flags=health_flags,
            sent=sent,
        )
    toc, iode, iodc, health, codes, hours, accuracy, tgd, tgd2 = head
    return Ephemeris(
        sat,
        float(toe),
        float(toe + toc),
        iode=iode,
        iodc=iodc,
        health=health,
        accuracy=_decimal(accuracy),
        tgd=tgd * system.group_delay_step,
        tgd2=tgd2 * system.group_delay_step,
        codes=codes >> 1,
        l2p_flag=codes & 1,
        sent=sent,
        fit_interval=hours * 3600.0,
        **values,
    )


def _fields(sat: str) -> dict[str, fitting.Field]:
    if system_for(sat).state_vectors:
        return STATE_FIELDS
    return {name: fitting.SYSTEMS[sat[0]].fields[name] for name in (*fitting.STANDARD, "af0", "af1", "af2")}


def _offset(field: fitting.Field) -> int:
    return 1 << field.bits - 1 if field.signed else 0


def _size(fields: dict[str, fitting.Field]) -> int:
    return math.ceil(sum(field.bits for field in fields.values()) / 8)


def _decimal(accuracy: float) -> float:
    """What was meant by a number in half precision."""
    return float(f"{accuracy:.3g}") if accuracy < 100 else accuracy
