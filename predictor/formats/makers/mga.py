"""The payloads of u-blox's assistance messages, UBX-MGA (u-blox 8 / M8 Receiver Description, UBX-13003221)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from predictor.formats.common import excerpt
from predictor.formats.common.moment import Moment
from predictor.formats.makers import mga_almanacs, mga_status
from predictor.formats.messages import bits, fields, klobuchar
from predictor.formats.messages.bits import each_of
from predictor.formats.messages.collector import EphemerisCollector
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.navigation.table import RecordTable
from predictor.time import HOUR, WEEK, from_calendar, from_utc, leap_seconds, to_calendar

INI = 0x40
IDS = {"G": 0x00, "E": 0x02, "C": 0x03, "J": 0x05, "R": 0x06}  # of each system's messages, and in RXM-SFRBX too
_EPH, _IONO, _TIME_UTC, _TIME_GNSS = 0x01, 0x06, 0x10, 0x11  # a payload's first byte
_WITH_IONOSPHERE = "GC"
_HEAD = each_of(8, "type", "", "prn", "")
_LNAV = (
    *_HEAD, *each_of(8, "fit_flag", "ura", "health", "tgd"), *each_of(16, "iodc", "toc"), ("", 8), ("af2", 8),
    ("af1", 16), ("af0", 32), *each_of(16, "crs", "delta_n"), ("m0", 32), *each_of(16, "cuc", "cus"),
    *each_of(32, "e", "sqrt_a"), *each_of(16, "toe", "cic"), ("node", 32), *each_of(16, "cis", "crc"),
    *each_of(32, "i0", "perigee", "node_rate"), ("i_rate", 16), ("", 16),
)  # fmt: skip
_LAYOUTS: dict[str, bits.Layout] = {
    "G": _LNAV,
    "J": _LNAV,
    "E": (
        *_HEAD, *each_of(16, "iode", "delta_n"),
        *each_of(32, "m0", "e", "sqrt_a", "node", "i0", "perigee", "node_rate"),
        *each_of(16, "i_rate", "cuc", "cus", "crc", "crs", "cic", "cis", "toe"), *each_of(32, "af0", "af1"),
        *each_of(8, "af2", "ura"), *each_of(16, "toc", "tgd2", ""),
        *each_of(8, "e1b_health", "e1b_validity", "e5b_health", "e5b_validity"), ("", 32),
    ),
    "C": (
        *_HEAD, *each_of(8, "health", "iodc"), ("af2", 16), *each_of(32, "af1", "af0", "toc"), ("tgd", 16),
        *each_of(8, "ura", "iode"), *each_of(32, "toe", "sqrt_a", "e", "perigee"), *each_of(16, "delta_n", "i_rate"),
        *each_of(32, "m0", "node", "node_rate", "i0", "cuc", "cus", "crc", "crs", "cic", "cis", ""),
    ),
    "R": (
        *_HEAD, *each_of(8, "ura", "b", "m", "frequency_number"),
        *each_of(32, "x", "y", "z", "vx", "vy", "vz"), *each_of(8, "ax", "ay", "az", "tb"), ("gamma", 16),
        *each_of(8, "age", "delta_tau"), *each_of(32, "tau", ""),
    ),
}  # fmt: skip
# GLONASS's health, "b", is Bn to some programs and its high bit alone to others. These bits say "unhealthy" to both.
_UNHEALTHY = 0b101
_HIGHEST_QZSS = 5  # in the M8's description
_UNKNOWN_LEAP = 0x80
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_ACCURACY = (("accuracy", 16), ("", 16), ("accuracy_ns", 32))
_UTC = (("type", 8), ("", 16), ("leap", 8), ("year", 16), *each_of(8, *_CALENDAR[1:]), ("", 40), *_ACCURACY)
_GNSS = (("type", 8), ("", 16), ("system", 8), ("", 16), ("week", 16), ("second", 32), ("", 32), *_ACCURACY)
_WORST_ACCURACY = 2**16 - 1
# Our mark makes the time's accuracy a third of a second worse: these nanoseconds, and one more for each prediction.
_MARK, _MOST_MARKED = 347_560_000, 9_999
_BATCH = 4 * HOUR  # the spread of toe that one time message dates, in a series


def messages(navigation: Navigation, moment: Moment | None) -> Iterator[tuple[int, bytes]]:
    """Ids and payloads. The ephemerides have no week, and u-blox's libraries want MGA-INI-TIME_UTC first."""
    table = table_of(navigation)
    table = table[np.lexsort((table.sat_index, table.toe))]
    is_series = excerpt.is_series(table)
    batch = (table.toe - table.toe[0]) // _BATCH if is_series else np.zeros(len(table))
    ephemerides = ephemeris_messages(table)

    def run_of(row: int) -> tuple[float, bool, int]:
        return batch[row], table.predicted[row], row // _MOST_MARKED

    for (_, predicted, _), run in groupby(range(len(table)), run_of):
        rows = list(run)
        time, accuracy = (table.toe[rows[0]], math.inf) if is_series else _time_claim(table, moment)
        yield INI, _time_message(time, accuracy, len(rows) if predicted else 0)
        yield from (ephemerides[row] for row in rows)
    for system in _WITH_IONOSPHERE:
        if table.in_systems(system).any() and (counts := klobuchar.bytes_of(system, navigation.header)):
            yield IDS[system], bytes([_IONO, 0, 0, 0]) + counts + bytes(4)
    if moment is not None:
        for system, payload in (
            *mga_status.payloads(table, navigation.header, moment),
            *mga_almanacs.payloads(table, moment.time),
        ):
            yield IDS[system], payload


def ephemeris_messages(table: RecordTable) -> list[tuple[int, bytes]]:
    def of_system(own: RecordTable, system: str) -> list[tuple[int, bytes]]:
        columns = fields.columns_of(own, system)
        payloads = bits.to_byte_rows(
            _LAYOUTS[system], {**columns, "type": _EPH, "b": columns["health"] * _UNHEALTHY}, "little"
        )
        return [(IDS[system], payload.tobytes()) for payload in payloads]

    return fields.by_kind(table, table.per_satellite(lambda sat: sat[0], str), of_system)


def obstacles(table: RecordTable) -> dict[str, np.ndarray]:
    return {"MGA-GAL-EPH holds I/NAV, not F/NAV": table.from_fallback} | fields.obstacles(table)


def refused(table: RecordTable) -> dict[str, np.ndarray]:
    """What the messages can hold, but a receiver does not take."""
    unnumbered = table.per_satellite(lambda sat: sat[0] == "J" and sat > f"J{_HIGHEST_QZSS:02d}", bool)
    return {f"receivers take only J01 to J{_HIGHEST_QZSS:02d}": unnumbered}


def read_system_message(system: str, collector: EphemerisCollector, position: int, payload: bytes) -> None:
    if payload[0] == _EPH:
        values = bits.from_bytes(_LAYOUTS[system], payload, "little")
        if system == "R":
            values["health"] = int(bool(values["b"] & _UNHEALTHY))
        collector.add_ephemeris(position, f"{system}{values['prn']:02d}", values)
    elif payload[0] == mga_almanacs.TYPE:
        collector.log.passed_over[f"{SYSTEM_NAMES[system]} almanac UBX"] += 1
    elif payload[0] == _IONO and system in _WITH_IONOSPHERE:
        collector.add_header_entry(klobuchar.entry_from(system, payload[4:12]))


def read_time_message(collector: EphemerisCollector, position: int, payload: bytes) -> None:
    if payload[0] == _TIME_UTC:
        values = bits.from_bytes(_UTC, payload, "little")
        time = float(from_utc(from_calendar(*(values[name] for name in _CALENDAR))))
        collector.note_date(position, time)
        if values["leap"] != _UNKNOWN_LEAP:
            collector.note_leap_seconds(position, values["leap"], time)
        marked = values["accuracy_ns"] - _MARK
        collector.expect_predictions(marked if 0 < marked <= _MOST_MARKED else 0)
    elif payload[0] == _TIME_GNSS:
        values = bits.from_bytes(_GNSS, payload, "little")
        if values["system"] == IDS["G"]:
            collector.note_date(position, values["week"] * WEEK + values["second"])


def _time_claim(table: RecordTable, moment: Moment | None) -> tuple[float, float]:
    """A time and its accuracy. A time that is further out than it says degrades a receiver, and a file may be sent
    whenever any of its sets is valid. So the accuracy spans all that, unless the user vouches for better."""
    first = float((table.toe - table.fit_interval / 2).min())
    last = float((table.toe + table.fit_interval / 2).max())
    time = (first + last) / 2 if moment is None else moment.time
    if moment is not None and moment.accuracy is not None:
        return time, moment.accuracy
    return time, max(time - first, last - time)


def _time_message(time: float, accuracy: float, prediction_count: int) -> bytes:
    leap = int(leap_seconds(time))
    utc = to_calendar(math.floor(time) - leap)
    values = {name: getattr(utc, name) for name in _CALENDAR} | {"type": _TIME_UTC, "leap": leap}
    values["accuracy"] = math.ceil(min(accuracy + time % 1, _WORST_ACCURACY))
    values["accuracy_ns"] = _MARK + prediction_count if prediction_count else 0
    return bits.to_bytes(_UTC, values, "little")
