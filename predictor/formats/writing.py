"""The output formats, what each can hold, and writing them."""

from __future__ import annotations

import gzip
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType

import numpy as np

from predictor.errors import DataError, UsageError
from predictor.formats import document, limits
from predictor.formats.atomic import write_atomically
from predictor.formats.parse_log import ALL_SYSTEM_NAMES
from predictor.formats.rinex import writer as rinex
from predictor.formats.sp3 import writer as sp3
from predictor.formats.wire import fields, lnav, rtcm, ubx
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.navigation.table import RecordTable


@dataclass(frozen=True)
class Format:
    ending: str
    media_type: str
    systems: str | None  # the letters of those that it can hold; None for any


FORMATS: Mapping[str, Format] = MappingProxyType(
    {
        "rinex3": Format(".rnx", "text/plain", "GRECJ"),
        "rinex2": Format(".nav", "text/plain", "G"),
        "rinex2g": Format(".gnav", "text/plain", "R"),
        "sp3": Format(".sp3", "text/plain", None),
        "json": Format(".json", "application/json", None),
        "lnav": Format(".lnav", "text/plain", "G"),
        "ubx": Format(".ubx", "application/octet-stream", "G"),
        "rtcm3": Format(".rtcm3", "application/octet-stream", "G"),
    }
)
_OTHER_ENDINGS = {r"\.\d\dn": "rinex2", r"\.\d\dg": "rinex2g", r"\.\d\dp": "rinex3", r"\.rtcm": "rtcm3"}
# Each format's encoder, and its reasons why records do not fit, each with the rows that it applies to.
_CODECS: dict[str, tuple[Callable[[Navigation], bytes], Callable[[RecordTable], dict[str, np.ndarray]]]] = {
    "rinex3": (rinex.encode_3, rinex.obstacles),
    "rinex2": (rinex.encode_2, rinex.obstacles),
    "rinex2g": (rinex.encode_2_glonass, rinex.obstacles),
    "sp3": (sp3.encode, sp3.obstacles),
    "json": (document.encode, lambda table: {}),
    "lnav": (lnav.encode, lnav.obstacles),
    "ubx": (ubx.encode, fields.obstacles),
    "rtcm3": (rtcm.encode, fields.obstacles),
}
_WITH_STATE_VECTORS = ("rinex3", "rinex2g", "json")
_REAL_COLUMNS = ("toe", "toc", "af0", "af1", "af2", "accuracy", "tgd", "tgd2", "fit_interval")
_LARGEST = 1e99  # for an exponent of two digits


def format_for(path: str | os.PathLike[str], format: str | None = None) -> str:
    """The name of the format that `write` would use: `format` if given, or else by the path's ending."""
    if format is not None:
        if format.lower() not in FORMATS:
            raise UsageError(f"{format!r} is not a format; choose from {', '.join(FORMATS)}")
        return format.lower()
    ending = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    patterns = {re.escape(each.ending): name for name, each in FORMATS.items()} | _OTHER_ENDINGS
    for pattern, name in patterns.items():
        if re.fullmatch(pattern, ending):
            return name
    endings = ", ".join(each.ending for each in FORMATS.values())
    raise UsageError(f"cannot tell the format of {os.fspath(path)} from its ending; use {endings}, or name a format")


def write(path: str | os.PathLike[str], navigation: Navigation, format: str | None = None) -> tuple[str, ...]:
    """Write a file, compressed if its name ends in .gz, and return warnings about what it could not hold."""
    content, warnings = _encode(navigation, format_for(path, format))
    if os.fspath(path).lower().endswith(".gz"):
        content = gzip.compress(content, compresslevel=6, mtime=0)
    write_atomically(path, content)
    return warnings


def encode(navigation: Navigation, format: str, *, partial: bool = False) -> bytes:
    """A file's bytes. Sets that the format cannot hold raise `DataError` unless `partial` lets them be left out."""
    content, warnings = _encode(navigation, format_for("", format))
    if warnings and not partial:
        raise DataError(f"{'; '.join(warnings)}; pass partial=True to accept that")
    return content


def _encode(navigation: Navigation, name: str) -> tuple[bytes, tuple[str, ...]]:
    table = table_of(navigation)
    # A program that writes a mixed file's sets has not asked for its GLONASS broadcasts, and is not told of them.
    incidental = table.is_state & ~table.predicted & (name not in _WITH_STATE_VECTORS)
    incidental &= bool(navigation.tracks) or not table.is_state.all()
    if name == "sp3" and navigation.tracks:
        untracked = table.per_satellite(lambda sat: sat not in navigation.tracks, bool)
        return sp3.encode(navigation), _warnings(name, table, {"the satellite has no track": untracked & ~incidental})
    kept = np.ones(len(table), bool)
    left_out: dict[str, np.ndarray] = {}
    for reason, applies in _obstacles(table, name):
        left_out[reason] = left_out.get(reason, False) | (applies & kept & ~incidental)
        kept &= ~applies
    warnings = _warnings(name, table, left_out)
    if not kept.any() and not (name == "json" and navigation.tracks):
        cause = "; ".join(warnings) or "there are no broadcast sets (fit some to the tracks first)"
        raise DataError(f"nothing to write as {name}: {cause}")
    return _CODECS[name][0](Navigation(table[kept], navigation.tracks, navigation.header)), warnings


def _obstacles(table: RecordTable, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Reasons to leave records out, with their rows. A record is reported under the first that applies."""
    extended = table.extra.astype(bool)
    finite = (np.abs(table.elements) < _LARGEST).all(axis=1)
    for column in _REAL_COLUMNS:
        finite &= np.abs(getattr(table, column)) < _LARGEST
    for row in np.flatnonzero(extended):
        finite[row] &= all(abs(value) < _LARGEST for _, value in table.extra[row])
    yield "a parameter is not finite", ~finite
    yield "a state vector is not named as GLONASS's", table.is_state & ~table.in_systems("R")
    if systems := FORMATS[name].systems:
        for letter in sorted({sat[0] for sat in table.satellites}.difference(systems)):
            yield f"the format cannot hold {ALL_SYSTEM_NAMES.get(letter, 'system ' + letter)}", table.in_systems(letter)
        yield "the format cannot hold parameters beyond the 16 (json can)", extended
    yield from limits.out_of_range(table.toe, table.toc, table.sent, table.fit_interval).items()
    yield from _CODECS[name][1](table).items()


def _warnings(name: str, table: RecordTable, left_out: Mapping[str, np.ndarray]) -> tuple[str, ...]:
    """In the order in which the reasons first occur."""
    warnings = []
    reasons = [reason for reason, rows in left_out.items() if rows.any()]
    for reason in sorted(reasons, key=lambda reason: left_out[reason].argmax()):
        sats = [table.satellites[index] for index in np.unique(table.sat_index[left_out[reason]])]
        who = ", ".join(sats) if len(sats) <= 4 else f"{len(sats)} satellites"
        count = int(left_out[reason].sum())
        warnings.append(f"{count} {'set' if count == 1 else 'sets'} of {who} left out of {name}: {reason}")
    return tuple(warnings)
