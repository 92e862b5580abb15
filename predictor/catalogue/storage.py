"""The catalogue's stored form, a JSON file that docs/reference/catalogue.md describes."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import orjson

from predictor.catalogue import version_1
from predictor.catalogue.fingerprints import Fingerprint
from predictor.catalogue.pooling import ArcRows, Era, spread_kind
from predictor.catalogue.priors import Burn, ClockPrior, ClockState, Upset
from predictor.catalogue.radiation import CONSTANT, COUNT, UNKNOWNS, Information
from predictor.dynamics import PARAMETERS
from predictor.errors import ParseError
from predictor.time import iso, to_seconds

VERSION = 3  # which is version 2 with the upsets
_DIGITS, _DECIMALS = 6, 4  # the second in rows of information, where 1 is a sigma of 1 nm/s²


def empty_table() -> dict[str, Any]:
    parts = ("known_until", "learnt", "prns", "blocks", "satellites")
    return {"version": VERSION, "parameters": list(PARAMETERS)} | {part: {} for part in parts}


@contextmanager
def faults_of(source: str) -> Iterator[None]:
    """Whatever goes wrong in reading a file's entries is that file's fault."""
    try:
        yield
    except json.JSONDecodeError as error:
        raise ParseError(source, f"not a catalogue: {error.msg}", error.lineno) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise ParseError(source, f"not a catalogue: {error} is missing or malformed") from None


def decode(content: bytes, source: str) -> dict[str, Any]:
    try:
        stored = orjson.loads(content)
    except orjson.JSONDecodeError:  # Python's own parser is slower, but takes any encoding
        stored = json.loads(content)
    table = empty_table() | version_1.migrate(stored) if stored["version"] == 1 else _since_version_2(stored, source)
    for block in table["blocks"].values():
        if block["normal_below_deg"] == 180:  # such a block's parameters were learnt in the yaw-steering frame
            block["normal_below_deg"] = 0.0
    return table


def _since_version_2(stored: dict[str, Any], source: str) -> dict[str, Any]:
    if stored["version"] not in (2, VERSION):
        raise ParseError(source, f"catalogue version {stored['version']}, where 1 to {VERSION} are understood")
    if stored["parameters"] != list(PARAMETERS):
        raise ParseError(source, "the catalogue's radiation parameters are not those of its version")
    table = empty_table() | {key: stored[key] for key in empty_table() if key != "version"}
    for block in table["blocks"].values():
        if "radiation" in block:
            block["radiation"] = _matrix(block["radiation"], CONSTANT.stop - CONSTANT.start + 1)
    for own in table["satellites"].values():
        block = table["blocks"][own["block"]]
        if "radiation" in own:
            own["radiation"] = [
                _read_era(era, spread_kind(block["system"], block["orbit"])) for era in own["radiation"]
            ]
        if "clock" in own:
            own["clock"] = [_read_clock(row) for row in own["clock"]]
        if "burns" in own:
            own["burns"] = [Burn(to_seconds(time), *map(float, rest)) for time, *rest in own["burns"]]
        if "upsets" in own:
            own["upsets"] = [Upset(to_seconds(time), str(kind)) for time, kind in own["upsets"]]
        if "fingerprint" in own:
            own["fingerprint"] = Fingerprint(to_seconds(own["fingerprint"][0]), *map(float, own["fingerprint"][1:]))
    return table


def encode(table: dict[str, Any]) -> bytes:
    def line(key: str, value: Any) -> str:
        return f"{json.dumps(key)}: {json.dumps(_plain(value), separators=(',', ':'))}"

    parts = [
        f'"{key}": {{\n' + ",\n".join(f" {line(*each)}" for each in sorted(value.items())) + "\n}"
        if isinstance(value, dict)
        else line(key, value)
        for key, value in table.items()
    ]
    return ("{\n" + ",\n".join(parts) + "\n}\n").encode()


def _plain(value: Any) -> Any:
    """In JSON's types, with times as text and other numbers rounded."""
    match value:
        case Era():
            recent = [[_text(arc.first), _text(arc.last), arc.rows] for arc in value.recent]
            times = {"first": _text(value.first), "last": _text(value.last), "epoch": _text(value.settled.epoch)}
            return _plain(
                times
                | {
                    "surprised": value.surprised,
                    "reconfigured": value.reconfigured,
                    "rows": value.settled.rows,
                    "recent": recent,
                }
            )
        case (float(since), ClockPrior(last_seen=ClockState() as seen) as clock):
            numbers = _plain([*clock.walks, *clock.walk_spreads, clock.ageing, clock.ageing_sigma])
            state = [_text(seen.time), round(seen.phase, 2), round(seen.frequency, 3), *_plain(list(seen[3:]))]
            return [_text(since), clock.kind, *numbers, *state]
        case Burn() | Upset() | Fingerprint():
            return [_text(value[0]), *_plain(list(value[1:]))]
        case np.ndarray():
            return _plain_rows(value)
        case dict():
            return {key: _plain(each) for key, each in value.items()}
        case list() | tuple():
            return [_plain(each) for each in value]
        case float():
            return float(f"{value:.{_DIGITS}g}")
    return value


def _plain_rows(matrix: np.ndarray) -> list[list[float]]:
    """The zeros that lead a triangular row are left out."""
    rows = matrix.round(_DECIMALS)
    rows = rows[rows[:, :-1].any(axis=1)]
    too_long = np.abs(rows) >= 10 ** (_DIGITS - _DECIMALS)
    rows[too_long] = _plain(rows[too_long].tolist())
    firsts = (rows != 0).argmax(axis=1).tolist()
    return [[each or 0 for each in row[first:]] for row, first in zip(rows.tolist(), firsts, strict=True)]


def _text(time: float) -> str:
    return iso(round(time))


def _matrix(rows: list[list[float]], width: int) -> np.ndarray:
    matrix = np.array([[0.0] * (width - len(row)) + row for row in rows], float).reshape(len(rows), width)
    if not np.isfinite(matrix).all():
        raise ValueError("a number")
    return matrix


def _read_era(era: dict[str, Any], kind: str) -> Era:
    settled = Information(to_seconds(era["epoch"]), _matrix(era["rows"], UNKNOWNS + 1))
    recent = (ArcRows(to_seconds(a), to_seconds(b), _matrix(rows, COUNT + 1)) for a, b, rows in era["recent"])
    return Era(
        kind,
        to_seconds(era["first"]),
        to_seconds(era["last"]),
        settled,
        tuple(recent),
        bool(era["surprised"]),
        bool(era["reconfigured"]),
    )


def _read_clock(row: list[Any]) -> tuple[float, ClockPrior]:
    since, kind, *noise, ageing, sigma, seen, phase, frequency, phase_sigma, frequency_sigma = row
    phase_walk, frequency_walk, ageing_walk, phase_spread, frequency_spread, ageing_spread = map(float, noise)
    state = ClockState(to_seconds(seen), float(phase), float(frequency), float(phase_sigma), float(frequency_sigma))
    walks, spreads = (phase_walk, frequency_walk, ageing_walk), (phase_spread, frequency_spread, ageing_spread)
    return to_seconds(since), ClockPrior(str(kind), walks, float(ageing), float(sigma), state, spreads)
