"""A GPS set to the integers that are broadcast, and back (IS-GPS-200, tables 20-I and 20-III)."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from predictor.errors import DataError
from predictor.formats.wire.bits import Layout, signed
from predictor.navigation.records import Ephemeris
from predictor.time import HOUR, WEEK, nearest_in_week

if TYPE_CHECKING:
    from fitting import Field

HIGHEST_PRN = 32
_ANGLES = ("i0", "node", "perigee", "m0")
_COUNTS = {"iode": 8, "iodc": 10, "health": 6, "codes": 2, "l2p_flag": 1}
# Section 20.3.3.3.1.3: each index's upper bound, and the nominal value that RINEX holds for it.
_URA_BOUNDS = (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, *(24.0 * 2**k for k in range(9)))
_URA_NOMINAL = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(16.0 * 2**k for k in range(10)))
_SHORT_FIT, _LONG_FIT = 4 * HOUR, 6 * HOUR  # the flag says "over four hours", and the next length is six
_KLOBUCHAR_SCALES = tuple(2.0**power for power in (-30, -27, -24, -24, 11, 14, 16, 16))


@cache
def _grid() -> dict[str, Field]:
    from fitting import SYSTEMS, Field  # not at the top: it brings numba, which text formats never need

    counts = {name: Field(bits, 1, signed=False) for name, bits in (_COUNTS | {"ura": 4, "fit_flag": 1}).items()}
    return {**SYSTEMS["G"].fields, "tgd": Field(8, 2**-31), **counts}


def layout(*items: str | tuple[str, int]) -> Layout:
    """A message's layout, in which a bare name has its broadcast width."""
    return [(item, _grid()[item].bits) if isinstance(item, str) else item for item in items]


def to_fields(each: Ephemeris) -> dict[str, int]:
    """The integers of a set, rounded to the broadcast grid. A set that the fields cannot hold raises `DataError`."""
    if reason := obstacle(each):
        raise DataError(f"a set of {each.sat} cannot be broadcast: {reason}")
    return _rounded(each)


def from_fields(
    sat: str, fields: Mapping[str, int], near: float, sent: float | None = None, origin: str = ""
) -> Ephemeris:
    """The set with these integers, signed or not, whose toe lies within half a week of `near`."""
    values: dict[str, Any] = {
        name: (signed(fields[name], field.bits) if field.signed else fields[name] % 2**field.bits) * field.scale
        for name, field in _grid().items()
    }
    values["toe"] = nearest_in_week(values["toe"], near)
    values["toc"] = nearest_in_week(values["toc"], values["toe"])
    values["accuracy"] = _URA_NOMINAL[values.pop("ura")]
    values["fit_interval"] = _LONG_FIT if values.pop("fit_flag") else _SHORT_FIT
    return Ephemeris(sat, **values, sent=sent, origin=origin)


def obstacle(each: Ephemeris) -> str | None:
    """Why the fields cannot hold this set, if they cannot."""
    if each.system != "G" or not 1 <= int(each.sat[1:]) <= HIGHEST_PRN:
        return f"only G01 to G{HIGHEST_PRN} have a number in the message"
    if each.extra:
        return "there are parameters beyond the 16"
    if each.toe % 16 or each.toc % 16 or abs(each.toe - each.toc) >= WEEK / 2:
        return "toe and toc must be multiples of 16 s, within half a week of each other"
    try:
        rounded = _rounded(each)
    except (ValueError, OverflowError):
        return "a parameter is not finite"
    for name, field in _grid().items():
        if not field.lowest <= rounded[name] * field.scale <= field.highest:
            return f"{name} is outside its field's range"
    return None


def _rounded(each: Ephemeris) -> dict[str, int]:
    derived = {
        "toe": each.toe % WEEK,
        "toc": each.toc % WEEK,
        "ura": bisect_left(_URA_BOUNDS, each.accuracy if each.accuracy >= 0 else math.inf),
        "fit_flag": each.fit_interval >= _LONG_FIT,
    }
    fields = {
        name: round((derived[name] if name in derived else getattr(each, name)) / field.scale)
        for name, field in _grid().items()
    }
    return fields | {name: signed(fields[name], 32) for name in _ANGLES}


def klobuchar_from_bytes(content: bytes) -> tuple[float, ...]:
    return tuple(signed(byte, 8) * scale for byte, scale in zip(content, _KLOBUCHAR_SCALES, strict=True))


def klobuchar_to_bytes(values: Sequence[float]) -> bytes | None:
    """None if the coefficients are not ones that GPS can broadcast."""
    counts = [round(value / scale) for value, scale in zip(values, _KLOBUCHAR_SCALES, strict=True)]
    return bytes(count % 256 for count in counts) if all(-128 <= count < 128 for count in counts) else None
