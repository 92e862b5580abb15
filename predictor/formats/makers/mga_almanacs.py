"""UBX-MGA's almanacs, each made from a satellite's set of the moment. They tell a receiver where to look for weeks.

The sources are IS-GPS-200 (table 20-VI), the Galileo OS SIS ICD (5.1.10), the BeiDou B1I ICD (5.2.4.14) and the GLONASS
ICD 5.1 (table 4.9). QZSS has none: its almanac counts from reference values, and no real message shows which.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import pi, radians, sqrt

import numpy as np

from fitting import SYSTEMS, Field, system_of
from fitting.glonass.orbit import EARTH_RADIUS, EARTH_RATE, GM, J2
from predictor.formats.messages import bits, glonass_fields
from predictor.formats.messages.bits import each_of
from predictor.navigation.glonass import MOSCOW_LESS_UTC, to_utc
from predictor.navigation.table import RecordTable
from predictor.time import BEIDOU_FIRST_WEEK, DAY, WEEK

TYPE = 0x02  # a payload's first byte
_ANGLES = ("node", "perigee", "m0")


@dataclass(frozen=True)
class _Almanac:
    layout: bits.Layout
    grid: dict[str, Field]  # as the satellites broadcast it
    inclination: float  # from which `delta_i` counts
    toa_step: float = 4096.0
    sqrt_a: float = 0.0  # from which that counts
    first_week: int = 0


_HEAD = each_of(8, "type", "", "prn", "")  # the last is GPS's health, and only healthy satellites have an almanac
_GPS_GRID = {
    **dict.fromkeys(_ANGLES, Field(24, 2**-23 * pi)),
    "sqrt_a": Field(24, 2**-11, signed=False), "e": Field(16, 2**-21, signed=False), "delta_i": Field(16, 2**-19 * pi),
    "node_rate": Field(16, 2**-38 * pi), "af0": Field(11, 2**-20), "af1": Field(11, 2**-38),
}  # fmt: skip
_ALMANACS = {
    "G": _Almanac(
        (
            *_HEAD, ("e", 16), *each_of(8, "week", "toa"), *each_of(16, "delta_i", "node_rate"),
            *each_of(32, "sqrt_a", *_ANGLES), *each_of(16, "af0", "af1"), ("", 32),
        ),
        _GPS_GRID,
        0.3 * pi,
    ),
    "R": _Almanac(
        (
            *_HEAD, ("day", 16), *each_of(8, "m", "healthy"), *each_of(16, "tau", "e"),
            *each_of(32, "node", "delta_i", "node_time", "delta_period"), *each_of(8, "", "channel"),
            ("perigee", 16), ("", 32),
        ),
        {
            "tau": Field(10, 2**-18), "e": Field(15, 2**-20, signed=False), "node": Field(21, 2**-20 * pi),
            "delta_i": Field(18, 2**-20 * pi), "node_time": Field(21, 2**-5, signed=False),
            "delta_period": Field(22, 2**-9), "perigee": Field(16, 2**-15 * pi),
        },
        radians(63),
    ),
    "E": _Almanac(
        (
            *_HEAD, *each_of(8, "issue", "week_of_four"),
            *each_of(16, "toa", "sqrt_a", "e", "delta_i", "node", "node_rate", "perigee", "m0", "af0", "af1"), ("", 48),
        ),
        {
            **dict.fromkeys(_ANGLES, Field(16, 2**-15 * pi)),
            "sqrt_a": Field(13, 2**-9), "e": Field(11, 2**-16, signed=False), "delta_i": Field(11, 2**-14 * pi),
            "node_rate": Field(11, 2**-33 * pi), "af0": Field(16, 2**-19), "af1": Field(13, 2**-38),
        },
        radians(56),
        toa_step=600.0,
        sqrt_a=sqrt(29_600_000),
    ),
    "C": _Almanac(
        (
            *_HEAD, *each_of(8, "week", "toa"), ("delta_i", 16),
            *each_of(32, "sqrt_a", "e", "perigee", "m0", "node", "node_rate"), *each_of(16, "af0", "af1"), ("", 32),
        ),
        _GPS_GRID | {"e": Field(17, 2**-21, signed=False), "node_rate": Field(17, 2**-38 * pi)},
        0.3 * pi,
        first_week=BEIDOU_FIRST_WEEK,
    ),
}  # fmt: skip
_GLONASS_PERIOD = 43_200.0  # from which `delta_period` counts


def payloads(table: RecordTable, time: float) -> Iterator[tuple[str, bytes]]:
    """Of each satellite whose orbit the almanac can hold, as it cannot the eccentric E14's and E18's."""
    for system, almanac in _ALMANACS.items():
        own = table[table.in_systems(system)]
        if not len(own):
            continue
        own = own[np.argsort(own.sat_index)]
        with np.errstate(all="ignore"):
            values = _of_states(own, time) if system == "R" else _of_kepler_sets(own, system, time)
            fits = np.ones(len(own), bool)
            for name, field in almanac.grid.items():
                count, half = np.rint(values[name] / field.scale), 2 ** (field.bits - 1)
                values[name] = count = (count + half) % (2 * half) - half if name in _ANGLES else count
                fits &= (field.lowest <= count * field.scale) & (count * field.scale <= field.highest)
            values |= {"type": np.array(TYPE), "prn": own.per_satellite(lambda sat: int(sat[1:]))}
            columns = {name: np.asarray(column).astype(np.int64) for name, column in values.items()}
        yield from ((system, row.tobytes()) for row in bits.to_byte_rows(almanac.layout, columns, "little")[fits])


def _of_kepler_sets(table: RecordTable, system: str, time: float) -> dict[str, np.ndarray]:
    """Without the periodic terms, and with Δn taken into √A. A system's almanacs share the last toa before `time`."""
    almanac, own = _ALMANACS[system], SYSTEMS[system]
    week, second = divmod(time - own.time_offset, WEEK)
    toa = second // almanac.toa_step
    reference = time - second + toa * almanac.toa_step
    age = reference - table.toe

    # BeiDou's geostationary sets are in a tilted frame, and their almanacs count the inclination from the equator.
    tilt = table.per_satellite(lambda sat: system_of(sat).tilt)
    longitude = table.element("node") - own.earth_rate * own.second_of_week(table.toe)
    longitude, inclination, perigee = _untilted(longitude, table.element("i0"), table.element("perigee"), tilt)
    node_rate = np.where(tilt, 0.0, table.element("node_rate"))
    motion = np.sqrt(own.gm) / table.element("sqrt_a") ** 3 + table.element("delta_n")
    motion += (table.element("node_rate") - node_rate) * np.cos(table.element("i0"))

    return {
        "week": np.array(week - almanac.first_week),
        "week_of_four": np.array(week % 4),
        "toa": np.array(toa),
        "issue": np.array(toa % 16),  # as Galileo's own count
        "sqrt_a": np.cbrt(np.sqrt(own.gm) / motion) - almanac.sqrt_a,
        "e": table.element("e"),
        "delta_i": inclination - np.where(tilt, 0.0, almanac.inclination),
        "node": longitude + (node_rate - own.earth_rate) * age + own.earth_rate * toa * almanac.toa_step,
        "node_rate": node_rate,
        "perigee": perigee,
        "m0": table.element("m0") + motion * age,
        "af0": table.af0 + table.af1 * (reference - table.toc),
        "af1": table.af1,
    }


def _untilted(node: np.ndarray, i: np.ndarray, perigee: np.ndarray, tilt: np.ndarray) -> tuple[np.ndarray, ...]:
    """The same three angles from the equator, to which their plane is tilted about the x axis (spherical triangle)."""
    cos_i = np.cos(i) * np.cos(tilt) - np.sin(i) * np.sin(tilt) * np.cos(node)
    new_node = np.arctan2(np.sin(i) * np.sin(node), np.cos(i) * np.sin(tilt) + np.sin(i) * np.cos(tilt) * np.cos(node))
    side = np.arctan2(np.sin(tilt) * np.sin(node), np.sin(i) * np.cos(tilt) + np.cos(i) * np.sin(tilt) * np.cos(node))
    return new_node, np.arccos(cos_i), perigee + side


def _of_states(table: RecordTable, time: float) -> dict[str, np.ndarray]:
    """GLONASS's elements at its first ascending node of the Moscow day, by J2's first-order theory (Kozai, 1959)."""
    position = table.state[:, :3]
    velocity = table.state[:, 3:6] + np.cross([0, 0, EARTH_RATE], position)
    radius, momentum = np.linalg.norm(position, axis=1), np.cross(position, velocity)
    longitude, i = np.arctan2(momentum[:, 0], -momentum[:, 1]), table.element("i0")
    along_node = position[:, 0] * np.cos(longitude) + position[:, 1] * np.sin(longitude)
    latitude = np.arctan2(position[:, 2] / np.sin(i), along_node)
    size = np.linalg.norm(momentum, axis=1)
    anomaly = np.arctan2(size * np.vecdot(position, velocity), size**2 - GM * radius)
    e, perigee = table.element("e"), latitude - anomaly

    oblateness = 1.5 * J2 * (EARTH_RADIUS / radius) ** 2
    mean_axis = table.element("sqrt_a") ** 2 * (1 - oblateness * np.sin(i) ** 2 * np.cos(2 * latitude))
    motion = np.sqrt(GM / mean_axis**3)
    period = 2 * pi / (motion * (1 + oblateness * (4 * np.cos(i) ** 2 - 1)))
    node_rate = -motion * oblateness * np.cos(i)

    # The mean anomaly since the node, from the equation of the centre at both ends.
    since_node = (latitude - 2 * e * (np.sin(anomaly) + np.sin(perigee))) / (2 * pi) * period
    moscow = to_utc(np.array(time)) + MOSCOW_LESS_UTC
    midnight = time - moscow % DAY
    node_time = (table.toe - since_node - midnight) % period
    return {
        "day": (moscow - glonass_fields.FIRST_DAY) % glonass_fields.FOUR_YEARS // DAY + 1,
        "m": np.array(1),  # GLONASS-M, as all in real assistance
        "healthy": np.array(1),
        "channel": table.state_field("frequency_number"),
        "tau": -table.af0,
        "e": e,
        "perigee": perigee,
        "delta_i": i - _ALMANACS["R"].inclination,
        "node": longitude + (node_rate - EARTH_RATE) * (midnight + node_time - table.toe),
        "node_time": node_time,
        "delta_period": period - _GLONASS_PERIOD,
    }
