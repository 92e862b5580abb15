"""UBX-MGA's messages on a whole system: its satellites' health, and its offset from UTC."""

from __future__ import annotations

import struct
from collections.abc import Iterator

from fitting import SYSTEMS
from predictor.formats.common.moment import Moment
from predictor.navigation.header import Header
from predictor.navigation.table import RecordTable
from predictor.time import BEIDOU_FIRST_WEEK, DAY, HOUR, WEEK, last_leap, leap_seconds, leap_table_expiry

_HEALTH, _UTC = 0x04, 0x05  # a payload's first byte
# The satellites listed, the type of their codes, and the code that real assistance has for one that is out of service.
_HEALTH_LISTS = {"G": (32, "B", 0b111_111), "C": (30, "H", 0b1_1111_1110)}
_CORRECTIONS = {"G": "GPUT", "E": "GAUT", "C": "BDUT"}
_REFERENCE_STEPS = {"G": 4096, "E": HOUR}
_A0_STEP, _A1_STEP, _A1_BITS = 2.0**-30, 2.0**-50, 24
_OLDEST = 8  # weeks, over which a1 gives some tens of nanoseconds
_LEAP_NOTICE = 26 * WEEK
_BEIDOU_BEHIND = int(SYSTEMS["C"].time_offset)


def payloads(table: RecordTable, header: Header, moment: Moment) -> Iterator[tuple[str, bytes]]:
    """For the systems that `table`, the sets that are sent, has."""
    for system in (each for each in _CORRECTIONS if table.in_systems(each).any()):
        if system in _HEALTH_LISTS and (health := _health(system, set(table.satellites), moment)):
            yield system, health
        if (correction := header.time_corrections.get(_CORRECTIONS[system])) and (
            utc := _utc(system, correction, moment.time)
        ):
            yield system, utc


def _health(system: str, offered: set[str], moment: Moment) -> bytes | None:
    """The list has no code for "unknown", so it is not sent by one who knows of under half of the satellites."""
    count, kind, unhealthy = _HEALTH_LISTS[system]
    sats = [f"{system}{prn:02d}" for prn in range(1, count + 1)]
    if len(moment.known.intersection(sats)) < count / 2:
        return None
    return struct.pack(
        f"<B3x{count}{kind}4x", _HEALTH, *(unhealthy * (sat in moment.unusable - offered) for sat in sats)
    )


def _utc(system: str, correction: tuple[float, ...], time: float) -> bytes | None:
    """IS-GPS-200, 20.3.3.5.2.4; Galileo OS SIS ICD, 5.1.7; BeiDou B1I ICD, 5.2.4.18. Weeks are modulo 256."""
    a0, a1 = round(correction[0] / _A0_STEP), round(correction[1] / _A1_STEP)
    if abs(a0) >= 2**31 or abs(a1) >= 2 ** (_A1_BITS - 1) or time > leap_table_expiry():
        return None
    leap = int(leap_seconds(time))
    midnight, leap_after = last_leap(time + _LEAP_NOTICE)
    leap_week, leap_day = divmod(int(midnight // DAY) - 1, 7)  # the day that it ends, from 0 for Sunday
    if system == "C":  # its polynomial runs from the start of any week
        weeks = [int(week - BEIDOU_FIRST_WEEK) % 256 for week in ((time - _BEIDOU_BEHIND) // WEEK, leap_week)]
        now, after = leap - _BEIDOU_BEHIND, leap_after - _BEIDOU_BEHIND
        return struct.pack("<B3x2ibx3Bb2x", _UTC, a0, a1, now, *weeks, leap_day, after)
    week, second = divmod(correction[3] * WEEK + correction[2], WEEK)
    if abs((time // WEEK - week + 128) % 256 - 128) > _OLDEST:
        return None
    reference = int(second // _REFERENCE_STEPS[system]), int(week) % 256
    return struct.pack("<B3x2ib4Bb2x", _UTC, a0, a1, leap, *reference, leap_week % 256, leap_day + 1, leap_after)
