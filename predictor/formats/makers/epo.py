"""MediaTek's and Airoha's EPO files: segments of six hours, with a record a satellite. `epo_records` has the record.

| File | Each segment holds |
|---|---|
| EPO.BIN, EPO_GPS_3_1.DAT | G01 to G32 |
| EPO_GR_3_1.DAT | Those, and R01 to R24 |
| EPO_GAL_3.DAT, EPO_BDS_3.DAT | The satellites that the file's first record lists |

Loaders find a record by its place, so every segment of a file has the same length.
"""

from __future__ import annotations

import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import reduce
from operator import xor

import numpy as np

from predictor.formats.common import issues, limits
from predictor.formats.common.parse_log import ParseLog
from predictor.formats.makers import epo_records
from predictor.formats.makers.epo_records import HEADER_IDS, KINDS, OLD_WORDS, SEGMENT, WORDS, Words
from predictor.formats.makers.windows import Windows
from predictor.navigation import Navigation
from predictor.navigation.header import VERBATIM, Header, HeaderEntry
from predictor.navigation.orbits import table_of
from predictor.navigation.records import Record
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.navigation.table import RecordTable
from predictor.time import HOUR, WEEK

WINDOWS = Windows(SEGMENT, SEGMENT, linear_clock=True)
_SEGMENT_HOURS = int(SEGMENT // HOUR)
_WITHOUT_ORBIT = {"G": 0x9000001C, "R": 0x5000001C}  # a status, whose top two bits say so
_HEADER_VERSION = 1
_GPS_NUMBERS = KINDS["G"].numbers
# Kept in our header, so that a maker's file is written as it was.
_VERBATIM = ("id", "began", "age", "a", "b", "status", "variant", "channel")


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


def encode(systems: str, navigation: Navigation) -> bytes:
    """`systems` is G, GR, E or C."""
    return b"".join(struct.pack(f"<{WORDS}I", *words) for words, _ in to_records(navigation, systems))


def obstacles(table: RecordTable) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(table), bool))
    for system in sorted({sat[0] for sat in table.satellites}):
        rows = np.flatnonzero(table.in_systems(system))
        within = epo_records.obstacles(table[rows], system)
        for reason, applies in within.items():
            found[reason][rows] |= applies
        writable = rows[~np.any(list(within.values()), axis=0)]
        if KINDS[system].header_id and len(writable):
            reason = "the same satellites must fill every segment (fewer days would keep more)"
            found[reason][writable] |= ~_largest_block(table[writable])
    return dict(found)


def to_records(navigation: Navigation, systems: str) -> Iterator[tuple[Words, bool]]:
    """Each stored record of one file, and whether it says anything. The sets are those of `WINDOWS`."""
    table, orbits = table_of(navigation), dict[tuple[int, str, int], dict[str, int]]()
    for system in systems:
        if len(own := table[table.in_systems(system)]):
            orbits |= {(each["hour"], system, each["prn"]): each for each in epo_records.integers_of(own, system)}
    if not orbits:
        return
    places = [(system, prn) for system in systems for prn in KINDS[system].numbers]
    if header_id := KINDS[systems[0]].header_id:
        places = sorted({(system, prn) for _, system, prn in orbits})
        yield _header(header_id, [prn for _, prn in places]), True

    verbatim = {entry.name: entry.values for entry in navigation.header.entries if entry.topic == VERBATIM}
    first, last = min(orbits)[0], max(orbits)[0]
    for age, hour in enumerate(range(first, last + 1, _SEGMENT_HOURS)):
        for system, prn in places:
            kind, orbit = KINDS[system], orbits.get((hour, system, prn))
            values = {"id": kind.base + prn, "hour": hour, "age": age, "has_orbit": int(bool(orbit))}
            values["began"] = first // _SEGMENT_HOURS + kind.began_offset
            values["status"] = kind.status if orbit else _WITHOUT_ORBIT[system]
            kept = dict(zip(_VERBATIM, map(int, verbatim.get(_entry_name(hour, kind.base + prn), ())), strict=False))
            if kept and bool(kept["status"] >> 30) != bool(orbit):
                values |= kept
            if orbit:
                values |= orbit | {"af1_again": 0 if values.get("variant") else orbit["af1"]}
            yield epo_records.to_words(system, values), bool(orbit)


def from_records(log: ParseLog, records: Iterable[tuple[int | str, Words]]) -> Navigation:
    """From stored records, each with its place in the file."""
    sets, entries, next_id = defaultdict[str, list[Record]](list), [], 1
    for place, words in records:
        is_whole = len(words) == OLD_WORDS or not reduce(xor, words)
        id = (is_whole and words[0] >> 24) or next_id  # Garmin's empty records have no number
        next_id = id % len(_GPS_NUMBERS) + 1 if id in _GPS_NUMBERS else 0
        if not is_whole:
            log.warn(place, "an EPO record fails its checksum; skipped")
        elif not (sat := epo_records.satellite_of(id)):
            if id not in HEADER_IDS:
                log.passed_over["EPO records of no known satellite"] += 1
        elif epo_records.is_geostationary(sat):
            log.passed_over[f"EPO records of geostationary {SYSTEM_NAMES[sat[0]]}"] += 1
        else:
            values = epo_records.from_words(sat[0], words)
            is_sound = not values["has_orbit"] or epo_records.has_sound_orbit(sat[0], values)
            if not (is_sound and _is_segment(values["hour"])):
                log.warn(place, "an EPO record's times are not those of a segment; skipped")
                continue
            if values["has_orbit"]:
                sets[sat[0]].append(epo_records.set_from(sat, values, f"{log.source}:{place}"))
            if len(words) == WORDS:
                kept = tuple(float(values.get(name, 0)) for name in _VERBATIM)
                entries.append(HeaderEntry(VERBATIM, _entry_name(values["hour"], id), kept))
    if not sets:
        raise log.failure("holds no EPO record with an orbit")
    table = RecordTable.join([epo_records.from_stored(RecordTable.of(own), system) for system, own in sets.items()])
    return log.finish(issues.numbered(table, epo_records.segment_starts(table).min()), Header(tuple(entries)))


def _header(id: int, numbers: list[int]) -> Words:
    """Words 1 and 4 are a mask of the satellites."""
    high, low = divmod(sum(1 << number - 1 for number in numbers), 2**32)
    return epo_records.with_checksum((id << 24 | _HEADER_VERSION, low, 0, 0, high, *[0] * (WORDS - 6)))


def _largest_block(table: RecordTable) -> np.ndarray:
    """The most sets that are all of some satellites' in consecutive segments.

    The makers' files of Galileo and BeiDou have no empty record, so what a receiver would make of one is unknown.
    """
    starts = epo_records.segment_starts(table)
    segments = ((starts - starts.min()) // SEGMENT).astype(int)
    held = np.zeros((len(table.satellites), segments.max() + 1), bool)
    held[table.sat_index, segments] = True

    def largest_from(first: int) -> tuple[int, int, int]:
        satellites = np.logical_and.accumulate(held[:, first:], axis=1).sum(axis=0)
        size, length = max((count * length, length) for length, count in enumerate(satellites.tolist(), 1))
        return size, first, first + length

    _, first, end = max(map(largest_from, range(held.shape[1])), key=lambda block: block[0])
    return held[table.sat_index, first:end].all(axis=1) & (first <= segments) & (segments < end)


def _record_words(content: bytes) -> int | None:
    """The length of the file's records. GPS's have no header, but the first few share their hour and count the PRN."""
    if len(content) >= 8 * WORDS and content[3] in HEADER_IDS:
        header, first = struct.iter_unpack(f"<{WORDS}I", content[: 8 * WORDS])
        if not reduce(xor, header) and _is_segment(first[0] & 0xFFFFFF):
            return WORDS
    for count in (WORDS, OLD_WORDS):
        firsts = [int.from_bytes(content[at : at + 4], "little") for at in range(0, 8 * 4 * count, 4 * count)]
        hours, ids = {word & 0xFFFFFF for word in firsts}, [word >> 24 for word in firsts]
        is_one_segment = len(hours) == 1 and _is_segment(min(hours))
        if is_one_segment and all(each in (0, k + 1) for k, each in enumerate(ids)):
            return count
    return None


def _is_segment(hour: int) -> bool:
    return hour % _SEGMENT_HOURS == 0 and WEEK <= hour * HOUR < limits.LATEST_TIME - SEGMENT


def _entry_name(hour: int, id: int) -> str:
    return f"EPO {hour} {id}"
