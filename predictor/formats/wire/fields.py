"""A GPS set to the integers that are broadcast, and back (IS-GPS-200, tables 20-I and 20-III)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fitting import STANDARD, SYSTEMS, Field
from predictor.errors import DataError
from predictor.formats.wire.bits import Layout, signed
from predictor.navigation.records import Ephemeris
from predictor.navigation.table import RecordTable
from predictor.time import HOUR, WEEK, nearest_in_week

HIGHEST_PRN = 32
_ANGLES = ("i0", "node", "perigee", "m0")
_COUNTS = {"iode": 8, "iodc": 10, "health": 6, "codes": 2, "l2p_flag": 1}
# Section 20.3.3.3.1.3: each index's upper bound, and the nominal value that RINEX holds for it.
_URA_BOUNDS = (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, *(24.0 * 2**k for k in range(9)))
_URA_NOMINAL = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(16.0 * 2**k for k in range(10)))
_SHORT_FIT, _LONG_FIT = 4 * HOUR, 6 * HOUR  # the flag says "over four hours", and the next length is six
_KLOBUCHAR_SCALES = tuple(2.0**power for power in (-30, -27, -24, -24, 11, 14, 16, 16))
_GRID = {
    **SYSTEMS["G"].fields,
    "tgd": Field(8, 2**-31),
    **{name: Field(bits, 1, signed=False) for name, bits in (_COUNTS | {"ura": 4, "fit_flag": 1}).items()},
}


def layout(*items: str | tuple[str, int]) -> Layout:
    """A message's layout, in which a bare name has its broadcast width."""
    return [(item, _GRID[item].bits) if isinstance(item, str) else item for item in items]


def to_fields(each: Ephemeris) -> dict[str, int]:
    """The integers of a set, rounded to the broadcast grid. A set that the fields cannot hold raises `DataError`."""
    table = RecordTable.of([each])
    for reason, applies in obstacles(table).items():
        if applies[0]:
            raise DataError(f"a set of {each.sat} cannot be broadcast: {reason}")
    return fields_of(table)[0]


def fields_of(table: RecordTable) -> list[dict[str, int]]:
    """The integers of each record, of a table in which `obstacles` finds none."""
    columns = {name: column.astype(np.int64).tolist() for name, column in _rounded(table).items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def from_fields(
    sat: str, fields: Mapping[str, int], near: float, sent: float | None = None, origin: str = ""
) -> Ephemeris:
    """The set with these integers, signed or not, whose toe lies within half a week of `near`."""
    values: dict[str, Any] = {
        name: (signed(fields[name], field.bits) if field.signed else fields[name] % 2**field.bits) * field.scale
        for name, field in _GRID.items()
    }
    values["toe"] = nearest_in_week(values["toe"], near)
    values["toc"] = nearest_in_week(values["toc"], values["toe"])
    values["accuracy"] = _URA_NOMINAL[values.pop("ura")]
    values["fit_interval"] = _LONG_FIT if values.pop("fit_flag") else _SHORT_FIT
    return Ephemeris(sat, **values, sent=sent, origin=origin)


def obstacles(table: RecordTable) -> dict[str, np.ndarray]:
    """Each reason why the fields cannot hold a record, with the rows that it applies to."""
    unnumbered = table.per_satellite(lambda sat: sat[0] != "G" or not 1 <= int(sat[1:]) <= HIGHEST_PRN, bool)
    with np.errstate(invalid="ignore", over="ignore"):
        off_grid = (table.toe % 16 != 0) | (table.toc % 16 != 0) | (np.abs(table.toe - table.toc) >= WEEK / 2)
        rounded = _rounded(table)
    found = {
        f"only G01 to G{HIGHEST_PRN} have a number in the message": unnumbered,
        "there are parameters beyond the 16": table.extra.astype(bool),
        "toe and toc must be multiples of 16 s, within half a week of each other": off_grid,
        "a parameter is not finite": ~np.isfinite(list(rounded.values())).all(axis=0),
    }
    for name, field in _GRID.items():
        value = rounded[name] * field.scale
        found[f"{name} is outside its field's range"] = (value < field.lowest) | (value > field.highest)
    return found


def _rounded(table: RecordTable) -> dict[str, np.ndarray]:
    derived = {
        **{name: table.element(name) for name in STANDARD},
        "toe": table.toe % WEEK,
        "toc": table.toc % WEEK,
        "ura": np.searchsorted(_URA_BOUNDS, np.where(table.accuracy >= 0, table.accuracy, np.inf)),
        "fit_flag": table.fit_interval >= _LONG_FIT,
    }
    counts = {
        name: np.rint((derived[name] if name in derived else getattr(table, name)) / field.scale)
        for name, field in _GRID.items()
    }
    return counts | {name: (counts[name] + 2**31) % 2**32 - 2**31 for name in _ANGLES}  # angles wrap round


def klobuchar_from_bytes(content: bytes) -> tuple[float, ...]:
    return tuple(signed(byte, 8) * scale for byte, scale in zip(content, _KLOBUCHAR_SCALES, strict=True))


def klobuchar_to_bytes(values: Sequence[float]) -> bytes | None:
    """None if the coefficients are not ones that GPS can broadcast."""
    counts = [round(value / scale) for value, scale in zip(values, _KLOBUCHAR_SCALES, strict=True)]
    return bytes(count % 256 for count in counts) if all(-128 <= count < 128 for count in counts) else None
