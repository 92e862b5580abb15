"""One record in a receiver's state: its fields at their broadcast widths."""

from __future__ import annotations

import math
import struct
from dataclasses import replace
from typing import Any

import fitting
from fitting.glonass.message import FIELDS as STATE_FIELDS
from predictor.navigation.records import Ephemeris, GlonassEphemeris, Record
from predictor.navigation.systems import system_for

# toe, sent − toe, toc − toe, IODE, IODC, health, codes and flag, hours, accuracy, two group delays
_KEPLER = struct.Struct("<Iih4HBe2h")
# toe, sent − toe, frequency number, health, age, accuracy, Δτ, status flags, health flags
_STATE = struct.Struct("<IibBBe3h")
_ANGLES = ("i0", "node", "perigee", "m0")
_NO_TIME, _NO_VALUE = -(2**31), -(2**15)


class Reader:
    def __init__(self, content: bytes) -> None:
        self.content, self.place = content, 0

    def take(self, layout: struct.Struct) -> tuple[Any, ...]:
        self.place += layout.size
        return layout.unpack_from(self.content, self.place - layout.size)


def as_stored(record: Record) -> Record:
    """The record on its system's bit grid, where a real one already is. `ValueError` if it does not fit there."""
    try:
        return replace(unpack_record(record.sat, Reader(pack_record(record))), origin=record.origin)
    except (struct.error, OverflowError) as error:
        raise ValueError(str(error)) from None


def pack_record(record: Record) -> bytes:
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


def unpack_record(sat: str, reader: Reader) -> Record:
    system, fields = system_for(sat), _fields(sat)
    toe, delay, *head = reader.take(_STATE if system.state_vectors else _KEPLER)
    sent = None if delay == _NO_TIME else float(toe + delay)
    bits, values = int.from_bytes(reader.take(struct.Struct(f"{_size(fields)}s"))[0], "little"), dict[str, Any]()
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
