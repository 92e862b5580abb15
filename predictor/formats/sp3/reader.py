"""Reading SP3. The header's counts and satellite list are often wrong, so only the rows are believed."""

from __future__ import annotations

import math
import re
from array import array
from collections import defaultdict
from functools import lru_cache

import numpy as np

from predictor.errors import ParseError
from predictor.formats.common import fortran
from predictor.formats.common.merge import merge_tracks
from predictor.formats.common.parse_log import DamagedRecord, ParseLog, quoted
from predictor.formats.common.source import split_lines
from predictor.navigation import Navigation
from predictor.navigation.records import Track
from predictor.navigation.table import RecordTable
from predictor.time import TAI_MINUS_GPS, from_utc

# Seconds to add for GPS time. Versions a and b have the filler "ccc", and are always in GPS time.
_OFFSETS = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "CCC": 0, "": 0, "BDT": 14, "BDS": 14, "TAI": -TAI_MINUS_GPS}
_UTC_SCALES = ("UTC", "GLO")  # as in RINEX, GLO is GLONASS's UTC, without Moscow's three hours
TITLE = re.compile(rb"#[a-d ][PV ] *\d+ +\d", re.IGNORECASE)
_NO_VALUE = 999_999.0
_COLUMNS = 11
_TIME, _POSITION, _CLOCK, _PREDICTED, _MANOEUVRE, _LINE, _VELOCITY = 0, slice(1, 4), 4, 5, 6, 7, slice(8, 11)


def recognises(head: bytes) -> bool:
    """By its title or, after a preamble such as a mail header, by its first two lines together."""
    return bool(TITLE.match(head.lstrip()) or re.search(rb"(?im)^" + TITLE.pattern + rb".*\n## ", head))


def decode(name: str, text: bytes) -> Navigation:
    log = ParseLog(name)
    lines = split_lines(name, fortran.with_decimal_points(text))
    rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
    scale, epoch, ended = None, None, False
    seen: dict[str, bytes] = {}
    for place, line in enumerate(lines, 1):
        kind = line[:1].upper()
        try:
            if kind == b"P" and epoch is not None:
                sat, x, y, z, clock = _row(line)
                if sat in seen:
                    if line != seen[sat]:
                        epoch = None
                        log.warn(place, f"{sat} comes twice, so an epoch line is missing; epoch skipped")
                    continue
                seen[sat] = line
                if (x or y or z) and max(abs(x), abs(y), abs(z)) < _NO_VALUE:
                    flags = line[78:80].upper()
                    row = [epoch, x, y, z, clock, flags[1:] == b"P", flags[:1] == b"M", place, 0.0, 0.0, 0.0]
                    rows[sat].extend(row)
            elif kind == b"V" and epoch is not None:
                sat, *velocity, _ = _row(line)
                if sat in rows and rows[sat][-_COLUMNS] == epoch:
                    rows[sat][-3:] = array("d", velocity)
            elif kind == b"*":
                epoch, ended, seen = None, False, {}
                epoch = _to_gps(fortran.epoch(line[1:]), scale or "")
            elif TITLE.match(line.upper().removeprefix(b"EOF")):
                scale, epoch = None, None  # files may be joined end to end, even with no line end between
            elif line[:2].lower() == b"%c" and scale is None and place < len(lines):
                scale = _time_scale(line, name, place)
            elif line.upper() == b"EOF":
                epoch, ended = None, True
            elif epoch is not None and line and not line.upper().startswith((b"EP", b"EV", b"/*")):
                raise DamagedRecord(f"{quoted(line)} is not an SP3 record")
        except DamagedRecord as fault:
            if place < len(lines) or ended:
                log.warn(place, f"{fault}; {'epoch' if kind == b'*' else 'row'} skipped")
    if not ended:
        log.warn(len(lines), "the file is cut short: it has no EOF line")
    tracks = {sat: _track(sat, np.reshape(rows[sat], (-1, _COLUMNS)), log) for sat in sorted(rows)}
    return log.finish(RecordTable.of(()), tracks=tracks)


def _time_scale(line: bytes, name: str, place: int) -> str:
    scale = line[9:12].strip().upper().decode("latin-1")
    if scale not in _OFFSETS and scale not in _UTC_SCALES:
        raise ParseError(name, f"the time system {scale!r} is not one of SP3's", place)
    return scale


def _to_gps(label: float, scale: str) -> float:
    return float(from_utc(label)) if scale in _UTC_SCALES else label + _OFFSETS[scale]


@lru_cache(maxsize=1024)
def _satellite(text: bytes) -> str:
    found = re.fullmatch(rb"([A-Z ])([ \d]\d)", text.upper())
    if not found:
        raise DamagedRecord(f"{quoted(text)} is not a satellite")
    return f"{found[1].decode().strip() or 'G'}{int(found[2]):02d}"


def _row(line: bytes) -> tuple[str, float, float, float, float]:
    try:
        if len(line) < 60 and len(line) != 46:
            raise ValueError
        x, y, z, clock = float(line[4:18]), float(line[18:32]), float(line[32:46]), float(line[46:60].strip() or 0)
        if not math.isfinite(x + y + z):
            raise ValueError
    except ValueError:
        raise DamagedRecord(f"{quoted(line)} does not hold three coordinates and a clock") from None
    return _satellite(line[1:4]), x, y, z, clock if 0 < abs(clock) < _NO_VALUE else math.nan


def _track(sat: str, rows: np.ndarray, log: ParseLog) -> Track:
    times, position = rows[:, _TIME].copy(), rows[:, _POSITION] * 1e3
    velocity = None
    if (rows[:, _VELOCITY].any(axis=1) & (np.abs(rows[:, _VELOCITY]).max(axis=1) < _NO_VALUE)).all():
        velocity = rows[:, _VELOCITY] * 0.1
        if _tenfold_too_slow(times, position, velocity):
            velocity = rows[:, _VELOCITY].copy()
            log.warn(int(rows[0, _LINE]) + 1, f"{sat}'s velocities are in m/s, not SP3's dm/s; corrected")
    track = Track(
        sat, times, position, rows[:, _CLOCK] * 1e-6, velocity, rows[:, _PREDICTED] > 0, rows[:, _MANOEUVRE] > 0
    )
    return track if (np.diff(times) > 0).all() else merge_tracks([track])


def _tenfold_too_slow(times: np.ndarray, position: np.ndarray, velocity: np.ndarray) -> bool:
    if times.size < 2:
        return False
    moved = np.linalg.norm(np.diff(position, axis=0), axis=1)
    stated = np.linalg.norm(velocity[1:] + velocity[:-1], axis=1) / 2 * np.diff(times)
    return bool(np.mean((moved > 9 * stated) & (moved < 11 * stated)) > 0.9)
