"""What every result shares: a short `repr`, and a table with units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Sized
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from predictor.errors import require

if TYPE_CHECKING:
    from astropy.table import QTable

_LONGEST = 200  # characters
_TIME = "GPS"
_SUFFIXES = {"_m": "m", "_s": "s"}
_UNITS = {
    **dict.fromkeys(("time", "start", "toe", "toc", "sent"), _TIME),
    **dict.fromkeys(("position_ecef", "accuracy", "crs", "crc", "ure_rms", "ure_max", "clock_rms"), "m"),
    **dict.fromkeys(("clock", "af0", "tgd", "tgd2", "delta_tau", "fit_interval"), "s"),
    **dict.fromkeys(("i0", "node", "perigee", "m0", "cus", "cuc", "cis", "cic"), "rad"),
    **dict.fromkeys(("delta_n", "i_rate", "node_rate"), "rad / s"),
    **{"velocity_ecef": "m / s", "acceleration_ecef": "m / s2", "sqrt_a": "m(1/2)", "af2": "1 / s"},
}


def brief(result: Any) -> str:
    """A dataclass's `repr`, with the size of whatever is large, and as many fields as fit on two lines."""
    text = f"<{type(result).__name__}"
    for field in (field for field in fields(result) if field.repr and not field.name.startswith("_")):
        part = f" {field.name}={_short(getattr(result, field.name))}"
        if len(text) + len(part) > _LONGEST - len(" ...>"):
            return text + " ...>"
        text += part
    return text + ">"


def _short(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > 3:
        return f"array{value.shape}"
    if isinstance(value, Sized) and not isinstance(value, str | np.ndarray) and len(value) > 3:
        return f"{type(value).__name__}({len(value)})"
    text = f"{value:.12g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 60 else f"{type(value).__name__}(...)"


def table(columns: Mapping[str, Any]) -> QTable:
    """A column's name tells its unit. An ending such as `_m` becomes the unit, and times are astropy's."""
    found = require("astropy.table", "astropy").QTable()
    from astropy.time import Time
    from astropy.units import Quantity

    for name, values in columns.items():
        suffix = _SUFFIXES.get(name[-2:])
        unit, column = suffix or _UNITS.get(name), np.asarray(values)
        if unit or column.dtype == object:  # None becomes NaN
            column = column.astype(float)
        if unit == _TIME:
            found[name] = Time(np.ma.masked_invalid(column) if np.isnan(column).any() else column, format="gps")
        else:
            found[name[:-2] if suffix else name] = Quantity(column, unit) if unit else column
    return found


def table_of_rows(rows: Sequence[Mapping[str, Any]]) -> QTable:
    return table({name: [row[name] for row in rows] for name in (rows[0] if rows else ())})
