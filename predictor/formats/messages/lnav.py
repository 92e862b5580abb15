"""LNAV subframes in a text file, one a line: the satellite, the full week, and ten 30-bit words in hexadecimal."""

from __future__ import annotations

import re
from itertools import groupby

import numpy as np

from predictor.errors import ParseError
from predictor.formats.common import limits, predictions
from predictor.formats.common.parse_log import quoted
from predictor.formats.common.source import split_lines
from predictor.formats.messages import fields, subframes
from predictor.formats.messages.collector import EphemerisCollector
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.navigation.table import RecordTable
from predictor.time import WEEK

VERSION = 1
_TITLE = re.compile(rb"# *ephemcast LNAV (\d{1,9})", re.IGNORECASE)
_ROW = re.compile(rb"\s*G(\d\d)(?:\s+(\d{1,4}))?((?:\s+[0-9A-F]{8}){10})\s*", re.IGNORECASE)


def recognises(head: bytes) -> bool:
    return bool(_TITLE.match(head.lstrip()) or any(map(_ROW.fullmatch, head.split(b"\n"))))


def decode(name: str, text: bytes, near: float | None) -> Navigation:
    limits.check(name, text.count(b"\n"), limits.PIECES, "lines")
    collector = EphemerisCollector(name, binary=False)
    for place, whole_line in enumerate(split_lines(name, text), 1):
        # A title may follow a row directly, where files were joined and the first had no last line end.
        line, sign, comment = whole_line.partition(b"#")
        if line.strip():
            _read_row(collector, place, line)
        if title := _TITLE.match(sign + comment):
            if int(title[1]) != VERSION:
                raise ParseError(name, f"LNAV text version {int(title[1])} is not supported; {VERSION} is", place)
            collector.expect_predictions(0)
        elif announced := predictions.ANNOUNCEMENT.search(comment):
            collector.expect_predictions(int(announced[1]))
    return collector.finish(near, "a set needs subframes 1, 2 and 3 with one issue number")


def _read_row(collector: EphemerisCollector, place: int, line: bytes) -> None:
    if not (row := _ROW.fullmatch(line)):
        collector.warn(place, f"{quoted(line)} is not a satellite, a week and ten words; line skipped")
    elif not (words := subframes.check_parity([int(word, 16) for word in row[3].split()])):
        collector.warn(place, "the parity check fails; subframe skipped")
    else:
        if row[2]:
            collector.note_date(place, int(row[2]) * WEEK, exact=False)
        collector.add_subframe(place, f"G{int(row[1]):02d}", words)


def encode(navigation: Navigation) -> bytes:
    table = table_of(navigation)
    table = table[np.lexsort((table.toe, table.sat_index, _sending_times(table)))]
    starts, integers = _sending_times(table).tolist(), fields.fields_of(table)
    lines = [f"# ephemcast LNAV {VERSION}"]
    for predicted, run in groupby(range(len(table)), table.predicted.__getitem__):
        rows = list(run)
        if predicted:
            lines.append(f"# {predictions.announcement(len(rows))}")
        for row in rows:
            for words in subframes.to_subframes(integers[row], starts[row]):
                sent = " ".join(f"{word:08X}" for word in subframes.add_parity(words))
                lines.append(f"{table.sat[row]} {int(starts[row] // WEEK)} {sent}")
    return "".join(line + "\n" for line in lines).encode("ascii")


def obstacles(table: RecordTable) -> dict[str, np.ndarray]:
    return fields.obstacles(table) | {"IODE is not the low byte of IODC": table.iode != table.iodc % 256}


def _sending_times(table: RecordTable) -> np.ndarray:
    # A receiver takes toe to be within half a week of the frame.
    usable = np.abs(table.sent - table.toe) < WEEK / 2 - subframes.FRAME_SECONDS
    start_of_fit = table.toe - np.minimum(table.fit_interval, WEEK / 2) / 2
    return np.where(usable, table.sent, np.maximum(start_of_fit, 0.0))
