"""Nordic's P-GPS file, for the nRF91 (nRF Connect SDK: nrf_cloud_pgps_schema_v1.h and nrf_cloud_agnss_schema_v1.h).

A header, and then a prediction for every four hours: the time of its middle, and 32 ephemerides. It has no checksum.
"""

from __future__ import annotations

import struct

import numpy as np

from predictor.errors import ParseError
from predictor.formats.common import limits
from predictor.formats.makers.windows import Windows
from predictor.formats.messages import bits, fields
from predictor.formats.messages.bits import each_of
from predictor.formats.messages.collector import EphemerisCollector
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.navigation.table import RecordTable
from predictor.time import DAY, HOUR, MINUTE

MOST_PREDICTIONS = 84
WINDOWS = Windows(4 * HOUR, 2 * HOUR, most=MOST_PREDICTIONS)  # the firmware is built for an even number of them
_SATELLITES = 32
_SIGNATURE = b"\x01\x0a\x01\x00"  # version 1, and one element of type 10
HEADER = struct.Struct("<4sHHHhi")  # then the predictions' number, size and period, and the first's day and second
_STAMP = struct.Struct("<BHHI10xBH")  # one element of the time, its day and second, and 32 of the ephemeris
_TIME_TYPE, _EPHEMERIS_TYPE = 7, 2
_LAYOUT = (
    *each_of(8, "prn", "health"), *each_of(16, "iodc", "toc"), ("af2", 8), ("af1", 16), ("af0", 32),
    *each_of(8, "tgd", "ura", "fit_flag"), ("toe", 16), ("perigee", 32), ("delta_n", 16),
    *each_of(32, "m0", "node_rate", "e"), ("i_rate", 16), *each_of(32, "sqrt_a", "i0", "node"),
    *each_of(16, "crs", "cis", "cus", "crc", "cic", "cuc"),
)  # fmt: skip
_BLANK = {name: 0 for name, _ in _LAYOUT}
_EPHEMERIS_BYTES = bits.width_of(_LAYOUT) // 8
PREDICTION_BYTES = _STAMP.size + _SATELLITES * _EPHEMERIS_BYTES
_LAST_DAY = 2**15 - 1


def recognises(content: bytes) -> bool:
    return content.startswith(_SIGNATURE) and len(content) >= HEADER.size


def decode(name: str, content: bytes, near: float | None) -> Navigation:
    _, count, size, _, _, _ = HEADER.unpack_from(content)
    if size != PREDICTION_BYTES:
        raise ParseError(name, f"is a P-GPS file with predictions of {size} bytes, not {PREDICTION_BYTES}")
    limits.check(name, min(count, len(content) // size) * _SATELLITES, min(limits.SETS, limits.MESSAGES), "sets")
    collector = EphemerisCollector(name)
    collector.expect_predictions(limits.SETS)
    for start in range(HEADER.size, HEADER.size + count * size, size):
        if start + size > len(content):
            collector.warn(start, "the file is cut short in this prediction; the rest is skipped")
            break
        time_type, _, day, second, *rest = _STAMP.unpack_from(content, start)
        if (time_type, *rest) != (_TIME_TYPE, _EPHEMERIS_TYPE, _SATELLITES) or second >= DAY:
            collector.warn(start, "a prediction does not begin with a time and 32 ephemerides; skipped")
            continue
        collector.note_date(start, day * DAY + second)
        for position in range(start + _STAMP.size, start + size, _EPHEMERIS_BYTES):
            values = bits.from_bytes(_LAYOUT, content[position : position + _EPHEMERIS_BYTES], "little")
            if values["sqrt_a"]:
                collector.add_ephemeris(position, f"G{values['prn']:02d}", values)
    return collector.finish(near, "every prediction in it is empty")


def encode(navigation: Navigation) -> bytes:
    """The sets are those of `WINDOWS`."""
    table = table_of(navigation)
    middles = (np.rint(table.toe / WINDOWS.grid) * WINDOWS.grid).astype(int).tolist()
    orbits = {(middle, each["prn"]): each for middle, each in zip(middles, fields.fields_of(table), strict=True)}
    step = int(WINDOWS.length)
    stamps = range(min(middles), max(*middles, min(middles) + step) + 1, step)
    period = int(WINDOWS.length / MINUTE)
    parts = [HEADER.pack(_SIGNATURE, len(stamps), PREDICTION_BYTES, period, *divmod(stamps[0], int(DAY)))]
    for stamp in stamps:
        parts.append(_STAMP.pack(_TIME_TYPE, 1, *divmod(stamp, int(DAY)), _EPHEMERIS_TYPE, _SATELLITES))
        for prn in range(1, _SATELLITES + 1):
            parts.append(bits.to_bytes(_LAYOUT, orbits.get((stamp, prn), _BLANK | {"prn": prn}), "little"))
    return b"".join(parts)


def obstacles(table: RecordTable) -> dict[str, np.ndarray]:
    return {"the header's day ends in 2069": table.toe >= _LAST_DAY * DAY} | fields.obstacles(table)
