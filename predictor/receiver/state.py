"""The stored form of a receiver's memory. docs/receiver.md gives the layout."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from dataclasses import astuple, replace
from typing import Any

import fitting
from predictor.catalogue import ClockPrior
from predictor.errors import ParseError
from predictor.navigation.records import Ephemeris
from predictor.receiver.memory import LEARNT, Lesson, Memory, thinned

VERSION = 1
SETS_KEPT = 11
Pole = tuple[float, float, float]

_MAGIC = b"EPHC"
_HEAD = struct.Struct("<4sHH?d2f")  # magic, version, satellites, whether there is a pole, its time, x and y
_SATELLITE = struct.Struct("<3sBB")  # name, sets, and a bit for each of the two lessons and the clock
_LESSON = struct.Struct(f"<2I{len(LEARNT) + 1}f{len(LEARNT) + 1}e")
_CLOCK = struct.Struct("<IB4f")
_SET = struct.Struct(
    "<Iih4HBe2h"
)  # toe, sent - toe, toc - toe, IODE, IODC, health, codes and flag, hours, accuracy, delays
_CHECKSUM = struct.Struct("<I")
_GRIDDED = (*fitting.STANDARD, "af0", "af1", "af2")
_KINDS = ("caesium", "rubidium", "maser")
_UNKNOWN = -(2**31)
_DELAY_STEP = {"G": 2.0**-31, "J": 2.0**-31, "E": 2.0**-32, "C": 1e-10}


def as_stored(ephemeris: Ephemeris) -> Ephemeris:
    """The set on its system's bit grid, where a real one already is. `ValueError` if it does not fit there."""
    try:
        return replace(_unpack_set(ephemeris.sat, _Reader(_pack_set(ephemeris))), origin=ephemeris.origin)
    except (struct.error, OverflowError) as error:
        raise ValueError(str(error)) from None


def encode_state(memories: dict[str, Memory], pole: Pole | None) -> bytes:
    parts = [_HEAD.pack(_MAGIC, VERSION, len(memories), pole is not None, *(pole or (0, 0, 0)))]
    for sat, memory in sorted(memories.items()):
        sets, held = thinned(memory.sets, SETS_KEPT), (memory.settled, memory.pending, memory.clock)
        parts.append(_SATELLITE.pack(sat.encode(), len(sets), sum(1 << k for k, each in enumerate(held) if each)))
        for lesson in filter(None, held[:2]):
            parts.append(_LESSON.pack(round(lesson.begun), round(lesson.until), *lesson.values, *lesson.sigmas))
        if memory.clock:
            time, prior = memory.clock
            parts.append(_CLOCK.pack(round(time), _KINDS.index(prior.kind), *astuple(prior)[1:5]))
        parts += map(_pack_set, sets)
    body = b"".join(parts)
    return body + _CHECKSUM.pack(zlib.crc32(body))


def decode_state(content: bytes, source: str) -> tuple[dict[str, Memory], Pole | None]:
    if not content.startswith(_MAGIC):
        raise ParseError(
            source, "not a receiver's state" if content else "empty, where a receiver's state was expected"
        )
    body, checksum = content[: -_CHECKSUM.size], content[-_CHECKSUM.size :]
    if len(body) < _HEAD.size or checksum != _CHECKSUM.pack(zlib.crc32(body)):
        raise ParseError(
            source, "the state is damaged or cut short: its checksum is wrong; start from an empty receiver"
        )
    reader = _Reader(body)
    _, version, count, has_pole, *pole = reader.take(_HEAD)
    if version != VERSION:
        raise ParseError(source, f"state version {version} is from a later release; this one reads up to {VERSION}")
    try:
        return dict(_satellites(reader, count)), (pole[0], pole[1], pole[2]) if has_pole else None
    except (struct.error, LookupError, ValueError):
        raise ParseError(source, "the state is damaged: its content does not follow its version") from None


class _Reader:
    def __init__(self, content: bytes) -> None:
        self.content, self.place = content, 0

    def take(self, layout: struct.Struct) -> tuple[Any, ...]:
        self.place += layout.size
        return layout.unpack_from(self.content, self.place - layout.size)


def _satellites(reader: _Reader, count: int) -> Iterator[tuple[str, Memory]]:
    for _ in range(count):
        name, sets, held = reader.take(_SATELLITE)
        sat, split = name.decode(), 3 + len(LEARNT)
        rows = [reader.take(_LESSON) if held >> k & 1 else None for k in range(2)]
        settled, pending = (Lesson(row[0], row[1], row[2:split], row[split:]) if row else None for row in rows)
        memory = Memory([], settled, pending)
        if held & 4:
            time, kind, *numbers = reader.take(_CLOCK)
            memory.clock = (time, ClockPrior(_KINDS[kind], *numbers))
        memory.sets = [_unpack_set(sat, reader) for _ in range(sets)]
        yield sat, memory


def _grid(sat: str) -> tuple[list[fitting.Field], struct.Struct]:
    fields = [fitting.SYSTEMS[sat[0]].fields[name] for name in _GRIDDED]
    return fields, struct.Struct(f"{-(-sum(each.bits for each in fields) // 8)}s")


def _pack_set(each: Ephemeris) -> bytes:
    (fields, layout), bits = _grid(each.sat), 0
    for name, field in zip(_GRIDDED, fields, strict=True):
        steps = round((getattr(each, name) - field.lowest) / field.scale)
        if name in ("i0", "node", "perigee", "m0"):
            steps %= 1 << field.bits
        if not 0 <= steps < 1 << field.bits:
            raise ValueError(f"{name} is outside its field")
        bits = bits << field.bits | steps
    times = round(each.toe), _UNKNOWN if each.sent is None else round(each.sent - each.toe), round(each.toc - each.toe)
    flags = each.iode, each.iodc, each.health, each.codes << 1 | each.l2p_flag & 1, round(each.fit_interval / 3600)
    delays = (round(delay / _DELAY_STEP[each.system]) for delay in (each.tgd, each.tgd2))
    return _SET.pack(*times, *flags, each.accuracy, *delays) + bits.to_bytes(layout.size, "little")


def _unpack_set(sat: str, reader: _Reader) -> Ephemeris:
    toe, sent, toc, iode, iodc, health, codes, hours, accuracy, tgd, tgd2 = reader.take(_SET)
    fields, layout = _grid(sat)
    bits, values = int.from_bytes(reader.take(layout)[0], "little"), {}
    for name, field in zip(reversed(_GRIDDED), reversed(fields), strict=True):
        bits, steps = divmod(bits, 1 << field.bits)
        values[name] = (steps - (field.signed << field.bits - 1)) * field.scale
    return Ephemeris(
        sat,
        float(toe),
        float(toe + toc),
        iode=iode,
        iodc=iodc,
        health=health,
        accuracy=float(f"{accuracy:.3g}" if accuracy < 100 else accuracy),
        tgd=tgd * _DELAY_STEP[sat[0]],
        tgd2=tgd2 * _DELAY_STEP[sat[0]],
        codes=codes >> 1,
        l2p_flag=codes & 1,
        sent=None if sent == _UNKNOWN else float(toe + sent),
        fit_interval=hours * 3600.0,
        **values,  # type: ignore[arg-type]
    )
