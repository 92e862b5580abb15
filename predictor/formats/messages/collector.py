"""Gathering what a stream says into dated records. The date may come anywhere in it, so they are made last."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from predictor.errors import ParseError
from predictor.formats.common import limits, predictions
from predictor.formats.common.leap import checked_leap_seconds
from predictor.formats.common.parse_log import ParseLog, span_of
from predictor.formats.messages import dating, klobuchar, subframes
from predictor.formats.messages.bits import signed
from predictor.formats.messages.dating import Received
from predictor.formats.messages.fields import GRIDS, HIGHEST_PRN, from_fields
from predictor.navigation import Navigation
from predictor.navigation.header import Header, HeaderEntry
from predictor.navigation.records import Record
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.navigation.table import RecordTable
from predictor.time import DAY, MINUTE, WEEK, iso, nearest_in_week

PAGE_TIMEOUT = 30 * MINUTE  # for the rest of a set; much later, an issue number may mean another set
_IONOSPHERE_PAGE = 56
_MOST_WAITING = 256
_TIME_FIELDS = {"toe": WEEK, "toc": WEEK, "tb": DAY}


class EphemerisCollector:
    """Positions are byte offsets or, for text, line numbers."""

    def __init__(self, source: str, *, binary: bool = True) -> None:
        self.log = ParseLog(source)
        # The pages of sets that are not yet whole: by satellite and kind of message, and then by number.
        self.pages: dict[tuple[str, str], dict[int, Any]] = defaultdict(dict)
        self._binary = binary
        self._received: list[Received] = []
        self._rough_dates: dict[int, float] = {}
        self._exact_dates: dict[int, float] = {}
        self._predictions_due = 0
        self._header_entries: list[HeaderEntry] = []
        self._last: dict[tuple[str, int | None], Received] = {}

    def warn(self, position: int, cause: str) -> None:
        self.log.warn(self._place(position), cause)

    def note_date(self, position: int, time: float, *, exact: bool = True) -> None:
        """Note that the stream is at this GPS time: within hours if `exact`, or else in the same week."""
        if dating.is_date(time):
            (self._exact_dates if exact else self._rough_dates)[position] = time

    def expect_predictions(self, count: int) -> None:
        self._predictions_due = count

    def add_header_entry(self, entry: HeaderEntry) -> None:
        if any(entry.values) and limits.is_plausible(entry):
            self._header_entries.append(entry)

    def add_ephemeris(self, position: int, sat: str, fields: Mapping[str, int], second: int | None = None) -> None:
        """`second` is that of the system's week at which a signal sent it."""
        system, key = sat[0], (sat, fields.get("source"))
        predicted = self._predictions_due > 0
        if predicted:
            self._predictions_due -= 1
        last = self._last.get(key)
        repeated = last is not None and (last.fields, last.predicted) == (fields, predicted)
        if not 1 <= int(sat[1:]) <= HIGHEST_PRN[system]:
            self.log.passed_over[f"{SYSTEM_NAMES[system]} numbers outside 1 to {HIGHEST_PRN[system]}"] += 1
        elif _has_impossible_time(system, fields) or not 0 <= (second or 0) < WEEK:
            self.warn(position, "a time is not a second of the week; set skipped")
        elif second is None or not repeated:  # the signal repeats a set every 30 s
            received = self._last[key] = Received(position, sat, fields, second, predicted)
            self._received.append(received)
            limits.check(self.log.source, len(self._received), limits.SETS, "sets")
            if system != "R" and (date := dating.own_date(received)):
                self.note_date(position, date, exact=False)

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
        table = self._dated(near)
        if not len(table):
            raise self.log.failure(f"holds no whole ephemeris{self._instead()}; {remedy}")
        since, until = span_of(table)
        # The first value of each kind holds for the whole log. A different last one is known only after it.
        first = {(entry.topic, entry.name): entry for entry in reversed(self._header_entries)}
        last = {(entry.topic, entry.name): entry for entry in self._header_entries}
        changed = [entry for kind, entry in last.items() if entry != first[kind]]
        entries = [replace(entry, since=since, until=until) for entry in first.values()]
        entries += [replace(entry, since=until + 1, until=until + 1) for entry in changed]
        return self.log.finish(table, Header(checked_leap_seconds(entries)))

    def take(self, time: float | None) -> list[Record]:
        """For a live stream, whose positions are all 0: the sets since the last call. Undated ones wait for a date."""
        self.log, self._header_entries = ParseLog(self.log.source), []  # so that a stream may run for ever
        if time is not None:
            self.note_date(0, time)
        if not self._received:
            return []
        try:
            records = self._dated(None).rows()
        except ParseError:
            del self._received[:-_MOST_WAITING]
            return []
        self._received = []
        return list(records)

    def _instead(self) -> str:
        kinds = ", ".join(sorted(self.log.passed_over))
        return f", only messages that are not read: {kinds}" if kinds else ""

    def _dated(self, near: float | None) -> RecordTable:
        moments = dating.moments(self._received, self._exact_dates, self._rough_dates, near)
        records, announced = [], []
        for received, moment in zip(self._received, moments, strict=True):
            if moment is None:
                lack, reach = received.shortfall
                cause = f"its messages give {lack} and nothing in it gives the date"
                remedy = f"supply one within {reach} of the data with --near (`near=` in Python)"
                raise ParseError(self.log.source, f"{cause}; {remedy}")
            sent = None if received.second is None else moment
            origin = f"{self.log.source}:{self._place(received.position)}"
            record = from_fields(received.sat, received.fields, moment, sent, origin)
            if 0 <= record.toe < limits.LATEST_TIME:
                records.append(record)
                announced.append(received.predicted)
            else:
                self.warn(received.position, "a time is not between 1980 and 2079; set skipped")
        table = RecordTable.of(records)
        if near is not None and len(table) and not (self._exact_dates or self._rough_dates):
            self._warn_of_assumed_date(near, table)
        predicted = np.array(announced) if any(announced) else predictions.unmarked_predictions(table)
        return table.with_columns(predicted=predicted)

    def _warn_of_assumed_date(self, near: float, table: RecordTable) -> None:
        undated = [received for received in self._received if not dating.own_date(received)]
        if not undated:
            return
        # GLONASS takes its day from the other systems, if there are any.
        weakest = min(undated, key=lambda received: (received.sat[0] == "R", "week" in received.fields))
        lack, reach = weakest.shortfall
        assumed, given = iso(span_of(table)[0])[:10], iso(near)[:10]
        self.warn(
            weakest.position,
            f"its messages give {lack}, so they are assumed to be of {assumed}, the possible date nearest to {given}; "
            f"if that is wrong, give a date within {reach} of the data with --near",
        )

    def _place(self, position: int) -> int | str:
        return f"byte {position}" if self._binary else position


def _has_impossible_time(system: str, fields: Mapping[str, int]) -> bool:
    grid = GRIDS[system]
    return any(fields[name] * grid[name].scale >= period for name, period in _TIME_FIELDS.items() if name in grid)
