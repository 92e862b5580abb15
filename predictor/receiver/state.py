"""The stored form of a receiver's memory. docs/reference/receiver.md gives the layout."""

from __future__ import annotations

import struct
import zlib
from dataclasses import dataclass, field

import numpy as np

from predictor.catalogue import Burn, ClockPrior
from predictor.catalogue.pooling import ArcRows
from predictor.catalogue.priors import ClockState
from predictor.catalogue.radiation import COUNT
from predictor.dynamics import PARAMETERS
from predictor.errors import ParseError
from predictor.navigation.records import Record
from predictor.receiver.memory import Knowledge, Memory, thinned
from predictor.receiver.packing import Reader, pack_records, unpack_records, unpack_whole_records
from predictor.tuning import tuning

VERSION = 3
BYTES_A_SATELLITE = 970  # which leaves room for the head within 1 kB, even with one satellite
_MOST_SETS = 30  # more never fit
Pole = tuple[float, float, float]

_MAGIC = b"EPHC"
_HEAD = struct.Struct("<4sHH?d2f")  # magic, version, satellites, whether there is a pole, its time, x and y
_LEARNT = struct.Struct("<H")  # the day up to which it has learnt
_SATELLITE = struct.Struct("<3sBB")  # name, records, and flags
_KNOWN, _CHANGED, _SURPRISED, _NEW, _HAS_ANTENNA, _HAS_CLOCK, _HAS_BURN, _FAILED = (1 << bit for bit in range(8))
_FAILURE = struct.Struct("<d")
_IDENTITY = struct.Struct("<IBB")  # since, the length of the name that follows, and the arcs that follow that
_ARC, _ROW = struct.Struct("<2IB"), struct.Struct(f"<{COUNT}ef")
_ANTENNA, _BURN = struct.Struct("<fe"), struct.Struct("<I2f")
_CLOCK = struct.Struct("<B6efeIdf2e")  # kind, walks and their spreads, ageing and its sigma, then the state
_COUNT, _CHECKSUM = struct.Struct("<B"), struct.Struct("<I")
_KINDS = ("caesium", "rubidium", "maser")
# Version 1 held two estimates of five radiation parameters and the antenna's height, and a clock with no state.
_V1_NAMES = ("d0", "b0", "b_cos", "y0", "along")
_V1_ESTIMATE, _V1_CLOCK = struct.Struct("<2I6f6e"), struct.Struct("<IB4f")


@dataclass
class State:
    memories: dict[str, Memory] = field(default_factory=dict)
    pole: Pole | None = None
    learnt_until: int = 0  # days since 1980-01-06


def encode_state(state: State) -> bytes:
    """Each satellite's records fill the room that its knowledge leaves."""
    parts = [_HEAD.pack(_MAGIC, VERSION, len(state.memories), state.pole is not None, *(state.pole or (0, 0, 0)))]
    parts.append(_LEARNT.pack(state.learnt_until))
    for sat, memory in sorted(state.memories.items()):
        flags, knowledge = _pack_knowledge(memory.knowledge) if memory.knowledge else (0, b"")
        failure = b"" if memory.failed is None else _FAILURE.pack(memory.failed)
        flags |= _FAILED if failure else 0
        room = BYTES_A_SATELLITE - _SATELLITE.size - len(failure) - len(knowledge)
        count, records = _as_many_as_fit(memory.sets, room)
        parts += [_SATELLITE.pack(sat.encode(), count, flags), failure, knowledge, records]
    body = b"".join(parts)
    return body + _CHECKSUM.pack(zlib.crc32(body))


def _as_many_as_fit(sets: list[Record], room: int) -> tuple[int, bytes]:
    sets = thinned(sets, _MOST_SETS)
    while len(packed := pack_records(sets)) > room:
        sets = thinned(sets, len(sets) - 1)
    return len(sets), packed


def decode_state(content: bytes, source: str) -> State:
    if not content.startswith(_MAGIC):
        raise ParseError(
            source, "not a receiver's state" if content else "empty, where a receiver's state was expected"
        )
    body, checksum = content[: -_CHECKSUM.size], content[-_CHECKSUM.size :]
    if len(body) < _HEAD.size or checksum != _CHECKSUM.pack(zlib.crc32(body)):
        raise ParseError(
            source, "the state is damaged or cut short: its checksum is wrong; start from an empty receiver"
        )
    reader = Reader(body)
    _, version, count, has_pole, pole_time, x, y = reader.take(_HEAD)
    if not 1 <= version <= VERSION:
        raise ParseError(source, f"state version {version} is from a later release; this one reads up to {VERSION}")
    state = State(pole=(pole_time, x, y) if has_pole else None)
    try:
        state.learnt_until = reader.take(_LEARNT)[0] if version > 1 else 0
        for _ in range(count):
            name, records, flags = reader.take(_SATELLITE)
            failed = reader.take(_FAILURE)[0] if flags & _FAILED else None
            flags &= ~_FAILED
            knowledge = _unpack_knowledge(reader, flags, version) if flags else None
            sat = name.decode()
            sets = (unpack_records if version > 2 else unpack_whole_records)(sat, records, reader)
            state.memories[sat] = Memory(sets, knowledge, failed)
            if version == 1 and knowledge and knowledge.arcs:  # those days must not count twice
                state.learnt_until = max(state.learnt_until, int(knowledge.arcs[-1].last // 86_400))
    except (struct.error, LookupError, ValueError):
        raise ParseError(source, "the state is damaged: its content does not follow its version") from None
    return state


def _pack_knowledge(known: Knowledge) -> tuple[int, bytes]:
    name = (known.block or known.svn).encode()
    parts = [_IDENTITY.pack(round(known.since), len(name), len(known.arcs)), name]
    for arc in known.arcs:
        parts += [_ARC.pack(round(arc.first), round(arc.last), len(arc.rows)), *(_ROW.pack(*row) for row in arc.rows)]
    if known.antenna:
        parts.append(_ANTENNA.pack(*known.antenna))
    clocks = [(clock, clock.last_seen) for clock in known.clocks if clock.last_seen]
    if clocks:
        parts.append(_COUNT.pack(len(clocks)))
    for clock, seen in clocks:
        noise = *clock.walks, *clock.walk_spreads, clock.ageing, clock.ageing_sigma
        sigmas = min(seen.phase_sigma, 6e4), min(seen.frequency_sigma, 6e4)
        parts.append(
            _CLOCK.pack(_KINDS.index(clock.kind), *noise, round(seen.time), seen.phase, seen.frequency, *sigmas)
        )
    if known.burn:
        parts.append(_BURN.pack(round(known.burn.time), known.burn.longitude, known.burn.rise))
    present = {
        _KNOWN: True,
        _CHANGED: known.changed,
        _SURPRISED: known.surprised,
        _NEW: known.block,
        _HAS_ANTENNA: known.antenna,
        _HAS_CLOCK: clocks,
        _HAS_BURN: known.burn,
    }
    return sum(flag for flag, value in present.items() if value), b"".join(parts)


def _unpack_knowledge(reader: Reader, flags: int, version: int) -> Knowledge:
    if version == 1:
        return _unpack_version_1(reader, flags)
    since, length, arc_count = reader.take(_IDENTITY)
    name, arcs = reader.take(struct.Struct(f"{length}s"))[0].decode(), []
    for _ in range(arc_count):
        first, last, rows = reader.take(_ARC)
        arcs.append(ArcRows(first, last, np.array([reader.take(_ROW) for _ in range(rows)]).reshape(rows, COUNT + 1)))
    antenna = reader.take(_ANTENNA) if flags & _HAS_ANTENNA else None
    clocks = []
    if flags & _HAS_CLOCK:
        for _ in range(reader.take(_COUNT)[0] if version > 2 else 1):
            kind, *numbers = reader.take(_CLOCK)
            walks, spreads, (ageing, sigma), seen = numbers[:3], numbers[3:6], numbers[6:8], numbers[8:]
            clocks.append(ClockPrior(_KINDS[kind], tuple(walks), ageing, sigma, ClockState(*seen), tuple(spreads)))
    return Knowledge(
        svn="" if flags & _NEW else name,
        block=name if flags & _NEW else "",
        since=since,
        arcs=tuple(arcs),
        changed=bool(flags & _CHANGED),
        surprised=bool(flags & _SURPRISED),
        antenna=antenna,
        clocks=tuple(clocks),
        burn=Burn(*reader.take(_BURN)) if flags & _HAS_BURN else None,
    )


def _unpack_version_1(reader: Reader, flags: int) -> Knowledge:
    """The newer estimate becomes the rows of an arc. It has the older one in it."""
    estimates = [reader.take(_V1_ESTIMATE) for bit in range(2) if flags >> bit & 1]
    arcs, antenna, clock, since = [], None, None, 0.0
    for first, last, *numbers in estimates[-1:]:
        values, sigmas = np.array(numbers).reshape(2, -1)
        learnt = np.flatnonzero(sigmas[:-1] > 0)
        design = np.eye(COUNT)[[PARAMETERS.index(_V1_NAMES[k]) for k in learnt]]
        # Its sigmas hold the prior of its day too, and are doubled for that.
        design = (design / (2 * sigmas[learnt, None])).astype(np.float16).astype(float)
        arcs.append(ArcRows(first, last, np.column_stack([design, design.sum(axis=1) * values[learnt]])))
        antenna, since = (float(values[-1]), float(sigmas[-1])), last
    if flags & 4:
        since, kind, phase_walk, frequency_walk, ageing, sigma = reader.take(_V1_CLOCK)
        walks = (phase_walk, frequency_walk, tuning().clock_filter.ageing_walk)
        clock = ClockPrior(_KINDS[kind], walks, ageing, sigma, ClockState.unknown(since))
    return Knowledge("", "", since, tuple(arcs), antenna=antenna, clocks=(clock,) if clock else ())
