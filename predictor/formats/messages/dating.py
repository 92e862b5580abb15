"""Dating a stream's ephemerides by all the evidence in it, and saying what disagrees."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from statistics import median_low

import numpy as np

from predictor.errors import ParseError
from predictor.formats.messages import eras
from predictor.formats.messages.clues import ROLLOVER, SHORTFALLS, Clue, Received, Stated
from predictor.formats.messages.eras import REACH
from predictor.formats.messages.glonass_fields import FOUR_YEARS
from predictor.time import DAY, WEEK, YEAR, iso

_BESIDE = 3  # messages on either side, whose median dates one between them
_NEIGHBOURS, _DECIDING = 200, 3  # the messages on either side that may settle a week, and how many do
_USABLE_ERROR = 60 * DAY  # a date that is wrong by less still tells the rollover
_STALE = 4 * DAY  # by which a set that a receiver still holds may be older than the rest
_FEW, _MANY = 2, 6  # satellites


class Dating:
    """`moments` has for each message the time of sending, or else about toe. `ParseError` if nothing dates one."""

    def __init__(self, source: str, stream: Sequence[Received], stated: Sequence[Stated], near: float | None) -> None:
        self._source, self._stream, self._near = source, stream, near
        self._verdict = eras.weigh(source, stream, stated)
        self._exact = {date.position: date.time for date in self._verdict.believed if date.exact}
        self._found = dict(self._verdict.moments)
        self._assumed: list[Received] = []  # those that `near` dated
        # Each kind of message may date the next.
        self._date_the_rest(ROLLOVER)
        self._date_the_rest(FOUR_YEARS)
        self._settle_weeks(-WEEK)
        self._settle_weeks(WEEK)
        self._date_the_rest(WEEK)
        self._date_the_rest(DAY)
        self.moments = [self._found[index] for index in range(len(stream))]

    def warnings(self) -> Iterator[tuple[int, str]]:
        """Each with its position."""
        if not self._stream:
            return
        usual = _day(median_low(self.moments))
        if doubted := self._verdict.doubted:
            others = f", as do {len(doubted) - 1} more" if len(doubted) > 1 else ""
            cause = f"a message gives the date {_day(doubted[0].time)} and disagrees with the stream{others}"
            yield doubted[0].position, f"{cause}; the ephemerides are taken to be of {usual}"
        for group in self._outliers():
            first, more = self._stream[group[0]], f" and {len(group) - 1} more" if len(group) > 1 else ""
            cause = f"the date of a set of {first.sat}{more}, {_day(self.moments[group[0]])}, disagrees with the stream"
            yield first.position, f"{cause}, which is of {usual}; kept as dated"
        if moved := self._moved_weeks():
            cause = f"{len(moved)} sets, the first of {moved[0].sat}, give a week that is a multiple of 1024 out"
            yield moved[0].position, f"{cause}; dated by the rest of the stream"
        if self._near is not None:
            yield from self._warnings_of_near(self._near)

    def _date_the_rest(self, period: float) -> None:
        rest = [k for k, each in enumerate(self._stream) if each.clue.period == period and k not in self._found]
        dated = {self._stream[index].position: moment for index, moment in self._found.items()} | self._exact
        positions = sorted(dated)
        for index in rest:
            received = self._stream[index]
            beside = [dated[position] for position in self._beside(positions, received.position)]
            reference = self._reference(received.clue, median_low(beside) if beside else None)
            if reference is None:
                raise self._undated(received)
            if reference is self._near:
                self._assumed.append(received)
            self._found[index] = received.clue.nearest(reference)

    def _beside(self, positions: list[int], position: int) -> list[int]:
        """A stated date begins a new part of the stream, so nothing beyond one counts."""
        place = bisect_left(positions, position)
        before = positions[max(place - _BESIDE, 0) : place]
        if stated := [each for each in before if each in self._exact]:
            return stated[-1:]
        after = positions[place : place + _BESIDE]
        return before + after[: next((k for k, each in enumerate(after) if before and each in self._exact), None)]

    def _reference(self, clue: Clue, beside: float | None) -> float | None:
        """The date that settles what a clue leaves open."""
        if beside is not None and (clue.period <= WEEK or clue.misfit(beside) < _USABLE_ERROR):
            return beside
        doubted = [date.time for date in self._verdict.doubted[:1] if clue.misfit(date.time) < _USABLE_ERROR]
        return min((each for each in (beside, *doubted, self._near) if each is not None), key=clue.misfit, default=None)

    def _settle_weeks(self, error: float) -> None:
        """Of the sets whose week may be so far out: by the date stated before them, or else by their neighbours."""
        errors = np.array([each.clue.week_error for each in self._stream])
        times = np.array([self._found.get(index, np.nan) for index in range(len(errors))])
        if error < 0:
            times[errors > 0] = np.nan  # those are settled later, and by these
        readings = np.stack([times, times + error * (errors == error)])
        positions = list(self._exact)
        for index in np.flatnonzero(errors == error).tolist():
            both = readings[:, index]
            place = max(bisect_left(positions, self._stream[index].position) - 1, 0)
            if positions and (misfits := np.abs(both - self._exact[positions[place]])).min() < DAY:
                self._found[index] = float(both[misfits.argmin()])
                continue
            first = max(index - _NEIGHBOURS, 0)
            suit = (np.abs(readings[:, first : index + _NEIGHBOURS] - both[:, None, None]) < REACH).any(axis=1)
            deciding = np.flatnonzero(suit[0] != suit[1])
            deciding = deciding[np.argsort(np.abs(first + deciding - index), kind="stable")[:_DECIDING]]
            self._found[index] = float(both[suit[:, deciding].sum(axis=1).argmax()])

    def _outliers(self) -> Iterator[np.ndarray]:
        """Each group of sets that is days from all others, and is no log of its own: too small, or among the rest."""
        moments, sats = np.array(self.moments), np.array([each.sat for each in self._stream])
        order = np.argsort(moments, kind="stable")
        groups = [np.sort(group) for group in np.split(order, 1 + np.flatnonzero(np.diff(moments[order]) > _STALE))]
        main = max(groups, key=len)
        is_large = len(set(sats[main])) >= _MANY
        for group in groups:
            is_among = group[0] < main[-1] and main[0] < group[-1]
            if group is not main and (is_among or (is_large and len(set(sats[group])) <= _FEW)):
                yield group

    def _moved_weeks(self) -> list[Received]:
        """Of GLONASS nothing is said: in most real streams a satellite or two name the wrong four years."""
        named = [(each, moment) for each, moment in zip(self._stream, self.moments, strict=True) if each.clue.is_whole]
        return [each for each, moment in named if abs(each.clue.time - moment) > ROLLOVER / 2 and each.sat[0] != "R"]

    def _warnings_of_near(self, near: float) -> Iterator[tuple[int, str]]:
        periods = [each.clue.period for each in self._stream if not each.clue.is_whole]
        nearest = min(self.moments, key=lambda moment: abs(moment - near))
        if self._assumed:
            first = self._assumed[0]
            lack, reach = SHORTFALLS[first.clue.period]
            assumed = median_low(each.clue.nearest(near) for each in self._assumed)
            cause = f"its messages give {lack}, so they are assumed to be of {_day(assumed)}"
            remedy = f"if that is wrong, give a date within {reach} of the data with --near"
            yield first.position, f"{cause}, the possible date nearest to {_day(near)}; {remedy}"
        elif periods and abs(nearest - near) > max(max(periods) / 2, YEAR):
            cause = f"the stream's own date, {_day(nearest)}, disagrees with --near {_day(near)}"
            yield self._stream[0].position, f"{cause}; the stream's is used"

    def _undated(self, received: Received) -> ParseError:
        lack, reach = SHORTFALLS[received.clue.period]
        cause = f"its messages give {lack} and nothing in it gives the date"
        if doubted := self._verdict.doubted:
            cause += f", but for {_day(doubted[0].time)}, which disagrees with them"
        remedy = f"supply one within {reach} of the data with --near (`near=` in Python)"
        return ParseError(self._source, f"{cause}; {remedy}")


def _day(time: float) -> str:
    return iso(time)[:10]
