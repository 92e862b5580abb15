"""What a GLONASS record's broadcast integers mean (GLONASS ICD 5.1, 4.4 and table 4.5). Its times are Moscow's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitting import Field
from fitting.glonass import STATE
from fitting.glonass.message import FIELDS
from predictor.formats.messages import bits
from predictor.navigation.glonass import CHANNELS, MOSCOW_LESS_UTC, TB_STEP, to_utc
from predictor.navigation.records import UNSTATED_ACCURACY, GlonassEphemeris
from predictor.navigation.systems import SYSTEMS
from predictor.navigation.table import RecordTable
from predictor.time import DAY, HOUR, MINUTE, from_calendar, from_utc

GRID: dict[str, Field] = {
    **{name: FIELDS[name] for name in STATE},
    "tau": FIELDS["af0"],
    "gamma": FIELDS["af1"],
    "delta_tau": type(FIELDS["af0"])(5, 2**-30),
    "frequency_number": Field(4, 1),
    "tb": Field(7, TB_STEP, signed=False),
    "health": Field(1, 1, signed=False),  # the high bit of Bn
    "age": Field(5, 1, signed=False),
    "ura": Field(4, 1, signed=False),  # F_T
}
FRAME_TIME = (("hour", 5), ("minute", 6), ("half_minute", 1))  # tk
CHANNEL_OFFSET = 7  # RTCM and u-blox count frequency numbers from −7
# As RINEX 3.05 packs them (table A10).
_STATUS_FLAGS = (("m", 2), ("p4", 1), ("p3", 1), ("p2", 1), ("p1", 2), ("p", 2))
_HEALTH_FLAGS = (("ln", 1), ("almanac_health_known", 1), ("almanac_health", 1))
_SIGNED = (*STATE, "tau", "gamma", "delta_tau")
_SYSTEM = SYSTEMS["R"]
_NO_ACCURACY_INDEX = 15
FIRST_DAY, FOUR_YEARS = from_calendar(1996, 1, 1), 1461 * DAY  # N4 counts these, and NT the days within one
_GLONASS_M, _EVERY_HALF_HOUR = 1, 1  # the values of M and P1 that make F_T, NT and Δτn valid, and describe our tb


def values_of(table: RecordTable) -> dict[str, np.ndarray]:
    """The fields of `GRID` in SI units, and the flags and dates as integers."""
    tb = _moscow(table.toe) % DAY
    sent = _moscow(np.where(np.abs(table.sent - table.toe) < DAY / 2, table.sent, table.toe - _SYSTEM.lead))
    cycles, within_cycle = np.divmod(sent - FIRST_DAY, FOUR_YEARS)
    index = np.minimum(np.searchsorted(_SYSTEM.accuracy_scale, table.accuracy), len(_SYSTEM.accuracy_scale) - 1)
    usual_status = _GLONASS_M << 7 | _EVERY_HALF_HOUR << 2 | (np.nan_to_num(tb) // TB_STEP % 2).astype(int) << 4
    health = _flags(_HEALTH_FLAGS, table.state_field("health_flags"), (table.health != 0) << 2)
    # BNC drops a 1020 that does not know the almanac's health, so the record's own stands in. There, 1 is healthy.
    health["almanac_health"] = np.where(health["almanac_health_known"], health["almanac_health"], table.health == 0)
    health["almanac_health_known"] = np.ones(len(table), int)
    return {
        **dict(zip(STATE, table.state.T, strict=True)),
        **_flags(_STATUS_FLAGS, table.state_field("status_flags"), usual_status),
        **health,
        **{name: table.state_field(name) for name in ("frequency_number", "age")},
        "tau": -table.af0,
        "gamma": table.af1,
        "delta_tau": np.nan_to_num(table.state_field("delta_tau")),
        "health": table.health != 0,
        "ura": np.where(table.accuracy == UNSTATED_ACCURACY, _NO_ACCURACY_INDEX, index),
        "tb": tb,
        "hour": sent % DAY // HOUR,
        "minute": sent % HOUR // MINUTE,
        "half_minute": sent % MINUTE // 30,
        "n4": cycles + 1,
        "nt": within_cycle // DAY + 1,
    }


def record_from(
    sat: str, values: Mapping[str, Any], fields: Mapping[str, int], near: float, origin: str
) -> GlonassEphemeris:
    """`values` are the fields of `GRID` in SI units. tb is taken within half a day of `near`."""
    toe = _nearest_in_day(values["tb"], near)
    scale = _SYSTEM.accuracy_scale
    return GlonassEphemeris(
        sat,
        toe,
        af0=0.0 - values["tau"],
        af1=values["gamma"],
        position_ecef=(values["x"], values["y"], values["z"]),
        velocity_ecef=(values["vx"], values["vy"], values["vz"]),
        acceleration_ecef=(values["ax"], values["ay"], values["az"]),
        frequency_number=values["frequency_number"],
        health=values["health"],
        age=values["age"],
        accuracy=scale[values["ura"]] if values["ura"] < len(scale) else UNSTATED_ACCURACY,
        delta_tau=values["delta_tau"],
        status_flags=_packed(_STATUS_FLAGS, fields),
        health_flags=_packed(_HEALTH_FLAGS, fields),
        sent=_nearest_in_day(_frame_second(fields), toe) if "hour" in fields else None,
        origin=origin,
    )


def stated_time(fields: Mapping[str, int]) -> float | None:
    """The GPS time of a frame, if its message gives the day. With no N4, it is of the four years from 1996."""
    if not 1 <= fields.get("nt", 0) <= FOUR_YEARS / DAY or _frame_second(fields) >= DAY:
        return None
    day = FIRST_DAY + max(fields.get("n4", 0) - 1, 0) * FOUR_YEARS + (fields["nt"] - 1) * DAY
    return float(from_utc(day + _frame_second(fields) - MOSCOW_LESS_UTC))


def time_of_day(fields: Mapping[str, int]) -> float:
    """tb as a second of the day in UTC."""
    return (fields["tb"] * TB_STEP - MOSCOW_LESS_UTC) % DAY


def obstacles(table: RecordTable) -> dict[str, np.ndarray]:
    return {
        "the format cannot hold Kepler elements of GLONASS (json can)": ~table.is_state,
        "tb is not a quarter hour of UTC": to_utc(table.toe) % TB_STEP != 0,
        "no GLONASS satellite has that channel": ~np.isin(table.state_field("frequency_number"), CHANNELS),
    }


def to_sign_and_magnitude(columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The signal and RTCM send negative numbers so, and not in two's complement."""
    return {**columns, **{name: np.abs(columns[name]) + _sign_bit(name) * (columns[name] < 0) for name in _SIGNED}}


def from_sign_and_magnitude(fields: Mapping[str, int]) -> dict[str, int]:
    return {**fields, **{name: _sign_bit(name) - fields[name] for name in _SIGNED if fields[name] & _sign_bit(name)}}


def _sign_bit(name: str) -> int:
    return 1 << GRID[name].bits - 1


def _moscow(time: Any) -> Any:
    return to_utc(time) + MOSCOW_LESS_UTC


def _nearest_in_day(second: float, near: float) -> float:
    """The GPS time of this second of a Moscow day."""
    days = round((_moscow(near) - second) / DAY)
    return float(from_utc(days * DAY + second - MOSCOW_LESS_UTC))


def _frame_second(fields: Mapping[str, int]) -> float:
    return fields["hour"] * HOUR + fields["minute"] * MINUTE + fields["half_minute"] * 30


def _flags(layout: bits.Layout, packed: np.ndarray, otherwise: np.ndarray) -> dict[str, Any]:
    known: Any = np.where(np.abs(packed) < 2**16, packed, otherwise).astype(np.int64)
    return bits.unpack(layout, known)


def _packed(layout: bits.Layout, fields: Mapping[str, int]) -> int | None:
    return bits.pack(layout, fields) if all(name in fields for name, _ in layout) else None
