"""Which broadcast records the archive can do without."""

from __future__ import annotations

import numpy as np

from predictor.navigation.table import RecordTable


def repeats(records: RecordTable) -> np.ndarray:
    """Merged files hold a Galileo I/NAV record once for each signal that it was heard on, which doubles their size."""
    # Receivers print different numbers of digits.
    mean_anomaly, clock_offset = records.element("m0").round(8), records.af0.round(10)
    return _seen_before(
        records.sat_index, records.toe, records.from_fallback, records.health, mean_anomaly, clock_offset
    )


def redundant(records: RecordTable, spacing: float) -> np.ndarray:
    """Which records can go where one in each `spacing` is enough.

    All of a long upload stay, as GPS has them: the clock rate is coarse, and is taken from the run of their offsets.
    """
    crowded = _seen_before(records.sat_index, records.from_fallback, records.health, records.toe // spacing)
    return crowded & ~records.per_system(lambda system: system.long_uploads, bool)


def _seen_before(*columns: np.ndarray) -> np.ndarray:
    """Whether an earlier row has the same value in every column."""
    order = np.lexsort(columns)
    same_as_previous = np.all([column[order[1:]] == column[order[:-1]] for column in columns], axis=0)
    seen = np.zeros(len(order), bool)
    seen[order[1:]] = same_as_previous
    return seen
