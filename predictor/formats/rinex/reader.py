"""Reading a RINEX navigation file, or several joined end to end."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from predictor.errors import ParseError
from predictor.formats.common import fortran, limits, predictions
from predictor.formats.common.parse_log import ParseLog, span_of
from predictor.formats.rinex import columns, dates, glonass_columns, layout, risks
from predictor.formats.rinex.header import FileHeader, read_header, title_offsets
from predictor.formats.rinex.records import read_records
from predictor.formats.rinex.scan import Body
from predictor.navigation import Navigation
from predictor.navigation.header import Header, HeaderEntry
from predictor.navigation.risk import Risk
from predictor.navigation.table import RecordTable


def decode(name: str, text: bytes, around: float | None = None) -> Navigation:
    log = ParseLog(name)
    limits.check_records(name, text)
    text = fortran.with_decimal_points(text.replace(b"\0", b" "))  # NUL bytes fill the holes of a broken download
    titles = title_offsets(text)
    if not titles:
        raise ParseError(name, "its RINEX VERSION / TYPE line is damaged")
    tables: list[RecordTable] = []
    state_tables: list[RecordTable] = []
    entries: list[HeaderEntry] = []
    stated_risks: list[Risk] = []
    line = 1 + text.count(b"\n", 0, titles[0])
    for start, stop in pairwise([*titles, len(text)]):
        header = read_header(text, start, stop, line, log)
        table, states, labelled = _read_body(text, stop, header, log, around)
        since, until = span_of(table if len(table) else states)  # a header's values have no date of their own
        entries += labelled + [replace(entry, since=since, until=until) for entry in header.entries]
        stated_risks += risks.read(header.comments, log)
        tables.append(table)
        state_tables.append(states)
        if stop < len(text):
            line += text.count(b"\n", start, stop)
    table = dates.with_beidou_time(RecordTable.join(tables), log)
    table = dates.with_sunday_redated(table, log)
    table = RecordTable.join([table, *state_tables])
    return log.finish(table, Header(tuple(filter(limits.is_plausible, entries)), risks=tuple(stated_risks)))


def _read_body(
    text: bytes, stop: int, header: FileHeader, log: ParseLog, around: float | None
) -> tuple[RecordTable, RecordTable, list[HeaderEntry]]:
    """The Kepler records, GLONASS's, and the header entries that version 4 holds in records."""
    records, state_records, labelled = read_records(
        Body.of(text, header.body_offset, stop, header.body_line, around), header.system, log
    )
    marks = records.values[:, layout.MARK]
    table = columns.to_table(records, log.source)
    table = table.with_columns(predicted=_predicted(table, marks, header))
    dates.warn_of_rollover(table, records.values[:, layout.WEEK_NUMBER], header, log)
    states = glonass_columns.to_table(state_records, log.source)
    if header.all_predicted and not (states.predicted.any() or (marks == layout.PREDICTED).any()):
        states = states.with_columns(predicted=np.ones(len(states), bool))
    return table, states, labelled


def _predicted(table: RecordTable, marks: np.ndarray, header: FileHeader) -> np.ndarray:
    """Other programs keep comments but blank or zero the spare fields, or else drop the header and keep the lines."""
    marked = marks == layout.PREDICTED
    if header.all_predicted and not marked.any():
        return np.ones(len(table), bool)
    unstated = np.isnan(marks) if header.ours else ~marked
    return marked | (unstated & predictions.unmarked_predictions(table))
