"""Reading GLONASS records: ordinary ones all at once by the compiled pass, and the rest one by one."""

from __future__ import annotations

import math

import numpy as np

from predictor.formats.common import fortran
from predictor.formats.common.parse_log import DamagedRecord, ParseLog
from predictor.formats.rinex import irregular, version_4
from predictor.formats.rinex.columns import RawRecords
from predictor.formats.rinex.glonass_columns import FIELDS, OLD_FIELDS, faults
from predictor.formats.rinex.scan import Body, parse_blocks

_OLD_LINES, _LINES = 4, 5
_MAY_BE_BLANK = ("frame_time", "age", *FIELDS[OLD_FIELDS:])
_BLANKS = np.array([math.nan if name in _MAY_BE_BLANK else math.inf for name in FIELDS])
_BLANKS[FIELDS.index("age")] = math.inf  # it gets a closer look, for the file may have been cut there


def are_glonass(openings: np.ndarray, default_system: str) -> np.ndarray:
    """Which blocks open, in their first three characters, with a GLONASS satellite."""
    columns = np.ascontiguousarray(openings.T)
    letter, blank = (columns == ord("R")) | (columns == ord("r")), columns == ord(" ")
    digit = (columns >= ord("0")) & (columns <= ord("9"))
    named = (letter[0] & (digit[1] | digit[2])) | (blank[0] & letter[1] & digit[2])
    numbered = digit[0] | (blank[0] & digit[1]) | (blank[0] & blank[1] & digit[2])
    return named | numbered if default_system == "R" else named


def read_records(body: Body, blocks: np.ndarray, unexpected: np.ndarray, log: ParseLog) -> RawRecords:
    """The records in `blocks`. Those that are `unexpected` follow a label that may announce another message."""
    # Only a block that could fill a row gets one, so that a file of noise takes no more memory than a good one.
    candidates = blocks[np.diff(body.bounds)[blocks] >= _OLD_LINES]
    records, filled = parse_blocks(body, candidates, "R", _LINES, _BLANKS, len(FIELDS))
    if not filled.all():
        old, is_old = parse_blocks(body, candidates, "R", _OLD_LINES, _BLANKS[:OLD_FIELDS], OLD_FIELDS)
        records.number[is_old], records.epoch[is_old] = old.number[is_old], old.epoch[is_old]
        records.values[is_old, :OLD_FIELDS], records.values[is_old, OLD_FIELDS:] = old.values[is_old], math.nan
        filled |= is_old
    filled &= ~np.isin(candidates, blocks[unexpected])

    for block in np.setdiff1d(blocks, candidates[filled], assume_unique=True).tolist():
        place = int(body.numbers[body.bounds[block]])
        label = version_4.label_of(body.lines_of(block - 1)[0]) if block else []
        if message := version_4.other_message(label, "R"):
            log.passed_over[f"GLONASS {message}"] += 1
            continue
        try:
            found = _read_irregular(body.lines_of(block), place, is_last=block == len(body) - 1)
        except DamagedRecord as fault:
            log.warn(place, f"{fault}; record skipped")
            continue
        row = int(np.searchsorted(candidates, block))
        records.number[row], records.epoch[row], records.values[row] = found
        filled[row] = True

    for fault_text, rows in faults(records).items():
        for line in records.line[rows & filled].tolist():
            log.warn(line, f"{fault_text}; record skipped")
        filled &= ~rows
    return records[filled]


def _read_irregular(lines: list[bytes], place: int, is_last: bool) -> tuple[int, float, list[float]]:
    """The slot, epoch and numbers."""
    numbered = [(place + k, text) for k, text in enumerate(lines) if text]
    if is_last and _is_cut(numbered):
        raise DamagedRecord("the file is cut short in this record")
    found = irregular.opening(lines[0].lstrip())
    if not int(found[2]):
        raise DamagedRecord("there is no satellite number 0")
    if len(numbered) not in (_OLD_LINES, _LINES):
        raise DamagedRecord(f"the record has {len(numbered)} lines, not {_OLD_LINES} or {_LINES}")
    cells = irregular.cells_of([(place, lines[0].lstrip()), *numbered[1:]], found.end())
    values = [math.nan if cell is None else cell for cell in cells] + [math.nan] * (len(FIELDS) - len(cells))
    for name, value in zip(FIELDS, values, strict=True):
        if math.isnan(value) and name not in _MAY_BE_BLANK:
            raise DamagedRecord(f"{name.replace('_', ' ')} is missing")
    return int(found[2]), fortran.epoch(found[3]), values


def _is_cut(numbered: list[tuple[int, bytes]]) -> bool:
    if len(numbered) < _OLD_LINES:
        return True
    try:
        last = fortran.cells(numbered[-1][1][3:])
    except DamagedRecord:
        return True
    return len(numbered) == _OLD_LINES and None in last
