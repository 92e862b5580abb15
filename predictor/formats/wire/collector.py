"""Gathering what a stream says into dated sets. Messages give a 10-bit week or none, so the date comes last."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from predictor.errors import ParseError
from predictor.formats import limits, predictions
from predictor.formats.leap import checked_leap_seconds
from predictor.formats.parse_log import ParseLog, span_of
from predictor.formats.wire import subframes
from predictor.formats.wire.bits import signed
from predictor.formats.wire.fields import HIGHEST_PRN, from_fields, klobuchar_from_bytes
from predictor.navigation import Navigation
from predictor.navigation.header import Header, HeaderEntry
from predictor.navigation.table import RecordTable
from predictor.time import DAY, HOUR, MINUTE, WEEK, iso, nearest_in_week

_ROLLOVER_WEEKS = 1024
_SUBFRAME_TIMEOUT = 30 * MINUTE  # for the rest of a set; much later, an issue number may mean another set
_IONOSPHERE_PAGE = 56
_NEIGHBOURS = 32
_SUNDAY_MORNING, _SATURDAY_NIGHT = 3 * HOUR, WEEK - 5 * HOUR  # seconds of the week


@dataclass(frozen=True)
class _Received:
    position: int
    prn: int
    fields: Mapping[str, int]
    second: int | None  # of the week, at sending
    predicted: bool


class EphemerisCollector:
    """Positions are byte offsets or, for text, line numbers."""

    def __init__(self, source: str, *, binary: bool = True) -> None:
        self.log = ParseLog(source)
        self._binary = binary
        self._received: list[_Received] = []
        self._dates: dict[int, float] = {}
        self._exact_dates: dict[int, float] = {}
        self._other_tocs: dict[int, list[int]] = {}
        self._predictions_due = 0
        self._header_entries: list[HeaderEntry] = []
        self._pending: dict[int, dict[int, Sequence[int]]] = {}
        self._last: dict[int, _Received] = {}

    def warn(self, position: int, cause: str) -> None:
        self.log.warn(self._place(position), cause)

    def note_date(self, position: int, time: float, *, exact: bool = True) -> None:
        """Note that the stream is at this GPS time: within hours if `exact`, or else in the same week."""
        if WEEK <= time < limits.LATEST_TIME:  # a receiver that does not know the date gives week 0
            self._dates[position] = time
            if exact:
                self._exact_dates[position] = time

    def note_other_toc(self, week: int, second: int) -> None:
        """Note the toc of another system's ephemeris, which shows what part of the week the stream is from."""
        self._other_tocs.setdefault(week, []).append(second)

    def expect_predictions(self, count: int) -> None:
        self._predictions_due = count

    def add_header_entry(self, entry: HeaderEntry) -> None:
        if any(entry.values) and limits.is_plausible(entry):
            self._header_entries.append(entry)

    def add_ephemeris(self, position: int, prn: int, fields: Mapping[str, int], second: int | None = None) -> None:
        predicted = self._predictions_due > 0
        if predicted:
            self._predictions_due -= 1
        last = self._last.get(prn)
        repeated = last is not None and (last.fields, last.predicted) == (fields, predicted)
        if not 1 <= prn <= HIGHEST_PRN:
            self.log.passed_over[f"GPS numbers outside 1 to {HIGHEST_PRN}"] += 1
        elif max(fields["toe"], fields["toc"]) * 16 >= WEEK or not 0 <= (second or 0) < WEEK:
            self.warn(position, "a time is not a second of the week; set skipped")
        elif second is None or not repeated:  # the signal repeats a set every 30 s
            self._last[prn] = _Received(position, prn, fields, second, predicted)
            self._received.append(self._last[prn])
            limits.check(self.log.source, len(self._received), limits.SETS, "sets")

    def add_subframe(self, position: int, prn: int, words: Sequence[int]) -> None:
        """Take ten 24-bit words whose parity has been checked."""
        number, second = subframes.handover_of(words)
        if number == 4 and words[2] >> 16 & 0x3F == _IONOSPHERE_PAGE:
            body = subframes.body_of(words)
            self.add_header_entry(HeaderEntry("ionosphere", "G", klobuchar_from_bytes(body[1:9])))
            self.add_header_entry(HeaderEntry("leap", "", (float(signed(body[18], 8)),)))
        elif 1 <= number <= 3:
            pending = self._pending.setdefault(prn, {})
            pending[number] = words
            if len(pending) == 3:
                three = [pending[1], pending[2], pending[3]]
                starts = [nearest_in_week(subframes.handover_of(each)[1], second) for each in three]
                if max(starts) - min(starts) <= _SUBFRAME_TIMEOUT and (fields := subframes.from_subframes(three)):
                    self.add_ephemeris(position, prn, fields, subframes.handover_of(three[0])[1])
                    pending.clear()

    def finish(self, near: float | None, remedy: str) -> Navigation:
        """`remedy` says what the stream should have held, for when it has no GPS set."""
        if not self._received:
            raise self.log.failure(f"holds no whole GPS ephemeris{self._instead()}; {remedy}")
        table = self._dated(near)
        since, until = span_of(table)
        # The first value of each kind holds for the whole log. A different last one is known only after it.
        first = {(entry.topic, entry.name): entry for entry in reversed(self._header_entries)}
        last = {(entry.topic, entry.name): entry for entry in self._header_entries}
        changed = [entry for kind, entry in last.items() if entry != first[kind]]
        entries = [replace(entry, since=since, until=until) for entry in first.values()]
        entries += [replace(entry, since=until + 1, until=until + 1) for entry in changed]
        return self.log.finish(table, Header(checked_leap_seconds(entries)))

    def _instead(self) -> str:
        kinds = ", ".join(sorted(self.log.passed_over))
        return f", only messages that are not read: {kinds}" if kinds else ""

    def _dated(self, near: float | None) -> RecordTable:
        positions, exact_positions = list(self._dates), list(self._exact_dates)
        saturday_weeks = {week for week, tocs in self._other_tocs.items() if min(tocs) > WEEK - DAY}
        sets = []
        for index, received in enumerate(self._received):
            stated = _latest(self._dates, positions, received.position)
            moment = self._moment(received, near if stated is None else stated)
            if "week" in received.fields and received.second is None and moment % WEEK < _SUNDAY_MORNING:
                # Many streams give the week of sending, not of toe, which differ on Saturday night.
                exact = _latest(self._exact_dates, exact_positions, received.position)
                if exact is not None and min(abs(exact - moment), abs(exact - moment - WEEK)) < DAY:
                    moment = nearest_in_week(moment, exact)
                elif self._beside_saturday_night(index) or moment // WEEK in saturday_weeks:
                    moment += WEEK
            sent = None if received.second is None else moment
            origin = f"{self.log.source}:{self._place(received.position)}"
            sets.append(from_fields(f"G{received.prn:02d}", received.fields, moment, sent, origin))
        table = RecordTable.of(sets)
        if near is not None and not positions:
            self._warn_of_assumed_date(near, table)
        announced = np.array([received.predicted for received in self._received])
        return table.with_columns(predicted=announced if announced.any() else predictions.unmarked_predictions(table))

    def _moment(self, received: _Received, reference: float | None) -> float:
        """The time of sending if the message has one, or else toe."""
        if reference is None:
            lack, reach = _shortfall(received)
            cause = f"its messages give {lack} and nothing in it gives the date"
            remedy = f"supply one within {reach} of the data with --near (`near=` in Python)"
            raise ParseError(self.log.source, f"{cause}; {remedy}")
        second = received.fields["toe"] * 16 if received.second is None else received.second
        if "week" not in received.fields:
            return nearest_in_week(second, reference)
        rollovers = max(round((reference / WEEK - received.fields["week"]) / _ROLLOVER_WEEKS), 0)
        return (received.fields["week"] + _ROLLOVER_WEEKS * rollovers) * WEEK + second

    def _beside_saturday_night(self, index: int) -> bool:
        week = self._received[index].fields["week"]
        nearby = self._received[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS]
        return any(each.fields.get("week") == week and each.fields["toe"] * 16 > _SATURDAY_NIGHT for each in nearby)

    def _warn_of_assumed_date(self, near: float, table: RecordTable) -> None:
        weakest = min(self._received, key=lambda received: "week" in received.fields)
        lack, reach = _shortfall(weakest)
        assumed, given = iso(span_of(table)[0])[:10], iso(near)[:10]
        self.warn(
            weakest.position,
            f"its messages give {lack}, so they are assumed to be of {assumed}, the possible date nearest to {given}; "
            f"if that is wrong, give a date within {reach} of the data with --near",
        )

    def _place(self, position: int) -> int | str:
        return f"byte {position}" if self._binary else position


def _latest(dates: Mapping[int, float], positions: list[int], position: int) -> float | None:
    """The last date that the stream gave before `position`, or else its first."""
    return dates[positions[max(bisect_right(positions, position) - 1, 0)]] if positions else None


def _shortfall(received: _Received) -> tuple[str, str]:
    """What a message tells of its week, and how near a date must be to settle the rest."""
    return ("only a 10-bit week", "nine years") if "week" in received.fields else ("no week", "three days")
