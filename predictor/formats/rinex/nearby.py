"""Finding the lines of the records near one moment, so that the rest of a long file need not be parsed."""

from __future__ import annotations

import numpy as np

from predictor.formats.common import fortran
from predictor.formats.common.parse_log import DamagedRecord
from predictor.time import HOUR

# The epochs of the sets that can be valid at a moment. A set from EPO has its toc at the start of its six hours.
_BEFORE, _AFTER = 7 * HOUR, 3 * HOUR
_INDENT = 3
_HOUR_ENDS = {True: 17, False: 14}  # the column after an epoch's hour: with a system letter, and in version 2


def lines_near(codes: np.ndarray, starts: np.ndarray, moment: float) -> np.ndarray:
    """Which lines to keep. Whatever is not plainly a far record is kept, to be judged as usual.

    So are the first and last hours and those next to the wanted ones, by which an error can tell the valid range.
    """
    indents = codes.take(starts[:, None] + np.arange(_INDENT), mode="clip")
    opens = (indents != ord(" ")).any(axis=1) & (indents[:, 0] != ord("\n"))
    if not opens.any():
        return np.ones(len(starts), bool)
    hours = _hours(codes, starts[opens])
    known = np.unique(hours[np.isfinite(hours)])
    first, last = np.searchsorted(known, [moment - _BEFORE, moment + _AFTER])
    wanted = np.isnan(hours) | np.isin(hours, [*known[:1], *known[max(first - 1, 0) : last + 1], *known[-1:]])
    is_label = indents[opens, 0] == ord(">")  # in version 4, which goes with the record after it
    wanted[:-1] &= ~is_label[:-1] | wanted[1:]
    return np.append(True, wanted)[np.cumsum(opens)]


def _hours(codes: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The hour of each line's epoch, or NaN. A file has few distinct ones, and only those are parsed."""
    columns = np.arange(_INDENT, _HOUR_ENDS[True])
    texts = codes.take(starts[:, None] + columns, mode="clip")
    texts[(codes[starts] < ord("A"))[:, None] & (columns >= _HOUR_ENDS[False])] = ord(" ")
    distinct, index = np.unique(texts.view(f"S{len(columns)}").ravel(), return_inverse=True)
    return np.array([_hour(text) for text in distinct.tolist()])[index]


def _hour(text: bytes) -> float:
    words = text.split()
    try:
        return fortran.epoch(text + b" 0 0") if len(words) == 4 and all(map(bytes.isdigit, words)) else np.nan
    except DamagedRecord:
        return np.nan
