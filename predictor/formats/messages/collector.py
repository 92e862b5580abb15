"""Gathering what a stream says into dated records. The date may come anywhere in it, so they are made last."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from predictor.errors import ParseError
from predictor.formats.common import leap, limits, predictions
from predictor.formats.common.parse_log import ParseLog, span_of
from predictor.formats.messages import klobuchar, subframes
from predictor.formats.messages.bits import signed
from predictor.formats.messages.clues import Received, Stated, is_date
from predictor.formats.messages.dating import Dating
from predictor.formats.messages.fields import GRIDS, HIGHEST_PRN, from_fields
from predictor.formats.messages.glonass_fields import FRAME_TIME
from predictor.navigation import Navigation
from predictor.navigation.glonass import CHANNELS
from predictor.navigation.header import Header, HeaderEntry
from predictor.navigation.records import Record
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.navigation.table import RecordTable
from predictor.time import DAY, MINUTE, WEEK, nearest_in_week

PAGE_TIMEOUT = 30 * MINUTE  # for the rest of a set; much later, an issue number may mean another set
_IONOSPHERE_PAGE = 56
_REMEMBERED = 256  # sets of a live stream, as evidence of its date or in wait for one
_SAME_DATE = 10 * MINUTE
_NO_FRAME_TIME = {name: 0 for name, _ in FRAME_TIME}
_TIME_FIELDS = {"toe": WEEK, "toc": WEEK, "tb": DAY}


class EphemerisCollector:
    """Positions are byte offsets or, for text, line numbers."""

    def __init__(self, source: str, *, binary: bool = True, live: bool = False) -> None:
        self.log = ParseLog(source)
        # The pages of sets that are not yet whole: by satellite and kind of message, and then by number.
        self.pages: dict[tuple[str, str], dict[int, Any]] = defaultdict(dict)
        self.offset = 0  # is added to every position: a live stream's bytes come a frame at a time
        self._binary, self._live = binary, live
        self._received: list[Received] = []
        self._taken = 0  # of those, in a live stream
        self._stated: list[Stated] = []
        self._predictions_due = 0
        self._header_entries: list[HeaderEntry] = []
        self._last: dict[tuple[str, int | None], Received] = {}
        self._frames: dict[bytes, str] = {}  # that hold a set, with its system
        self._repeats = Counter[str]()
        self._leap_is_doubted = False

    def warn(self, position: int, cause: str) -> None:
        self.log.warn(self._place(position), cause)

    def note_date(self, position: int, time: float, *, exact: bool = True) -> None:
        """Note that the stream is at this GPS time: within hours if `exact`, or else in the same week."""
        if not is_date(time):
            return
        date = Stated(self.offset + position, time if exact else (time // WEEK + 0.5) * WEEK, exact)
        last = self._stated[-1] if self._stated else None
        if last and not self._live and last.exact == exact and abs(last.time - date.time) < _SAME_DATE:
            return  # receivers tell the time every second
        self._stated.append(date)
        limits.check(self.log.source, len(self._stated), limits.MESSAGES, "different times")

    def note_leap_seconds(self, position: int, count: int, time: float) -> None:
        """A message says that GPS time less UTC is `count` at this time."""
        if not self._leap_is_doubted and is_date(time) and (cause := leap.disagreement(count, time - DAY, time + DAY)):
            self._leap_is_doubted = True
            self.warn(position, cause)

    def is_repeat(self, frame: bytes) -> bool:
        """Whether a set came in these very bytes before. Casters repeat each every few seconds."""
        if self._predictions_due or frame not in self._frames:
            return False
        self._repeats[self._frames[frame]] += 1
        return True

    def expect_predictions(self, count: int) -> None:
        self._predictions_due = count

    def add_header_entry(self, entry: HeaderEntry) -> None:
        if any(entry.values) and limits.is_plausible(entry):
            self._header_entries.append(entry)

    def add_ephemeris(
        self, position: int, sat: str, fields: Mapping[str, int], second: int | None = None, frame: bytes = b""
    ) -> None:
        """`second` is that of the system's week at which a signal sent it. `frame` is for `is_repeat`."""
        system, key = sat[0], (sat, fields.get("source"))
        received = Received(self.offset + position, sat, fields, second, self._predictions_due > 0)
        self._predictions_due -= received.predicted
        if not 1 <= int(sat[1:]) <= HIGHEST_PRN[system]:
            self.log.passed_over[f"{SYSTEM_NAMES[system]} numbers outside 1 to {HIGHEST_PRN[system]}"] += 1
        elif fault := _fault(received):
            self.warn(position, f"{fault}; set skipped")
        elif second is not None and _says_the_same(received, self._last.get(key)):
            pass  # the signal repeats a set every 30 s
        elif not self._live and fields.get("nt") and _says_the_same(received, self._last.get(key)):
            self._repeats[system] += 1
        else:
            self._last[key] = received
            self._received.append(received)
            limits.check(self.log.source, len(self._received), limits.MESSAGES, "different sets")
            if frame and not (received.predicted or self._live):
                self._frames[frame] = system

    def add_subframe(self, position: int, sat: str, words: Sequence[int]) -> None:
        """Take the ten 24-bit words of an LNAV subframe, whose parity has been checked."""
        number, second = subframes.handover_of(words)
        if number == 4 and words[2] >> 16 & 0x3F == _IONOSPHERE_PAGE:
            body = subframes.body_of(words)
            self.add_header_entry(klobuchar.entry_from(sat[0], body[1:9]))
            self.add_header_entry(HeaderEntry("leap", "", (float(signed(body[18], 8)),)))
        elif 1 <= number <= 3:
            pending = self.pages[sat, "LNAV"]
            pending[number] = words
            if len(pending) == 3:
                three = [pending[1], pending[2], pending[3]]
                starts = [nearest_in_week(subframes.handover_of(each)[1], second) for each in three]
                if max(starts) - min(starts) <= PAGE_TIMEOUT and (fields := subframes.from_subframes(three)):
                    self.add_ephemeris(position, sat, fields, subframes.handover_of(three[0])[1])
                    pending.clear()

    def finish(self, near: float | None, remedy: str) -> Navigation:
        """`remedy` says what the stream should have held, for when it has no set."""
        self._received.sort(key=lambda received: received.position)  # each protocol of a log is collected in turn
        self._stated.sort(key=lambda date: date.position)
        dating = Dating(self.log.source, self._received, self._stated, near)
        table = self._table(self._received, dating.moments)
        if not len(table):
            raise self._failure(remedy)
        for position, cause in dating.warnings():
            self.log.warn(self._place(position), cause, always=True)
        since, until = span_of(table)
        # The first value of each kind holds for the whole log. A different last one is known only after it.
        first = {(entry.topic, entry.name): entry for entry in reversed(self._header_entries)}
        last = {(entry.topic, entry.name): entry for entry in self._header_entries}
        changed = [entry for kind, entry in last.items() if entry != first[kind]]
        entries = [replace(entry, since=since, until=until) for entry in first.values()]
        entries += [replace(entry, since=until + 1, until=until + 1) for entry in changed]
        return self.log.finish(table, Header(tuple(entries)), repeats=self._repeats)

    def take(self, time: float | None) -> list[Record]:
        """For a live stream: the sets since the last call. `time` is the present. Undated ones wait for a date."""
        self.log, self._header_entries = ParseLog(self.log.source), []  # so that a stream may run for ever
        del self._stated[:-_REMEMBERED]
        new = self._received[self._taken :][-_REMEMBERED:]
        self._received = self._received[-_REMEMBERED:]
        self._taken = len(self._received) - len(new)
        if not new:
            return []
        if time is not None and is_date(time):  # the caller knows better than the stream
            self._received, self._stated = new, [Stated(-1, time, exact=True)]
        try:
            moments = Dating(self.log.source, self._received, self._stated, time).moments
        except ParseError:
            return []
        self._taken = len(self._received)
        return list(self._table(new, moments[-len(new) :]).rows())

    def _failure(self, remedy: str) -> ParseError:
        kinds = ", ".join(sorted(self.log.passed_over))
        instead = f", only messages that are not read: {kinds}" if kinds else ""
        cause = f"holds no whole ephemeris{instead}; {remedy}"
        # Nearly every log ends within a message. Beside sound ones, a single fault is not why there is no set.
        if self.log.fault_count == 1 and (self._stated or self.pages or kinds):
            return ParseError(self.log.source, cause)
        return self.log.failure(cause)

    def _table(self, stream: Sequence[Received], moments: Sequence[float]) -> RecordTable:
        records, announced = [], []
        for received, moment in zip(stream, moments, strict=True):
            sent = None if received.second is None else moment
            origin = f"{self.log.source}:{self._place(received.position)}"
            record = from_fields(received.sat, received.fields, moment, sent, origin)
            if 0 <= record.toe < limits.LATEST_TIME:
                records.append(record)
                announced.append(received.predicted)
            else:
                self.warn(received.position, "a time is not between 1980 and 2079; set skipped")
        table = RecordTable.of(records)
        predicted = np.array(announced) if any(announced) else predictions.unmarked_predictions(table)
        return table.with_columns(predicted=predicted)

    def _place(self, position: int) -> int | str:
        return f"byte {position}" if self._binary else position


def _fault(received: Received) -> str | None:
    grid, fields = GRIDS[received.sat[0]], received.fields
    too_late = any(fields[name] * grid[name].scale >= period for name, period in _TIME_FIELDS.items() if name in grid)
    if too_late or not 0 <= (received.second or 0) < WEEK:
        return "a time is not a second of the week"
    if (channel := signed(fields.get("frequency_number", 0), 8)) not in CHANNELS:
        return f"no GLONASS satellite has the channel {channel}"
    return None


def _says_the_same(received: Received, last: Received | None) -> bool:
    """Apart from when it was sent."""
    if last is None or last.predicted != received.predicted:
        return False
    return {**received.fields, **_NO_FRAME_TIME} == {**last.fields, **_NO_FRAME_TIME}
