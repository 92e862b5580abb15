"""Reading the records after one header. Ordinary ones are taken all at once, and the rest looked at one by one."""

from __future__ import annotations

import re

import numpy as np

from predictor.formats.common import fortran
from predictor.formats.common.parse_log import ALL_SYSTEM_NAMES, DamagedRecord, ParseLog
from predictor.formats.rinex import columns, glonass_records, irregular, version_4
from predictor.formats.rinex.columns import RawRecords
from predictor.formats.rinex.layout import LAYOUTS, LINES, TOE
from predictor.formats.rinex.scan import Body, regular_records
from predictor.navigation.header import HeaderEntry

_UNREAD_SYSTEMS = "SI"
_UNREAD_SATELLITE = re.compile(rb"\s*([%s])\d\d" % _UNREAD_SYSTEMS.encode())
_SHORTEST_RECORD, _SHORTEST_LABELLED = 4, 3  # lines: SBAS, and version 4's time offsets


def read_records(body: Body, default_system: str, log: ParseLog) -> tuple[RawRecords, RawRecords, list[HeaderEntry]]:
    """The Kepler records, GLONASS's, and what version 4 holds in records in place of the header."""
    blocks = np.arange(len(body))
    openings = body.openings(blocks, 3)
    # The last block always gets a closer look, for the file may have been cut in it.
    settled = _count_unread_systems(openings[:-1], log)
    plain_label, unexpected = version_4.survey_labels(body, openings)
    settled = np.append(settled, [False])[: len(body)] | plain_label
    is_glonass = glonass_records.are_glonass(openings, default_system)
    states = glonass_records.read_records(body, blocks[is_glonass], unexpected[is_glonass], log)
    settled |= is_glonass

    # A record has a row if it is long enough to fill one, so that a file of noise takes no more memory than a good one.
    candidates = blocks[~settled & (np.diff(body.bounds) >= LINES)]
    records, filled = regular_records(body, candidates, default_system)
    filled &= ~unexpected[candidates] & ~columns.bad_toe(records) & ~columns.bad_whole_numbers(records)
    settled[candidates[filled]] = True

    entries: list[HeaderEntry] = []
    for block in blocks[~settled].tolist():
        lines, place = body.lines_of(block), int(body.numbers[body.bounds[block]])
        label, is_last = version_4.label_of(lines[0]), block == len(body) - 1
        fault = None
        try:
            if not is_last and (unread := _UNREAD_SATELLITE.match(lines[0])):
                log.passed_over[ALL_SYSTEM_NAMES[unread[1].decode()]] += 1
            elif label:
                entries += version_4.read_labelled(label, lines[1:], log)
            else:
                label_before = version_4.label_of(body.lines_of(block - 1)[0]) if block else []
                if found := _read_orbit(lines, place, label_before, default_system, log):
                    row = int(np.searchsorted(candidates, block))
                    records.system[row], records.number[row], records.epoch[row], records.values[row] = found
                    _check_ranges(records[row : row + 1])
                    filled[row] = True
                    continue
        except DamagedRecord as error:
            fault = str(error)
        if is_last and _is_cut(lines, labelled=bool(label), damaged=fault is not None):
            fault = "the file is cut short in this record"
        if fault:
            log.warn(place, f"{fault}; record skipped")
    return records if filled.all() else records[filled], states, entries


def _count_unread_systems(openings: np.ndarray, log: ParseLog) -> np.ndarray:
    """Which blocks are records of SBAS or NavIC. They are much of a mixed file, and are not checked."""
    numbered = ((openings[:, 1:] >= ord("0")) & (openings[:, 1:] <= ord("9"))).all(axis=1)
    unread = np.zeros(len(openings), bool)
    for letter in _UNREAD_SYSTEMS:
        own = numbered & (openings[:, 0] == ord(letter))
        if own.any():
            log.passed_over[ALL_SYSTEM_NAMES[letter]] += int(own.sum())
        unread |= own
    return unread


def _read_orbit(
    lines: list[bytes], place: int, label: list[str], default_system: str, log: ParseLog
) -> tuple[int, int, float, list[float]] | None:
    """A row of `RawRecords`, or None for a record that is passed over."""
    found = irregular.opening(lines[0])
    system = found[1].decode().upper() or default_system
    if system not in LAYOUTS:
        log.passed_over[ALL_SYSTEM_NAMES.get(system, f"unknown system {system}")] += 1
        return None
    if message := version_4.other_message(label, system):
        log.passed_over[f"{ALL_SYSTEM_NAMES[system]} {message}"] += 1
        return None
    if not int(found[2]):
        raise DamagedRecord("there is no satellite number 0")
    if sum(map(bool, lines)) == 2 * LINES - 1 and all(lines[:LINES]):
        log.warn(place + LINES, "the line that names the satellite and epoch is missing; record skipped")
        lines = lines[:LINES]
    values = irregular.numbers(lines, found.end(), place)
    return ord(system), int(found[2]), fortran.epoch(found[3]), values


def _check_ranges(record: RawRecords) -> None:
    if columns.bad_toe(record)[0]:
        raise DamagedRecord(f"toe {record.values[0, TOE]:g} is not a second of the week")
    if columns.bad_whole_numbers(record)[0]:
        raise DamagedRecord("an issue number, health or flag field is far out of range")


def _is_cut(lines: list[bytes], labelled: bool, damaged: bool) -> bool:
    """Whether a file's last record, from which no ephemeris came, stops early."""
    filled = [line for line in lines if line]
    if len(filled) < (_SHORTEST_LABELLED if labelled else LINES if damaged else _SHORTEST_RECORD):
        return True
    try:
        fortran.cells(filled[-1][3:])
    except DamagedRecord:
        return True
    return False
