"""Choosing part of a publication by time, span and satellite."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from predictor.errors import DataError, UsageError
from predictor.formats import FORMATS, convert, format_for
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.navigation.records import Track
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.service.http.replies import Body
from predictor.time import HOUR, MINUTE, iso, parse_duration, to_seconds

SET_FORMATS = [name for name, each in FORMATS.items() if each.span != "orbits"]
_TRACK_MARGIN = HOUR  # so that a track can be interpolated up to the ends of the span
_LARGE = 400 * HOUR  # satellites times span


@dataclass(frozen=True)
class Query:
    time: float | None
    start: float | None
    end: float | None
    sats: tuple[str, ...]  # names such as G08, or systems' letters
    format: str
    time_accuracy: float | None = None  # seconds, if the receiver is to be told the time
    by_default: bool = False  # the client did not name those systems


def parse(
    time: str | None,
    start: str | None,
    end: str | None,
    sats: Sequence[str],
    format: str,
    time_accuracy: str | None,
    now: float,
) -> Query:
    """`UsageError` for a query that no publication could answer."""
    if time is not None and (start, end) != (None, None):
        raise UsageError("give either time, or start and end")
    names = sorted({name.strip().upper() for text in sats for name in text.split(",")})
    if wrong := [name for name in names if not re.fullmatch(f"[{''.join(SYSTEM_NAMES)}]([0-9][0-9])?", name)]:
        letters = ", ".join(SYSTEM_NAMES)
        raise UsageError(f"{wrong[0]!r:.30} is neither a satellite such as G08 nor a system's letter: {letters}")
    format = format_for("", format[:30])
    if format not in SET_FORMATS:
        raise UsageError(f"a {format} is served only whole, as /v1/current/predicted{FORMATS[format].ending}")
    if names and not any(_holds(format, name) for name in names):
        raise UsageError(f"{format} cannot hold {SYSTEM_NAMES[names[0][0]]}")
    if time is None and FORMATS[format].span == "moment":
        raise UsageError(f"{format} holds the sets of one moment: give time")
    accuracy = None if time_accuracy is None else parse_duration(time_accuracy[:30])
    if accuracy is not None and not (time and FORMATS[format].tells_time and 0 < accuracy <= HOUR):
        tellers = ", ".join(name for name, each in FORMATS.items() if each.tells_time)
        raise UsageError(f"time_accuracy must be over 0 and at most 1h, and needs time and one of {tellers}")
    # Whole minutes let one answer serve many requests, unless it tells the time.
    now = round(now) if accuracy else now // MINUTE * MINUTE
    query = Query(_moment(time, now), _moment(start, now), _moment(end, now), tuple(names), format, accuracy)
    if query.start is not None and query.end is not None and query.end < query.start:
        raise UsageError("end is before start")
    return query


def answer(query: Query, whole: Navigation, first: float, last: float) -> Body:
    """`DataError` for what this publication, which runs from `first` to `last`, does not hold."""
    start, end = (query.start, query.end) if query.time is None else (query.time, query.time)
    if (start is not None and start > last) or (end is not None and end < first):
        raise DataError(f"the prediction runs from {iso(first)} to {iso(last)}, in GPS time")
    start = first if start is None else max(start, first)
    end = last if end is None else min(end, last)
    if not _chosen(query, table_of(whole).satellites):
        raise DataError(f"there is no prediction for {', '.join(query.sats) or 'any satellite'}: see manifest.json")
    wanted = query.sats or ("",)
    if query.format == "sp3":
        tracks = {sat: _cut(track, start, end) for sat, track in whole.tracks.items() if sat.startswith(wanted)}
        part, at = Navigation(tracks={sat: track for sat, track in tracks.items() if len(track.times)}), None
    else:
        records = table_of(whole)
        windows = FORMATS[query.format].windows
        reach = records.fit_interval / 2 + (windows.length if windows else 0.0)
        valid = (records.toe - reach <= end) & (start <= records.toe + reach)
        chosen = records.per_satellite(lambda sat: sat.startswith(wanted), bool)
        part, at = Navigation(records[valid & chosen], header=whole.header), query.time
    if not (len(table_of(part)) or part.tracks):
        raise DataError(f"nothing of {', '.join(query.sats) or 'any satellite'} is offered then: see manifest.json")
    # Caution has been judged already, on the whole sky.
    made = convert(part, query.format, at=at, time_accuracy=query.time_accuracy, cautious=False)
    absent = [name for name in query.sats if not any(sat.startswith(name) for sat in made.satellites)]
    headers = {"X-Absent": ",".join(absent)} if absent and not query.by_default else {}
    return Body(made.content, FORMATS[query.format].media_type, headers)


def with_default_systems(query: Query, systems: str, offered: Iterable[str]) -> Query:
    """A query that names no satellite gets these systems, unless the publication or the format has only others."""
    narrowed = replace(query, sats=tuple(sorted(systems)), by_default=True)
    return narrowed if not query.sats and _chosen(narrowed, offered) else query


def is_large(query: Query, offered: Iterable[str], first: float, last: float) -> bool:
    """Whether it asks for much more than a receiver needs at one start."""
    if query.time is not None:
        return False
    start = first if query.start is None else max(query.start, first)
    end = last if query.end is None else min(query.end, last)
    return len(_chosen(query, offered)) * (end - start) > _LARGE


def _chosen(query: Query, offered: Iterable[str]) -> list[str]:
    return [sat for sat in offered if sat.startswith(query.sats or "") and _holds(query.format, sat)]


def _holds(format: str, name: str) -> bool:
    return name[0] in (FORMATS[format].systems or SYSTEM_NAMES)


def _moment(text: str | None, now: float) -> float | None:
    if text is None:
        return None
    # An offset's unescaped plus sign arrives as a blank.
    return now if text == "now" else to_seconds(re.sub(r"(T\S+) (?=\d)", r"\1+", text[:60]))


def _cut(track: Track, start: float, end: float) -> Track:
    kept = (start - _TRACK_MARGIN <= track.times) & (track.times <= end + _TRACK_MARGIN)
    return track.part(kept)
