"""JSON, the one format that holds everything: any model, any satellite, and every bit of each number."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import MISSING, asdict, fields
from typing import Any, TypeVar

import numpy as np

from predictor.errors import DataError, ParseError
from predictor.formats import limits
from predictor.formats.tally import Damaged, Tally
from predictor.navigation import Navigation
from predictor.navigation.header import Header, HeaderEntry
from predictor.navigation.records import Ephemeris, Track

NAME, VERSION = "ephemcast-navigation", 1
_NUMBERS = {field.name: field for field in fields(Ephemeris) if field.type in ("float", "int")}
_Item = TypeVar("_Item")


def encode(navigation: Navigation) -> bytes:
    lists = {
        "header": [asdict(entry) for entry in navigation.header.entries],
        "sets": [_from_set(each) for each in navigation.sets],
        "tracks": [_from_track(navigation.tracks[sat]) for sat in sorted(navigation.tracks)],
    }
    parts = [f'"format": "{NAME}"', f'"version": {VERSION}']
    try:
        for key, items in lists.items():
            parts.append(f'"{key}": [' + ",".join("\n" + json.dumps(item, allow_nan=False) for item in items) + "\n]")
    except ValueError:
        raise DataError(f"cannot write JSON: there is a number that is not finite in the {key}") from None
    return ("{\n" + ",\n".join(parts) + "\n}\n").encode("ascii")


def decode(name: str, text: bytes) -> Navigation:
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
    tally = Tally(name)
    for each in _items(document, "sets", _to_set, tally):
        tally.add(each)
    tracks = {track.sat: track for track in _items(document, "tracks", _to_track, tally)}
    return tally.finish(Header(tuple(_items(document, "header", _to_entry, tally))), tracks)


def _from_set(each: Ephemeris) -> dict[str, Any]:
    numbers = {name: (int if field.type == "int" else float)(getattr(each, name)) for name, field in _NUMBERS.items()}
    sent = None if each.sent is None else float(each.sent)
    return {"sat": each.sat, **numbers, "sent": sent, "extra": {name: float(value) for name, value in each.extra}}


def _from_track(track: Track) -> dict[str, Any]:
    arrays = {field.name: getattr(track, field.name) for field in fields(Track)[1:]}
    item = {"sat": track.sat} | {name: array.tolist() for name, array in arrays.items() if array is not None}
    return item | {"clock": [value if math.isfinite(value) else None for value in track.clock.tolist()]}


def _items(document: dict, key: str, convert: Callable[[dict, str], _Item], tally: Tally) -> Iterator[_Item]:
    items = document.get(key, [])
    if not isinstance(items, list):
        raise ParseError(tally.source, f'"{key}" is not a list')
    for index, item in enumerate(items):
        place = f"{key}[{index}]"
        try:
            if not isinstance(item, dict):
                raise Damaged("it is not an object")
            yield convert(item, f"{tally.source}:{place}")
        except Damaged as fault:
            tally.warn(place, f"{fault}; skipped")


def _to_set(item: dict, origin: str) -> Ephemeris:
    values: dict[str, Any] = {}
    for name, field in _NUMBERS.items():
        value = _number(item.get(name, field.default), name)
        if field.type == "int" and (value % 1 or abs(value) > 2**31):
            raise Damaged(f'"{name}" is not a small whole number')
        values[name] = int(value) if field.type == "int" else value
    sent = None if item.get("sent") is None else _number(item["sent"], "sent")
    each = Ephemeris(_satellite(item), **values, sent=sent, extra=_extra(item.get("extra", {})), origin=origin)
    if reason := limits.out_of_range(each):
        raise Damaged(reason)
    return each


def _extra(given: Any) -> tuple[tuple[str, float], ...]:
    if not isinstance(given, dict):
        raise Damaged('"extra" is not an object')
    if given:
        from fitting import OPTIONAL

        if unknown := set(given).difference(OPTIONAL):
            raise Damaged(f"{min(unknown)!r:.30} is not an optional parameter")
    return tuple((name, _number(value, name)) for name, value in given.items())


def _to_track(item: dict, origin: str) -> Track:
    times = _array(item, "times", None)
    if not ((np.diff(times) > 0).all() and times[0] >= 0 and times[-1] < limits.LATEST_TIME):
        raise Damaged('"times" are not rising GPS seconds')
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
        raise Damaged("it is not a known kind of entry, or its values are out of range")
    return entry


def _satellite(item: dict) -> str:
    sat = item.get("sat")
    if not isinstance(sat, str) or not re.fullmatch(r"[A-Z][0-9][0-9]", sat):
        raise Damaged('"sat" is not a name such as G08')
    return sat


def _number(value: Any, name: str) -> float:
    if value is MISSING:
        raise Damaged(f'"{name}" is missing')
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise Damaged(f'"{name}" is not a finite number')
    return float(value)


def _array(item: dict, key: str, shape: tuple[int, ...] | None) -> np.ndarray:
    """With no `shape`, a flat list that is not empty."""
    try:
        array = np.array(item.get(key), float)
    except (ValueError, TypeError, OverflowError):
        raise Damaged(f'"{key}" is not a list of numbers') from None
    if array.shape != (shape or (max(array.size, 1),)):
        raise Damaged(f'"{key}" is missing or has the wrong length')
    if not ((np.abs(array) < 1e99) | (np.isnan(array) & (key == "clock"))).all():
        raise Damaged(f'"{key}" holds a number that is not finite')
    return array
