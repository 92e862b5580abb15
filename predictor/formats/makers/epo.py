"""MediaTek's and Airoha's EPO for GPS: segments of six hours, with a record for each of 32 satellites.

The makers publish no layout, and this one was worked out from their files. A record's toe and toc are the start of its
segment, and it is fitted to the six hours after. Our sets are valid on both sides of toe, so toe is moved to the middle
on reading and back on writing, which changes no position.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping
from functools import reduce
from operator import xor

import numpy as np

from fitting import STANDARD, SYSTEMS
from predictor.formats.common import issues, limits
from predictor.formats.common.parse_log import ParseLog
from predictor.formats.makers.windows import Windows
from predictor.formats.messages import bits, fields
from predictor.navigation import Navigation
from predictor.navigation.header import VERBATIM, Header, HeaderEntry
from predictor.navigation.orbits import table_of
from predictor.navigation.table import RecordTable
from predictor.time import HOUR, WEEK

_SEGMENT_HOURS, _SATELLITES = 6, 32
WINDOWS = Windows(_SEGMENT_HOURS * HOUR, _SEGMENT_HOURS * HOUR, linear_clock=True)
WORDS, _OLD_WORDS = 18, 15  # the older record lacks the last three, and is not masked
# A line a word, from its top bit. `a` and `b` seem to be error estimates, and are often 0 in the makers' files.
_LAYOUT = fields.layout(
    "G",
    ("id", 8), ("hour", 24),
    ("af1_again", 8), ("began", 8), ("", 2), "i_rate",
    "toc", "af1",
    "crs", "delta_n",
    "cuc", "cus",
    "toe", "cic",
    "cis", "crc",
    ("has_orbit", 1), ("", 1), ("a", 8), "af0",
    ("age", 8), "node_rate",
    "m0", "e", "sqrt_a", "node", "i0", "perigee",
    ("status", 32),
    ("b", 16), ("", 16),
)  # fmt: skip
_BLANK = {name: 0 for name, _ in _LAYOUT}
_MASK, _MASKED_WORDS = 0x070E31C6, range(2, 14)
_WITH_ORBIT, _WITHOUT_ORBIT = 0x1000001C, 0x9000001C
_VERBATIM = (
    "id",
    "began",
    "age",
    "a",
    "b",
    "status",
)  # kept in the header, so that a maker's file is written as it was
_NOMINAL_ACCURACY = 32.0  # metres. The records state none, and the makers' range errors reach this in nine days

Words = tuple[int, ...]


def recognises(content: bytes) -> bool:
    return _record_words(content) is not None


def decode(name: str, content: bytes, near: float | None) -> Navigation:
    log, size = ParseLog(name), 4 * (_record_words(content) or WORDS)
    limits.check(name, len(content) // size, limits.MESSAGES, "sets")
    whole = len(content) // size * size
    if whole < len(content):
        log.warn(f"byte {whole}", "the file is cut short in this record; record skipped")
    records = struct.iter_unpack(f"<{size // 4}I", content[:whole])
    return from_records(log, ((f"byte {k * size}", words) for k, words in enumerate(records)))


def encode(navigation: Navigation) -> bytes:
    return b"".join(struct.pack(f"<{WORDS}I", *words) for words, _ in to_records(navigation))


def obstacles(table: RecordTable) -> dict[str, np.ndarray]:
    return fields.obstacles(_at_segment_start(table))


def to_records(navigation: Navigation) -> list[tuple[Words, bool]]:
    """Each stored record, and whether it has an orbit. The sets are those of `WINDOWS`."""
    table = _at_segment_start(table_of(navigation))
    hours = (table.toe // HOUR).astype(int).tolist()
    orbits = {(hour, integers["prn"]): integers for hour, integers in zip(hours, fields.fields_of(table), strict=True)}
    verbatim = {entry.name: entry.values for entry in navigation.header.entries if entry.topic == VERBATIM}
    records = []
    for age, hour in enumerate(range(min(hours), max(hours) + 1, _SEGMENT_HOURS)):
        for prn in range(1, _SATELLITES + 1):
            values = _BLANK | {"id": prn, "hour": hour, "began": min(hours) // _SEGMENT_HOURS, "age": age}
            values["status"] = _WITHOUT_ORBIT
            if orbit := orbits.get((hour, prn)):
                values |= orbit | {"af1_again": orbit["af1"], "has_orbit": 1, "status": _WITH_ORBIT}
            kept = dict(zip(_VERBATIM, map(int, verbatim.get(_entry_name(hour, prn), ())), strict=False))
            if kept and (kept["status"] == _WITH_ORBIT) == bool(orbit):
                values |= kept
            words = _masked(struct.unpack(f">{WORDS - 1}I", bits.to_bytes(_LAYOUT, values, "big")))
            records.append(((*words, reduce(xor, words)), bool(orbit)))
    return records


def from_records(log: ParseLog, records: Iterable[tuple[int | str, Words]]) -> Navigation:
    """From stored records, each with its place in the file."""
    sets, entries, next_prn = [], [], 1
    for place, words in records:
        values = _values_of(words)
        prn = (values or {}).get("id") or next_prn  # Garmin's empty records have no number
        next_prn = prn % _SATELLITES + 1
        if values is None:
            log.warn(place, "an EPO record fails its checksum; skipped")
        elif prn > _SATELLITES:
            log.passed_over["EPO records of other systems"] += 1
        elif not _has_sound_times(values):
            log.warn(place, "an EPO record's times are not those of a segment; skipped")
        else:
            start = values["hour"] * HOUR
            if values["has_orbit"]:
                sets.append(fields.from_fields(f"G{prn:02d}", values, start, origin=f"{log.source}:{place}"))
            if len(words) == WORDS:
                kept = tuple(float(values[name]) for name in _VERBATIM)
                entries.append(HeaderEntry(VERBATIM, _entry_name(values["hour"], prn), kept))
    if not sets:
        raise log.failure("holds no EPO record with a GPS orbit")
    table = RecordTable.of(sets)
    table = _with_toe(table, table.toe + WINDOWS.length / 2).with_columns(
        fit_interval=np.full(len(table), WINDOWS.length),
        accuracy=np.full(len(table), _NOMINAL_ACCURACY),
        predicted=np.ones(len(table), bool),
    )
    return log.finish(issues.numbered(table, table.toc.min()), Header(tuple(entries)))


def _record_words(content: bytes) -> int | None:
    """The length of the file's records. There is no header, but the first few share their hour and count the PRN."""
    for count in (WORDS, _OLD_WORDS):
        firsts = [int.from_bytes(content[at : at + 4], "little") for at in range(0, 8 * 4 * count, 4 * count)]
        hours, ids = {word & 0xFFFFFF for word in firsts}, [word >> 24 for word in firsts]
        is_one_segment = len(hours) == 1 and _is_segment(min(hours))
        if is_one_segment and all(each in (0, k + 1) for k, each in enumerate(ids)):
            return count
    return None


def _values_of(words: Words) -> dict[str, int] | None:
    """None if the checksum fails."""
    if len(words) == WORDS and reduce(xor, words):
        return None
    plain = _masked(words[:-1]) if len(words) == WORDS else (*words, 0, 0)
    return bits.from_bytes(_LAYOUT, struct.pack(f">{WORDS - 1}I", *plain), "big")


def _masked(words: Words) -> Words:
    """Masking undoes itself."""
    mask = _MASK ^ (words[0] >> 24) << 12
    return tuple(word ^ mask if k in _MASKED_WORDS else word for k, word in enumerate(words))


def _is_segment(hour: int) -> bool:
    return hour % _SEGMENT_HOURS == 0 and WEEK <= hour * HOUR < limits.LATEST_TIME - WINDOWS.length


def _has_sound_times(values: Mapping[str, int]) -> bool:
    start = values["hour"] * HOUR
    if not _is_segment(values["hour"]):
        return False
    return not values["has_orbit"] or (values["toe"] == values["toc"] == start % WEEK / 16 and values["sqrt_a"] > 0)


def _entry_name(hour: int, prn: int) -> str:
    return f"EPO {hour} {prn}"


def _at_segment_start(table: RecordTable) -> RecordTable:
    starts = table.toe // WINDOWS.length * WINDOWS.length
    return _with_toe(table, starts).with_columns(toc=starts, af0=table.af0 + table.af1 * (starts - table.toc))


def _with_toe(table: RecordTable, toe: np.ndarray) -> RecordTable:
    """The same orbits, for another toe in the same week (IS-GPS-200, table 20-IV)."""
    mean_motion = np.sqrt(SYSTEMS["G"].gm) / table.element("sqrt_a") ** 3 + table.element("delta_n")
    rates = {"m0": mean_motion, "node": table.element("node_rate"), "i0": table.element("i_rate")}
    elements = table.elements.copy()
    for name, rate in rates.items():
        angle = table.element(name) + rate * (toe - table.toe)
        elements[:, STANDARD.index(name)] = (angle + np.pi) % (2 * np.pi) - np.pi
    return table.with_columns(toe=toe, elements=elements)
