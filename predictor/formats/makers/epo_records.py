"""One record of MediaTek's and Airoha's EPO: eighteen words, with a Kepler set of GPS, GLONASS, Galileo or BeiDou.

The makers publish no layout, and these were worked out from their files. A record's toe and toc are the start of its
segment, and it is fitted to the six hours after. Our sets are valid on both sides of toe, so toe is moved to the middle
on reading and back on writing, which changes no position.

The records differ from the broadcasts in three ways, which tests/formats/test_epo_systems.py shows on real files.
All are in GPS time, BeiDou's too. GLONASS's are Kepler sets. And those and Galileo's are for GPS's value of GM.
"""

from __future__ import annotations

import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from operator import xor
from typing import Any

import numpy as np

from fitting import STANDARD, SYSTEMS, system_of
from predictor.formats.makers.windows import CHANNEL_OFFSET
from predictor.formats.messages import bits, fields
from predictor.navigation.records import Record
from predictor.navigation.systems import SYSTEM_NAMES, system_for
from predictor.navigation.table import RecordTable
from predictor.time import HOUR, WEEK

Words = tuple[int, ...]
SEGMENT = 6 * HOUR
WORDS, OLD_WORDS = 18, 15  # the older record lacks the last three, and is not masked
_MASK, _MASKED_WORDS = 0x070E31C6, range(2, 14)
_NOMINAL_ACCURACY = 32.0  # metres. The records state none, and the makers' range errors reach this in nine days

# A line a word, from its top bit, where fields allow. `a` and `b` seem to be error estimates, and are often 0 in the
# makers' files. `variant` is 0 in all but those of 2024. Only GLONASS has a `channel`.
_ELEMENTS = ("m0", "e", "sqrt_a", "node", "i0", "perigee")
_GPS = fields.layout(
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
    *_ELEMENTS,
    ("status", 32),
    ("b", 16), ("channel", 4), ("variant", 12),
)  # fmt: skip
_GALILEO = fields.layout(
    "E",
    ("id", 8), ("hour", 24),
    ("", 8), ("began", 8), ("", 2), "i_rate",
    ("toc", 16), ("", 16),
    "crs", "delta_n",
    "cuc", "cus",
    ("toe", 16), "cic",
    "cis", "crc",
    ("has_orbit", 1), "af0",
    ("age", 8), "node_rate",
    *_ELEMENTS,
    ("", 1), ("flagged", 1), ("", 1), "af1", ("status", 8),
    ("b", 16), ("variant", 16),
)  # fmt: skip
_BEIDOU = fields.layout(
    "C",
    ("id", 8), ("hour", 24),
    ("", 2), ("began", 8), ("", 2), "delta_n", "cuc", "cus",
    "af0", "af1", "crs",
    ("", 9), ("flagged", 1), "cic", "cis", "crc",
    ("has_orbit", 1), "toe", "i_rate",
    ("age", 8), "node_rate",
    *_ELEMENTS,
    ("b", 16), ("status", 16),
    ("", 1), "toc", "tgd", ("variant", 4),
)  # fmt: skip


@dataclass(frozen=True)
class Kind:
    """How one system's satellites are held."""

    layout: bits.Layout
    grid: str  # the system whose broadcast fields and user algorithm it has, but for `gm` and the times
    base: int  # a record's id, less the satellite's number
    numbers: range  # that the makers' files hold
    status: int
    gm: float = SYSTEMS["G"].gm
    time_step: int = 16
    began_offset: int = 0
    header_id: int = 0  # if it has a file of its own, whose first record lists the satellites


KINDS = {
    "G": Kind(_GPS, "G", 0, range(1, 33), 0x1000001C),
    "R": Kind(_GPS, "G", 64, range(1, 25), 0x1000001C),
    "E": Kind(_GALILEO, "E", 100, range(1, 37), 0x1C, began_offset=4, header_id=254),
    "C": Kind(_BEIDOU, "C", 200, range(1, 47), 0x1C, SYSTEMS["C"].gm, time_step=8, began_offset=4, header_id=255),
}
HEADER_IDS = {kind.header_id: system for system, kind in KINDS.items() if kind.header_id}


def satellite_of(id: int) -> str | None:
    named = (f"{system}{id - kind.base:02d}" for system, kind in KINDS.items() if id - kind.base in kind.numbers)
    return next(named, None)


def is_geostationary(sat: str) -> bool:
    """BeiDou's, whose elements are in a tilted frame that is fixed at toe. So toe cannot be moved."""
    return bool(system_of(sat).tilt)


def to_words(system: str, values: Mapping[str, int]) -> Words:
    layout = KINDS[system].layout
    content = bits.to_bytes(layout, {name: values.get(name, 0) for name, _ in layout}, "big")
    return with_checksum(_masked(struct.unpack(f">{WORDS - 1}I", content)))


def from_words(system: str, words: Words) -> dict[str, int]:
    plain = _masked(words[:-1]) if len(words) == WORDS else (*words, 0, 0)
    return bits.from_bytes(KINDS[system].layout, struct.pack(f">{WORDS - 1}I", *plain), "big")


def with_checksum(words: Words) -> Words:
    return (*words, reduce(xor, words))


def has_sound_orbit(system: str, values: Mapping[str, int]) -> bool:
    return values["toe"] == values["toc"] == _time_count(system, values["hour"]) and values["sqrt_a"] > 0


def integers_of(table: RecordTable, system: str) -> list[dict[str, int]]:
    """Of one system's sets, in which `obstacles` finds none, each with its "prn" and "hour"."""
    found = fields.fields_of(_as_stored(table, system))
    for values, start, channel in zip(found, segment_starts(table).tolist(), table.codes.tolist(), strict=True):
        values["hour"] = int(start // HOUR)
        values["toe"] = values["toc"] = _time_count(system, values["hour"])
        values["channel"] = channel if system == "R" else 0
    return found


def obstacles(table: RecordTable, system: str) -> dict[str, np.ndarray]:
    """Why records cannot hold some of one system's sets."""
    numbers = KINDS[system].numbers
    unnumbered = table.per_satellite(lambda sat: not sat[1:].isdecimal() or int(sat[1:]) not in numbers, bool)
    return {
        f"only {system}01 to {system}{numbers[-1]} have a number in the message": unnumbered,
        f"{SYSTEM_NAMES[system]}'s geostationary satellites are not written": table.per_satellite(
            is_geostationary, bool
        ),
        "its GLONASS channel is unknown": (system == "R") & ~((table.codes > 0) & (table.codes < 2 * CHANNEL_OFFSET)),
    } | fields.obstacles(_as_stored(table, system))


def set_from(sat: str, values: Mapping[str, int], origin: str) -> Record:
    """As it is stored, for `from_stored`."""
    system, start = sat[0], values["hour"] * HOUR
    record = fields.from_fields(KINDS[system].grid + sat[1:], values, start, origin=origin)
    health = system_for(sat).unhealthy_word if values.get("flagged") else 0
    changes: dict[str, Any] = {"sat": sat, "toe": start, "toc": start, "health": health}
    if system == "R":
        changes["codes"] = values["channel"]
    return replace(record, **changes)


def from_stored(table: RecordTable, system: str) -> RecordTable:
    """One system's records as its own user algorithm takes them, with toe and toc on its own grid."""
    own = SYSTEMS[KINDS[system].grid]
    early = -own.time_offset % own.fields["toe"].scale  # 2 s for BeiDou, and else none
    table = _in_own_terms(table, system, 1)
    return _with_times(table, system, toe=table.toe + SEGMENT / 2 - early, toc=table.toc - early).with_columns(
        fit_interval=np.full(len(table), SEGMENT),
        accuracy=np.full(len(table), _NOMINAL_ACCURACY),
        predicted=np.ones(len(table), bool),
    )


def segment_starts(table: RecordTable) -> np.ndarray:
    return table.toe // SEGMENT * SEGMENT


def _as_stored(table: RecordTable, system: str) -> RecordTable:
    """Named and timed as sets of the system whose fields the record has, which then give its integers."""
    grid, starts = KINDS[system].grid, segment_starts(table)
    table = _in_own_terms(_with_times(table, system, toe=starts, toc=starts), system, -1)
    labels, zeros = starts + SYSTEMS[grid].time_offset, np.zeros(len(table), int)
    sats = table.per_satellite(lambda sat: grid + sat[1:], str)
    return table.with_columns(sat=sats, toe=labels, toc=labels, codes=zeros, iode=zeros, iodc=zeros)


def _in_own_terms(table: RecordTable, system: str, sign: int) -> RecordTable:
    """Δn for the system's own GM, and Ω0 for the start of its own week. With a `sign` of −1, the way back."""
    own, elements = SYSTEMS[KINDS[system].grid], table.elements.copy()
    mean_motion_gap = (np.sqrt(KINDS[system].gm) - np.sqrt(own.gm)) / table.element("sqrt_a") ** 3
    elements[:, STANDARD.index("delta_n")] += sign * mean_motion_gap
    elements[:, STANDARD.index("node")] -= sign * own.earth_rate * own.time_offset
    return table.with_columns(elements=elements)


def _with_times(table: RecordTable, system: str, toe: np.ndarray, toc: np.ndarray) -> RecordTable:
    """The same orbits and clocks, for another toe in the same week (IS-GPS-200, table 20-IV)."""
    mean_motion = np.sqrt(SYSTEMS[KINDS[system].grid].gm) / table.element("sqrt_a") ** 3 + table.element("delta_n")
    rates = {"m0": mean_motion, "node": table.element("node_rate"), "i0": table.element("i_rate")}
    elements = table.elements.copy()
    for name, rate in rates.items():
        angle = table.element(name) + rate * (toe - table.toe)
        elements[:, STANDARD.index(name)] = (angle + np.pi) % (2 * np.pi) - np.pi
    return table.with_columns(toe=toe, toc=toc, elements=elements, af0=table.af0 + table.af1 * (toc - table.toc))


def _time_count(system: str, hour: int) -> int:
    return int(hour * HOUR % WEEK) // KINDS[system].time_step


def _masked(words: Words) -> Words:
    """Masking undoes itself."""
    mask = _MASK ^ (words[0] >> 24) << 12
    return tuple(word ^ mask if k in _MASKED_WORDS else word for k, word in enumerate(words))
