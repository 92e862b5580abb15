"""The output formats, what each can hold, and writing them."""

from __future__ import annotations

import gzip
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from operator import attrgetter
from pathlib import Path
from types import MappingProxyType

from predictor.errors import DataError, UsageError
from predictor.formats import document, limits
from predictor.formats.atomic import write_atomically
from predictor.formats.rinex import writer as rinex
from predictor.formats.sp3 import writer as sp3
from predictor.formats.tally import ALL_SYSTEM_NAMES
from predictor.formats.wire import lnav, rtcm, ubx
from predictor.formats.wire.fields import obstacle as wire_obstacle
from predictor.navigation import Navigation
from predictor.navigation.records import Ephemeris


@dataclass(frozen=True)
class Format:
    ending: str
    media_type: str
    systems: str | None  # the letters of those that it can hold; None for any


FORMATS: Mapping[str, Format] = MappingProxyType(
    {
        "rinex3": Format(".rnx", "text/plain", "GECJ"),
        "rinex2": Format(".nav", "text/plain", "G"),
        "sp3": Format(".sp3", "text/plain", None),
        "json": Format(".json", "application/json", None),
        "lnav": Format(".lnav", "text/plain", "G"),
        "ubx": Format(".ubx", "application/octet-stream", "G"),
        "rtcm3": Format(".rtcm3", "application/octet-stream", "G"),
    }
)
_OTHER_ENDINGS = {r"\.\d\dn": "rinex2", r"\.\d\dp": "rinex3", r"\.rtcm": "rtcm3"}
# Each format's encoder, and its reason, if any, why a set does not fit.
_CODECS: dict[str, tuple[Callable[[Navigation], bytes], Callable[[Ephemeris], str | None]]] = {
    "rinex3": (rinex.encode_3, rinex.obstacle),
    "rinex2": (rinex.encode_2, rinex.obstacle),
    "sp3": (sp3.encode, sp3.obstacle),
    "json": (document.encode, lambda each: None),
    "lnav": (lnav.encode, lnav.obstacle),
    "ubx": (ubx.encode, wire_obstacle),
    "rtcm3": (rtcm.encode, wire_obstacle),
}
_numbers = attrgetter(*(field.name for field in fields(Ephemeris) if field.type in ("float", "int")))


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
    if name == "sp3" and navigation.tracks:
        untracked = [each for each in navigation.sets if each.sat not in navigation.tracks]
        return sp3.encode(navigation), _warnings(name, {"the satellite has no track": untracked})
    kept: list[Ephemeris] = []
    left_out: dict[str, list[Ephemeris]] = {}
    for each in navigation.sets:
        reason = _obstacle(each, name)
        (left_out.setdefault(reason, []) if reason else kept).append(each)
    warnings = _warnings(name, left_out)
    if not kept and not (name == "json" and navigation.tracks):
        cause = "; ".join(warnings) or "there are no broadcast sets (fit some to the tracks first)"
        raise DataError(f"nothing to write as {name}: {cause}")
    return _CODECS[name][0](Navigation(tuple(kept), navigation.tracks, navigation.header)), warnings


def _obstacle(each: Ephemeris, name: str) -> str | None:
    if not all(abs(value) < 1e99 for value in (*_numbers(each), *dict(each.extra).values())):
        return "a parameter is not finite"
    systems = FORMATS[name].systems
    if systems and each.system not in systems:
        return f"the format cannot hold {ALL_SYSTEM_NAMES.get(each.system, 'system ' + each.system)}"
    if systems and each.extra:
        return "the format cannot hold parameters beyond the 16 (json can)"
    return limits.out_of_range(each) or _CODECS[name][1](each)


def _warnings(name: str, left_out: Mapping[str, list[Ephemeris]]) -> tuple[str, ...]:
    warnings = []
    for reason, sets in left_out.items():
        sats = sorted({each.sat for each in sets})
        if sats:
            who = ", ".join(sats) if len(sats) <= 4 else f"{len(sats)} satellites"
            warnings.append(f"{len(sets)} set{'s' * (len(sets) > 1)} of {who} left out of {name}: {reason}")
    return tuple(warnings)
