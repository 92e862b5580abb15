"""Gathering what a stream says into dated sets. Messages give a 10-bit week or none, so the date comes last."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from predictor.errors import ParseError
from predictor.formats import limits
from predictor.formats.tally import Tally, span_of
from predictor.formats.wire import subframes
from predictor.formats.wire.bits import signed
from predictor.formats.wire.fields import HIGHEST_PRN, from_fields, klobuchar_from_bytes
from predictor.navigation import Navigation
from predictor.navigation.header import Header, HeaderEntry
from predictor.time import DAY, HOUR, MINUTE, WEEK, nearest_in_week

_ERA = 1024
_PATIENCE = 30 * MINUTE  # for the rest of a set; much later, an issue number may mean another set
_IONOSPHERE_PAGE = 56
_NEIGHBOURS = 32


@dataclass(frozen=True)
class _Heard:
    position: int
    prn: int
    fields: Mapping[str, int]
    second: int | None  # of the week, at sending


class Listener:
    """Positions are byte offsets or, for text, line numbers."""

    def __init__(self, source: str, *, binary: bool = True) -> None:
        self.tally = Tally(source)
        self._binary = binary
        self._heard: list[_Heard] = []
        self._dates: dict[int, float] = {}
        self._notices: list[HeaderEntry] = []
        self._pending: dict[int, dict[int, Sequence[int]]] = {}
        self._last: dict[int, _Heard] = {}

    def warn(self, position: int, cause: str) -> None:
        self.tally.warn(self._place(position), cause)

    def date(self, position: int, time: float) -> None:
        """Note that the stream is, within days, at this GPS time."""
        if WEEK <= time < limits.LATEST_TIME:  # a receiver that does not know the date gives week 0
            self._dates[position] = time

    def notice(self, entry: HeaderEntry) -> None:
        if any(entry.values) and limits.is_plausible(entry):
            self._notices.append(entry)

    def set(self, position: int, prn: int, fields: Mapping[str, int], second: int | None = None) -> None:
        if not 1 <= prn <= HIGHEST_PRN:
            self.tally.passed_over[f"GPS numbers outside 1 to {HIGHEST_PRN}"] += 1
        elif max(fields["toe"], fields["toc"]) * 16 >= WEEK or not 0 <= (second or 0) < WEEK:
            self.warn(position, "a time is not a second of the week; set skipped")
        elif not (second is not None and prn in self._last and self._last[prn].fields == fields):
            self._last[prn] = _Heard(position, prn, fields, second)  # the signal repeats a set every 30 s
            self._heard.append(self._last[prn])
            limits.check(self.tally.source, len(self._heard), limits.SETS, "sets")

    def subframe(self, position: int, prn: int, words: Sequence[int]) -> None:
        """Take ten 24-bit words whose parity has been checked."""
        number, second = subframes.handover_of(words)
        if number == 4 and words[2] >> 16 & 0x3F == _IONOSPHERE_PAGE:
            body = subframes.body_of(words)
            self.notice(HeaderEntry("ionosphere", "G", klobuchar_from_bytes(body[1:9])))
            self.notice(HeaderEntry("leap", "", (float(signed(body[18], 8)),)))
        elif 1 <= number <= 3:
            pending = self._pending.setdefault(prn, {})
            pending[number] = words
            if len(pending) == 3:
                three = [pending[1], pending[2], pending[3]]
                starts = [nearest_in_week(subframes.handover_of(each)[1], second) for each in three]
                if max(starts) - min(starts) <= _PATIENCE and (fields := subframes.from_subframes(three)):
                    self.set(position, prn, fields, subframes.handover_of(three[0])[1])
                    pending.clear()

    def finish(self, near: float | None, remedy: str) -> Navigation:
        """`remedy` says what the stream should have held, for when it has no GPS set."""
        positions = list(self._dates)
        for index, heard in enumerate(self._heard):
            stated = self._dates[positions[max(bisect_right(positions, heard.position) - 1, 0)]] if positions else None
            moment = self._moment(index, stated, near)
            sent = None if heard.second is None else moment
            origin = f"{self.tally.source}:{self._place(heard.position)}"
            self.tally.add(from_fields(f"G{heard.prn:02d}", heard.fields, moment, sent, origin))
        if not self.tally.sets:
            raise self.tally.failure(f"holds no whole GPS ephemeris; {remedy}")
        since, until = span_of(self.tally.sets)
        first = {(entry.topic, entry.name): entry for entry in reversed(self._notices)}
        last = {(entry.topic, entry.name): entry for entry in self._notices}
        entries = [replace(entry, since=since, until=until) for entry in first.values()]
        entries += [
            replace(entry, since=until + 1, until=until + 1) for key, entry in last.items() if entry != first[key]
        ]
        return self.tally.finish(Header(tuple(entries)))

    def _moment(self, index: int, stated: float | None, near: float | None) -> float:
        """The time of sending if the message has one, or else toe."""
        heard = self._heard[index]
        reference = near if stated is None else stated
        if reference is None:
            lack, reach = ("only a 10-bit week", "nine years") if "week" in heard.fields else ("no week", "three days")
            cause = f"its messages give {lack} and nothing in it gives the date; supply one within {reach} of the data"
            raise ParseError(self.tally.source, cause)
        second = heard.fields["toe"] * 16 if heard.second is None else heard.second
        if "week" not in heard.fields:
            return nearest_in_week(second, reference)
        week = heard.fields["week"] + _ERA * max(round((reference / WEEK - heard.fields["week"]) / _ERA), 0)
        moment = week * WEEK + second
        if heard.second is None and second < 3 * HOUR and not (stated and abs(stated - moment) < DAY):
            moment += WEEK * self._sent_on_saturday(index)
        return moment

    def _sent_on_saturday(self, index: int) -> bool:
        """Many streams give the week of sending, not of toe. Sets for Saturday night close by give that away."""
        week = self._heard[index].fields["week"]
        nearby = self._heard[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS]
        return any(each.fields.get("week") == week and each.fields["toe"] * 16 > WEEK - 5 * HOUR for each in nearby)

    def _place(self, position: int) -> int | str:
        return f"byte {position}" if self._binary else position
