"""Recognising a file by its content and handing it to its reader."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from predictor.errors import ParseError, UsageError
from predictor.formats import document, notices
from predictor.formats.common import foreign, limits, packing
from predictor.formats.common.channels import with_sound_channels
from predictor.formats.common.merge import merge
from predictor.formats.common.source import Source, as_text, load, name_of
from predictor.formats.messages import lnav
from predictor.formats.rinex import reader as rinex
from predictor.formats.rinex.header import TITLE
from predictor.formats.sp3 import reader as sp3
from predictor.formats.stream import decode_log
from predictor.formats.table import FORMATS, SEED_MAGIC
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.parallel import in_threads
from predictor.time import TimeLike, rough_seconds, to_seconds

_HEAD = 4096
_JSON = re.compile(rb'\s*(\{\s*["}]|\[\s*[-\d"{\[\]])')


class _Options(NamedTuple):
    near: float | None
    around: float | None
    expand_seed: Callable[[str, bytes], Navigation]


def read(*sources: Source, near: TimeLike | None = None, around: TimeLike | None = None) -> Navigation:
    """As `predictor.read`, for the stages that take no prediction: a seed is refused."""
    return read_with(_refuse_seed, sources, near, around)


def _refuse_seed(name: str, content: bytes) -> Navigation:
    raise ParseError(name, "is a seed, which is a prediction: give broadcast ephemerides or precise orbits")


def read_with(
    expand_seed: Callable[[str, bytes], Navigation],
    sources: Sequence[Source],
    near: TimeLike | None,
    around: TimeLike | None,
) -> Navigation:
    if not sources:
        raise UsageError("give at least one file to read")
    options = _Options(_one_time("near", near, rough_seconds), _one_time("around", around, to_seconds), expand_seed)
    return with_sound_channels(merge(_within_limit(in_threads(partial(_read_one, options=options), sources))))


def _one_time(name: str, given: TimeLike | None, parse: Callable[[TimeLike], Any]) -> float | None:
    moment = None if given is None else parse(given)
    if moment is not None and not (isinstance(moment, float | int) and 0 <= moment < limits.LATEST_TIME):
        raise UsageError(f"`{name}` must be one time between 1980 and 2079")
    return moment


def _within_limit(parts: Iterable[tuple[str, Navigation]]) -> Iterator[Navigation]:
    count = 0
    for name, part in parts:
        count += len(table_of(part))
        limits.check(f"the input up to {name}", count, limits.SETS, "sets")
        yield part


def _read_one(source: Source, options: _Options) -> tuple[str, Navigation]:
    try:
        name, content = load(source)
        if packing.is_archive(content):
            return name, merge(_within_limit(_read_members(name, content, options)))
        return name, _decode(name, content, options)
    except MemoryError:
        raise ParseError(name_of(source), "is too large for the memory that is free") from None


def _read_members(name: str, content: bytes, options: _Options) -> Iterator[tuple[str, Navigation]]:
    """Archives come with observations and notes beside the navigation files. Those cost a warning each."""
    refusals: list[ParseError] = []
    any_read = False
    for member, plain in packing.members(name, content):
        try:
            yield member, _decode(member, plain, options)
            any_read = True
        except ParseError as refusal:
            refusals.append(refusal.with_traceback(None))  # which would hold on to the content
    if not any_read:
        raise refusals[0] if refusals else ParseError(name, "is an archive with no file in it")
    warnings = [f"{refusal}; file skipped" for refusal in refusals[: limits.WARNINGS]]
    if len(refusals) > len(warnings):
        warnings.append(f"{name}: and {len(refusals) - len(warnings)} more files skipped")
    yield name, Navigation(warnings=tuple(warnings))


def _decode(name: str, content: bytes, options: _Options) -> Navigation:
    near = options.near
    if content.startswith(SEED_MAGIC):
        return options.expand_seed(name, content)
    for each in FORMATS.values():
        if each.reader and each.reader.recognises(content):
            return each.reader.decode(name, content, near)
    head = as_text(content[:_HEAD])
    other_kind = foreign.other_kind(head)
    if not other_kind:
        if TITLE.search(head):
            return rinex.decode(name, as_text(content), options.around)
        if sp3.recognises(head):
            return sp3.decode(name, as_text(content))
        if lnav.recognises(head):
            return lnav.decode(name, as_text(content), near)
        if _JSON.match(head) and document.NAME.encode() in head:
            return document.decode(name, as_text(content))
        if notices.recognises(head):
            return notices.decode(name, as_text(content))
    # A log may open with any text, such as gpsd's greeting in JSON.
    if log := decode_log(name, content, near):
        return log
    if other_kind:
        raise ParseError(name, f"is {other_kind}, not a navigation or orbit file")
    if _JSON.match(head) and not foreign.unread_kind(content, head):
        return document.decode(name, as_text(content))
    raise ParseError(name, foreign.refusal(content, head))
