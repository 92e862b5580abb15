"""JSON, the one format that holds everything: any model, any satellite, and every bit of each number."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import MISSING, Field, asdict, fields
from typing import Any, TypeVar

import numpy as np
import orjson

from fitting import OPTIONAL, STANDARD
from predictor.errors import DataError, ParseError
from predictor.formats.common import limits, predictions
from predictor.formats.common.parse_log import DamagedRecord, ParseLog
from predictor.navigation import Navigation
from predictor.navigation.header import VERBATIM, Header, HeaderEntry
from predictor.navigation.orbits import risks_of, table_of
from predictor.navigation.records import Ephemeris, GlonassEphemeris, Track
from predictor.navigation.risk import Risk
from predictor.navigation.systems import system_for
from predictor.navigation.table import RecordTable

NAME, VERSION = "ephemcast-navigation", 1
_NUMBERS = {field.name: field for field in fields(Ephemeris) if field.type in ("float", "int")}
_SET_FIELDS = [field for field in fields(Ephemeris) if field.name not in ("extra", "origin")]
_GLONASS_FIELDS = [field for field in fields(GlonassEphemeris) if field.name != "origin"]
_NOT_FINITE = "cannot write JSON: there is a number that is not finite in the {}"
_Item = TypeVar("_Item")


def encode(navigation: Navigation) -> bytes:
    table, tracks = table_of(navigation), navigation.tracks
    table, states = table[~table.is_state], table.state_rows()
    lists: dict[str, Iterable[str]] = {
        "header": _dumped("header", (asdict(each) for each in navigation.header.entries if each.topic != VERBATIM)),
        "sets": _from_records(table, marked=predictions.needs_marks(table) or bool(_predicted_satellites(tracks))),
        "tracks": (_from_track(tracks[sat]) for sat in sorted(tracks)),
    }
    if states:  # under a key of their own, which earlier readers ignore
        plain = ({field.name: getattr(each, field.name) for field in _GLONASS_FIELDS} for each in states)
        lists["glonass"] = _dumped("GLONASS records", plain)
    if risks := risks_of(navigation):
        lists["risks"] = _dumped("risks", map(asdict, risks))
    content = io.BytesIO()  # item by item, or tens of megabytes would be in memory four times over
    content.write(f'{{\n"format": "{NAME}",\n"version": {VERSION}'.encode())
    for key, items in lists.items():
        content.write(f',\n"{key}": ['.encode())
        content.writelines(f"{',' if place else ''}\n{item}".encode("ascii") for place, item in enumerate(items))
        content.write(b"\n]")
    content.write(b"\n}\n")
    return content.getvalue()


def decode(name: str, text: bytes) -> Navigation:
    limits.check(name, text.count(b'"sqrt_a"'), limits.SETS, "sets")
    limits.check(name, text.count(b"{") + text.count(b"["), limits.PIECES, "objects and lists")
    try:
        document = json.loads(text.decode("ascii"))
    except json.JSONDecodeError as error:
        raise ParseError(name, f"the JSON is damaged or cut short: {error.msg.lower()}", error.lineno) from None
    except (RecursionError, ValueError):
        raise ParseError(name, "the JSON is nested too deeply or holds an enormous number") from None
    if not isinstance(document, dict) or document.get("format") != NAME:
        raise ParseError(name, f'is JSON, but not a navigation document: it lacks "format": "{NAME}"')
    if document.get("version") != VERSION:
        raise ParseError(name, f"JSON version {document.get('version')!r:.20} is not supported; {VERSION} is")
    log = ParseLog(name)
    records = list(_items(document, "sets", _to_set, log))
    tracks = {track.sat: track for track in _items(document, "tracks", _to_track, log)}
    table = RecordTable.of(each for each, _ in records)
    unmarked = np.array([not marked for _, marked in records], bool)
    beside_prediction = table.per_satellite(_predicted_satellites(tracks).__contains__, bool)
    recognised = predictions.unmarked_predictions(table) | (beside_prediction & predictions.from_our_fitter(table))
    table = table.with_columns(predicted=table.predicted | (unmarked & recognised))
    table = RecordTable.join([table, RecordTable.of(_items(document, "glonass", _to_glonass, log))])
    entries = tuple(_items(document, "header", _to_entry, log))
    return log.finish(table, Header(entries, risks=tuple(_items(document, "risks", _to_risk, log))), tracks)


def _predicted_satellites(tracks: Mapping[str, Track]) -> set[str]:
    return {sat for sat, track in tracks.items() if track.predicted is not None and track.predicted.all()}


def _dumped(key: str, items: Iterable[dict[str, Any]]) -> list[str]:
    try:
        return [json.dumps(item, allow_nan=False) for item in items]
    except ValueError:
        raise DataError(_NOT_FINITE.format(key)) from None


def _from_records(table: RecordTable, marked: bool) -> Iterator[str]:
    """An object for each record, whose numbers are known to be finite."""
    columns = {"sat": table.per_satellite(json.dumps, object).tolist()}
    for name in _NUMBERS:
        columns[name] = _as_json(table.element(name) if name in STANDARD else getattr(table, name))
    columns["sent"] = ["null" if text == "nan" else text for text in _as_json(table.sent)]
    columns["extra"] = [
        json.dumps({name: float(value) for name, value in extra}) if extra else "{}" for extra in table.extra
    ]
    if marked:
        columns["predicted"] = np.where(table.predicted, "true", "false").tolist()
    template = "{" + ", ".join(f'"{name}": %s' for name in columns) + "}"
    return (template % row for row in zip(*columns.values(), strict=True))


def _as_json(numbers: np.ndarray) -> list[str]:
    """As Python writes them. That is slow, but values on a broadcast grid repeat a great deal."""
    distinct, index = np.unique(numbers.view(f"i{numbers.itemsize}"), return_inverse=True)  # by bits: −0 is not 0
    return np.array(list(map(repr, distinct.view(numbers.dtype).tolist())), object)[index].tolist()


def _array_text(array: np.ndarray) -> str:
    """With null for what is not finite. Tracks are long and never repeat, and orjson is ten times as fast."""
    plain = np.ascontiguousarray(array, float if array.dtype.kind == "f" else array.dtype.newbyteorder("="))
    return orjson.dumps(plain, option=orjson.OPT_SERIALIZE_NUMPY).decode()


def _from_track(track: Track) -> str:
    parts = [f'"sat": {json.dumps(track.sat)}']
    for field in fields(Track)[1:]:
        if (array := getattr(track, field.name)) is not None:
            if field.name != "clock" and not np.isfinite(array).all():
                raise DataError(_NOT_FINITE.format("tracks"))
            parts.append(f'"{field.name}": {_array_text(array)}')
    return "{" + ", ".join(parts) + "}"


def _items(document: dict, key: str, convert: Callable[[dict, str], _Item], log: ParseLog) -> Iterator[_Item]:
    items = document.get(key, [])
    if not isinstance(items, list):
        raise ParseError(log.source, f'"{key}" is not a list')
    for index, item in enumerate(items):
        place = f"{key}[{index}]"
        try:
            if not isinstance(item, dict):
                raise DamagedRecord("it is not an object")
            yield convert(item, f"{log.source}:{place}")
        except DamagedRecord as fault:
            log.warn(place, f"{fault}; skipped")


def _to_set(item: dict, origin: str) -> tuple[Ephemeris, bool]:
    """The record, and whether it says if it is predicted."""
    values = _values(item, _SET_FIELDS)
    return Ephemeris(**values, extra=_extra(item.get("extra", {})), origin=origin), "predicted" in item


def _to_glonass(item: dict, origin: str) -> GlonassEphemeris:
    values = _values(item, _GLONASS_FIELDS)
    if not system_for(values["sat"]).state_vectors:
        raise DamagedRecord('"sat" is not a name such as R08')
    return GlonassEphemeris(**values, origin=origin)


def _values(item: dict, wanted: Iterable[Field]) -> dict[str, Any]:
    """The fields of either kind of record, each checked as its type asks."""
    values = {field.name: _value(item, field) for field in wanted}
    toe, sent = values["toe"], values["sent"] or 0
    for reason, applies in limits.out_of_range(toe, values.get("toc", toe), sent, values["fit_interval"]).items():
        if applies:
            raise DamagedRecord(reason)
    return values


def _value(item: dict, field: Field) -> Any:
    name, kind, given = field.name, str(field.type), item.get(field.name, field.default)
    if name == "sat":
        return _satellite(item)
    if kind.startswith("tuple"):
        return tuple(_array(item, name, (3,)).tolist())
    if kind == "bool":
        if not isinstance(given, bool):
            raise DamagedRecord(f'"{name}" is not true or false')
        return given
    if given is None and kind.endswith("None"):
        return None
    value = _number(given, name)
    if not kind.startswith("int"):
        return value
    if value % 1 or abs(value) > 2**31:
        raise DamagedRecord(f'"{name}" is not a small whole number')
    return int(value)


def _extra(given: Any) -> tuple[tuple[str, float], ...]:
    if not isinstance(given, dict):
        raise DamagedRecord('"extra" is not an object')
    if unknown := set(given).difference(OPTIONAL):
        raise DamagedRecord(f"{min(unknown)!r:.30} is not an optional parameter")
    return tuple((name, _number(value, name)) for name, value in given.items())


def _to_track(item: dict, origin: str) -> Track:
    times = _array(item, "times", None)
    if not ((np.diff(times) > 0).all() and times[0] >= 0 and times[-1] < limits.LATEST_TIME):
        raise DamagedRecord('"times" are not rising GPS seconds')
    rows, vectors = times.shape, (times.size, 3)
    velocity = _array(item, "velocity_ecef", vectors) if "velocity_ecef" in item else None
    flags = [_array(item, key, rows) != 0 if key in item else None for key in ("predicted", "manoeuvre")]
    position, clock = _array(item, "position_ecef", vectors), _array(item, "clock", rows)
    return Track(_satellite(item), times, position, clock, velocity, *flags)


def _to_entry(item: dict, origin: str) -> HeaderEntry:
    span = [_number(item.get(key, 0.0), key) for key in ("since", "until")]
    entry = HeaderEntry(
        str(item.get("topic")), str(item.get("name")), tuple(_array(item, "values", None).tolist()), *span
    )
    if not limits.is_plausible(entry):
        raise DamagedRecord("it is not a known kind of entry, or its values are out of range")
    return entry


def _to_risk(item: dict, origin: str) -> Risk:
    chances = tuple(_array(item, "chances", None).tolist())
    risk = Risk(_satellite(item), _number(item.get("start", MISSING), "start"), str(item.get("cause")), chances)
    if not risk.is_sound:
        raise DamagedRecord("its cause is unknown, or its start or chances are out of range")
    return risk


def _satellite(item: dict) -> str:
    sat = item.get("sat")
    if not isinstance(sat, str) or not re.fullmatch(r"[A-Z][0-9][0-9]", sat):
        raise DamagedRecord('"sat" is not a name such as G08')
    return sat


def _number(value: Any, name: str) -> float:
    if value is MISSING:
        raise DamagedRecord(f'"{name}" is missing')
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise DamagedRecord(f'"{name}" is not a finite number')
    return float(value)


def _array(item: dict, key: str, shape: tuple[int, ...] | None) -> np.ndarray:
    """With no `shape`, a flat list that is not empty."""
    try:
        array = np.array(item.get(key), float)
    except (ValueError, TypeError, OverflowError):
        raise DamagedRecord(f'"{key}" is not a list of numbers') from None
    if array.shape != (shape or (max(array.size, 1),)):
        raise DamagedRecord(f'"{key}" is missing or has the wrong length')
    if not ((np.abs(array) < 1e99) | (np.isnan(array) & (key == "clock"))).all():
        raise DamagedRecord(f'"{key}" holds a number that is not finite')
    return array
