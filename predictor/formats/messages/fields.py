"""A record to the integers that its system broadcasts, and back. Every receiver format is a layout of these.

The sources are IS-GPS-200 (tables 20-I and 20-III), IS-QZSS-PNT, the Galileo OS SIS ICD (5.1) and the BeiDou B1I ICD
(5.2.4). GLONASS is in `glonass_fields`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from fitting import STANDARD, SYSTEMS, Field
from predictor.errors import DataError
from predictor.formats.messages import bits, glonass_fields
from predictor.navigation.records import GALILEO_INAV, Ephemeris, Record
from predictor.navigation.systems import system_for
from predictor.navigation.table import RecordTable
from predictor.time import HOUR, WEEK, nearest_in_week

_Item = TypeVar("_Item")
HIGHEST_PRN = {"G": 32, "R": 32, "E": 36, "C": 63, "J": 10}
NO_SISA = 255  # Galileo's "no accuracy prediction"
_ANGLES = ("i0", "node", "perigee", "m0")
# IS-GPS-200, 20.3.3.3.1.3: each index's upper bound. BeiDou's and QZSS's are the same.
_URA_BOUNDS = (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, *(24.0 * 2**k for k in range(9)))
_SISA = (0.0, *system_for("E").accuracy_scale)
_SISA_ROUNDING = 1e-4  # metres, of a value that a file holds in single precision
# The fit interval for a flag of 0 and of 1. GPS's says "over four hours", and the next length is six.
_FIT_INTERVALS = {"G": (4 * HOUR, 6 * HOUR), "J": (2 * HOUR, 4 * HOUR)}
# Galileo's health word, as RINEX packs it. A message carries only the bits of its own signals.
_GALILEO_HEALTH = [
    (f"{signal}_{flag}", width) for signal in ("e5b", "e5a", "e1b") for flag, width in (("health", 2), ("validity", 1))
]


def _counts(**widths: int) -> dict[str, Field]:
    return {name: Field(width, 1, signed=False) for name, width in widths.items()}


_LNAV = {"tgd": Field(8, 2**-31), **_counts(iode=8, iodc=10, health=6, codes=2, l2p_flag=1, ura=4, fit_flag=1)}
GRIDS: dict[str, Mapping[str, Field]] = {
    "G": {**SYSTEMS["G"].fields, **_LNAV},
    "J": {**SYSTEMS["J"].fields, **_LNAV},
    "E": {
        **SYSTEMS["E"].fields,
        **dict.fromkeys(("tgd", "tgd2"), Field(10, 2**-32)),
        **_counts(iode=10, health=9, ura=8),
    },
    "C": {
        **SYSTEMS["C"].fields,
        **dict.fromkeys(("tgd", "tgd2"), Field(10, 1e-10)),
        **_counts(iode=5, iodc=5, health=1, ura=4),
    },
    "R": glonass_fields.GRID,
}


def layout(system: str, *items: str | tuple[str, int]) -> bits.Layout:
    """A message's layout, in which a bare name has its broadcast width."""
    return [(item, GRIDS[system][item].bits) if isinstance(item, str) else item for item in items]


def to_fields(each: Record) -> dict[str, int]:
    """The integers of a record, rounded to the broadcast grid. One that the fields cannot hold raises `DataError`."""
    table = RecordTable.of([each])
    for reason, applies in obstacles(table).items():
        if applies[0]:
            raise DataError(f"a set of {each.sat} cannot be broadcast: {reason}")
    return fields_of(table)[0]


def columns_of(table: RecordTable, system: str) -> dict[str, np.ndarray]:
    """The integers of one system's records, in which `obstacles` finds none.

    Beside those of its grid are "prn" and, for Kepler sets, the "week" of toe, counted as GPS does.
    """
    counts = _rounded(table, system) | {"prn": table.per_satellite(lambda sat: int(sat[1:]))}
    columns = {name: column.astype(np.int64) for name, column in counts.items()}
    return columns | bits.unpack(_GALILEO_HEALTH, columns["health"]) if system == "E" else columns


def fields_of(table: RecordTable) -> list[dict[str, int]]:
    """The same a record at a time, of any systems."""

    def of_system(own: RecordTable, system: str) -> list[dict[str, int]]:
        columns = columns_of(own, system)
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, values, strict=True)) for values in rows]

    return by_kind(table, table.per_satellite(lambda sat: sat[0], str), of_system)


def by_kind(table: RecordTable, kinds: np.ndarray, work: Callable[[RecordTable, Any], Iterable[_Item]]) -> list[_Item]:
    """An item for each record, from work on all the records of one kind at once."""
    found: list[Any] = [None] * len(table)
    for kind in np.unique(kinds).tolist():
        rows = np.flatnonzero(kinds == kind)
        for row, item in zip(rows.tolist(), work(table[rows], kind), strict=True):
            found[row] = item
    return found


def from_fields(
    sat: str, fields: Mapping[str, int], near: float, sent: float | None = None, origin: str = ""
) -> Record:
    """The record with these integers, signed or not, whose toe is nearest to `near`. Absent fields are zero."""
    system = sat[0]
    values: dict[str, Any] = {name: _value(fields.get(name, 0), field) for name, field in GRIDS[system].items()}
    if system == "R":
        return glonass_fields.record_from(sat, values, fields, near, origin)
    lag = SYSTEMS[system].time_offset
    values["toe"] = nearest_in_week(values["toe"] + lag, near)
    values["toc"] = nearest_in_week(values["toc"] + lag, values["toe"])
    index = values.pop("ura")
    if system == "E":
        values["accuracy"] = _SISA[index] if index < len(_SISA) else -1.0
        values["health"] = bits.pack(_GALILEO_HEALTH, {name: fields.get(name, 0) for name, _ in _GALILEO_HEALTH})
        values |= {"iodc": values["iode"], "codes": fields.get("source", GALILEO_INAV)}
    else:
        values["accuracy"] = system_for(sat).accuracy_scale[index]
    if system in _FIT_INTERVALS:
        values["fit_interval"] = _FIT_INTERVALS[system][values.pop("fit_flag")]
        values["iode"] = fields.get("iode", values["iodc"] % 256)
    return Ephemeris(sat, **values, sent=sent, origin=origin)


def obstacles(table: RecordTable) -> dict[str, np.ndarray]:
    """Each reason why the fields cannot hold a record, with the rows that it applies to."""
    found = {"there are parameters beyond the 16": table.extra.astype(bool)}
    for system in sorted({sat[0] for sat in table.satellites}):
        rows = table.in_systems(system)
        for reason, applies in _obstacles_within(table[rows], system).items():
            found.setdefault(reason, np.zeros(len(table), bool))[rows] |= applies
    return found


def sisa_indices(accuracy: np.ndarray) -> np.ndarray:
    """Rounded up. The scale ends at 6 m, and anything worse can only be stated as `NO_SISA`."""
    index = np.searchsorted(_SISA, accuracy - _SISA_ROUNDING)
    return np.where((accuracy >= 0) & (index < len(_SISA)), index, NO_SISA)


def _value(count: int, field: Field) -> float:
    return (bits.signed(count, field.bits) if field.signed else count % 2**field.bits) * field.scale


def _obstacles_within(table: RecordTable, system: str) -> dict[str, np.ndarray]:
    if system not in GRIDS:
        return {f"there is no message for system {system}": np.ones(len(table), bool)}
    highest = HIGHEST_PRN[system]
    unnumbered = table.per_satellite(lambda sat: not (sat[1:].isdecimal() and 1 <= int(sat[1:]) <= highest), bool)
    found = {f"only {system}01 to {system}{highest} have a number in the message": unnumbered}
    with np.errstate(invalid="ignore", over="ignore"):
        found |= glonass_fields.obstacles(table) if system == "R" else _times_off_grid(table, system)
        rounded = _rounded(table, system)
    found["a parameter is not finite"] = np.asarray(~np.isfinite(list(rounded.values())).all(axis=0))
    for name, field in GRIDS[system].items():
        value = rounded[name] * field.scale
        found[f"{name} is outside its field's range"] = (value < field.lowest) | (value > field.highest)
    return found


def _times_off_grid(table: RecordTable, system: str) -> dict[str, np.ndarray]:
    step, lag = GRIDS[system]["toe"].scale, SYSTEMS[system].time_offset
    off_grid = ((table.toe - lag) % step != 0) | ((table.toc - lag) % step != 0)
    far_apart = np.abs(table.toe - table.toc) >= WEEK / 2
    return {f"toe and toc must be multiples of {step:g} s, within half a week of each other": off_grid | far_apart}


def _rounded(table: RecordTable, system: str) -> dict[str, np.ndarray]:
    derived = glonass_fields.values_of(table) if system == "R" else _kepler_values(table, system)
    counts = derived | {
        name: np.rint((derived[name] if name in derived else getattr(table, name)) / field.scale)
        for name, field in GRIDS[system].items()
    }
    return counts | {name: (counts[name] + 2**31) % 2**32 - 2**31 for name in _ANGLES if name in counts}


def _kepler_values(table: RecordTable, system: str) -> dict[str, np.ndarray]:
    """What is not simply a column of the table."""
    lag = SYSTEMS[system].time_offset
    values = {name: table.element(name) for name in STANDARD}
    values["week"], values["toe"] = np.divmod(table.toe - lag, WEEK)
    values["toc"] = (table.toc - lag) % WEEK
    if system == "E":
        values["ura"] = sisa_indices(table.accuracy)
    else:
        values["ura"] = np.searchsorted(_URA_BOUNDS, np.where(table.accuracy >= 0, table.accuracy, np.inf))
    if system in _FIT_INTERVALS:
        values["fit_flag"] = table.fit_interval >= _FIT_INTERVALS[system][1]
    return values
