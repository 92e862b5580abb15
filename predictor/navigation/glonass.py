"""How a GLONASS record, which is a state vector, lies in a row of the record table.

| `GlonassEphemeris` | Column |
|---|---|
| the three vectors, `delta_tau`, `status_flags`, `health_flags` | `elements`, in the order of `ELEMENTS` |
| `frequency_number` | `codes`, which tells the signal in other systems too |
| `age` | `iodc`, as BeiDou's age of data |
| `toe` | `toe` and `toc`; and in `iode` as tb's number in the Moscow day |

The group delays are 0: Δτn would tell spacecraft apart, but most files lack it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fitting.glonass import STATE, osculating
from predictor.time import DAY, HOUR, MINUTE, leap_seconds

TB_STEP = 15 * MINUTE  # of UTC
MOSCOW_LESS_UTC = 3 * HOUR
CHANNELS = range(-7, 8)  # −7 to 6 since 2005 (GLONASS ICD 5.1, 3.3.1.1), and R28 was on 7 in 2026
OPTIONAL = ("delta_tau", "status_flags", "health_flags")  # since RINEX 3.05
# The first three are osculating, and stand where a Kepler record has them.
ELEMENTS = ("sqrt_a", "e", "i0", *STATE, *OPTIONAL)
STATE_PLACES = slice(ELEMENTS.index(STATE[0]), ELEMENTS.index(STATE[-1]) + 1)
UNKNOWN = 0.999999999999e9  # in `elements`. It is RINEX's own, and unlike NaN it equals itself


def columns(
    toe: np.ndarray, state: np.ndarray, frequency_number: np.ndarray, age: np.ndarray, **optional: np.ndarray
) -> dict[str, Any]:
    """The columns that differ from a Kepler record's. `state` is (rows, 9), and `OPTIONAL` values NaN if unknown."""
    stated = [np.nan_to_num(optional.get(name, np.full(len(toe), np.nan)), nan=UNKNOWN) for name in OPTIONAL]
    with np.errstate(invalid="ignore"):
        moscow_time = (to_utc(toe) + MOSCOW_LESS_UTC) % DAY
    return {
        "is_state": True,
        "toe": toe,
        "toc": toe,
        "af2": np.zeros(len(toe)),
        "elements": np.column_stack([osculating(state), state, *stated]),
        "iode": np.rint(np.nan_to_num(moscow_time) / TB_STEP),
        "iodc": age,
        "codes": frequency_number,
    }


def to_utc(seconds: np.ndarray) -> np.ndarray:
    """The UTC labels of GPS times."""
    return seconds - leap_seconds(seconds)
