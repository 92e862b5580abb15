"""RINEX 4's labels, such as "> EPH G01 LNAV", and the records that took over the header's content."""

from __future__ import annotations

import re

import numpy as np

from predictor.formats.common.fortran import cells, epoch
from predictor.formats.common.parse_log import DamagedRecord, ParseLog
from predictor.formats.rinex.layout import LAYOUTS, SystemLayout
from predictor.formats.rinex.scan import Body
from predictor.navigation.header import HeaderEntry
from predictor.time import WEEK, nearest_in_week

_OTHER_RECORDS = {"ION": "other ionosphere models", "STO": "other time offsets", "EOP": "Earth orientation"}
_LABEL_WIDTH = 14
_LEGACY_MESSAGES = {"R": ("FDMA",)} | {letter: each.kepler_messages for letter, each in LAYOUTS.items()}


def label_of(line: bytes) -> list[str]:
    """A label's words, or none for any other line."""
    line = line.lstrip()
    return line[1:].upper().decode("latin-1").split() if line.startswith(b">") else []


def other_message(label: list[str], system: str) -> str | None:
    """The name of the message, if the label announces an ephemeris that has not the legacy layout."""
    if len(label) < 3 or label[0] != "EPH" or label[2] in _LEGACY_MESSAGES[system]:
        return None
    return label[2] if re.fullmatch(r"\w{1,4}", label[2]) else "unknown message"


def survey_labels(body: Body, openings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which blocks are whole EPH labels, and which follow a label that may not announce a legacy ephemeris."""
    plain, unexpected = np.zeros((2, len(body)), bool)
    blocks = np.flatnonzero((openings[:-1] == ord(">")).any(axis=1))
    lines = body.bounds[blocks]
    short = (body.bounds[blocks + 1] == lines + 1) & (body.ends[lines] - body.starts[lines] <= _LABEL_WIDTH)
    unexpected[blocks + 1] = True
    blocks = blocks[short]

    # Each distinct pair of a label and the next record's system letter is judged once.
    pairs = np.column_stack([body.openings(blocks, _LABEL_WIDTH), openings[blocks + 1, 0]]).copy("C")
    distinct, index = np.unique(pairs.view(f"S{_LABEL_WIDTH + 1}").ravel(), return_inverse=True)
    whole, legacy = np.zeros((2, len(distinct)), bool)
    for k, pair in enumerate(distinct.tolist()):
        label, system = label_of(pair[:_LABEL_WIDTH]), chr(pair[-1])
        whole[k] = len(label) >= 3 and label[0] == "EPH"
        legacy[k] = system in _LEGACY_MESSAGES and not other_message(label, system)
    plain[blocks] = whole[index]
    unexpected[blocks + 1] = ~legacy[index]
    return plain, unexpected


def read_labelled(label: list[str], lines: list[bytes], log: ParseLog) -> list[HeaderEntry]:
    """What the indented lines under a label hold."""
    if len(label) < 3:
        raise DamagedRecord("the record's label is incomplete")
    kind, system, message = label[0], label[1][0], label[2]
    lines = [line for line in lines if line]
    layout = LAYOUTS.get(system)
    if kind == "EPH":
        if lines:
            raise DamagedRecord("the line that names the satellite and epoch is missing")
    elif kind in ("ION", "STO") and layout and layout.legacy_message == message and label[3:] != ["JAPN"]:
        if not lines:
            raise DamagedRecord("the record is empty")
        return [_ionosphere(system, layout, lines) if kind == "ION" else _time_offset(layout, lines)]
    else:
        log.passed_over[_OTHER_RECORDS.get(kind, "unknown record types")] += 1
    return []


def _ionosphere(system: str, layout: SystemLayout, lines: list[bytes]) -> HeaderEntry:
    """Of a Klobuchar or NeQuick-G model."""
    values = cells(lines[0][23:])[:3] + [value for line in lines[1:3] for value in cells(line[3:])]
    known = tuple(value for value in values[: layout.ionosphere_terms] if value is not None)
    if len(known) < layout.ionosphere_terms:
        raise DamagedRecord("an ionosphere coefficient is missing")
    sent = epoch(lines[0][:23]) + layout.time_lag
    return HeaderEntry("ionosphere", system, known, sent, sent)


def _time_offset(layout: SystemLayout, lines: list[bytes]) -> HeaderEntry:
    name = lines[0][23:42].strip().upper()
    second, a0, a1, _ = cells(lines[-1][3:]) if len(lines) == 2 else [None] * 4
    if second is None or a0 is None or a1 is None or len(name) != 4 or not name.isalpha():
        raise DamagedRecord("the time offset is incomplete")
    reference = epoch(lines[0][:23])
    sent = nearest_in_week(second, reference) if abs(second) <= 2 * WEEK else reference
    sent += layout.time_lag
    week, start = divmod(reference, WEEK)
    return HeaderEntry("time", name.decode(), (a0, a1, start, week - layout.first_week), sent, sent)
