"""Weighing a stream's dates against one another. It may be several logs joined, and any message in it may be wrong.

The whole dates in it fall into eras. Each satellite whose time of the week, or day of four years, suits an era votes
for it. The strongest era takes the ephemerides that suit it, the next those that are left, and so on.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from predictor.formats.common import limits
from predictor.formats.messages.clues import ROLLOVER, Received, Stated
from predictor.formats.messages.glonass_fields import FOUR_YEARS
from predictor.time import DAY, WEEK

REACH = DAY / 2  # within which two times agree
_STATED_VOTES = 1.5  # however often a date is stated, one program states it. It beats one satellite, and not two
_CROSSED_VOTES = 1.5


@dataclass(frozen=True)
class Verdict:
    moments: dict[int, float]  # of the ephemerides that an era took, by their index in the stream
    believed: list[Stated]
    doubted: list[Stated]


@dataclass(eq=False)
class _Era:
    first: float
    last: float
    stated: list[Stated]
    speakers: dict[str, float]  # who names it, and with how many votes
    positions: list[int]


class _Voters:
    """A row for each time that an ephemeris may mean, of those that give more than a time of the week."""

    def __init__(self, stream: Sequence[Received]) -> None:
        clues = [(k, int.from_bytes(each.sat.encode()), each.clue) for k, each in enumerate(stream)]
        rows = [(k, sat, clue.time, clue.period) for k, sat, clue in clues if clue.period > WEEK]
        self.literal = len(rows)  # after these come the other weeks that some may mean
        rows += [(k, sat, clue.time + clue.week_error, clue.period) for k, sat, clue in clues if clue.week_error]
        self.index, self.sat, self.time, self.period = np.reshape(rows, (-1, 4)).T

    def times_in(self, era: _Era) -> np.ndarray:
        """NaN for those that do not suit it."""
        times = self.time + np.ceil((era.first - REACH - self.time) / self.period) * self.period
        return np.where(times <= era.last + REACH, times, np.nan)

    def votes_for(self, era: _Era) -> float:
        return sum(era.speakers.values()) + len(np.unique(self.sat[np.isfinite(self.times_in(era))]))


def weigh(source: str, stream: Sequence[Received], stated: Sequence[Stated]) -> Verdict:
    """Both are in the order of their positions."""
    eras, voters = _eras(stream, stated), _Voters(stream)
    limits.check(source, len(eras), limits.DATES, "separate dates")
    eras.sort(key=voters.votes_for, reverse=True)
    headings = _headings(stream, stated)
    times, believed = np.full(len(voters.time), np.nan), set[Stated]()
    spans: list[tuple[int, int]] = []  # of the stream, that stronger eras fill
    for era in eras:
        own = np.where(np.isnan(times), voters.times_in(era), np.nan)
        times = np.fmax(times, own)
        if np.isfinite(own).any() or headings.intersection(era.stated):
            first, last = min(era.positions), max(era.positions)
            if not any(start < first and last < end for start, end in spans):
                believed.update(era.stated)
            spans.append((first, last))
    taken = np.flatnonzero(np.isfinite(times[: voters.literal]))
    moments = dict(zip(voters.index[taken].astype(int).tolist(), times[taken].tolist(), strict=True))
    return Verdict(moments, [e for e in stated if e in believed], [e for e in stated if e not in believed])


def _eras(stream: Sequence[Received], stated: Sequence[Stated]) -> list[_Era]:
    """In the order of time."""
    claims = [
        _Era(each.clue.time, each.clue.time, [], {each.sat: 1.0}, [each.position])
        for each in stream
        if each.clue.is_whole
    ]
    for date in stated:
        half = 0.0 if date.exact else WEEK / 2
        claims.append(_Era(date.time - half, date.time + half, [date], {"stated": _STATED_VOTES}, [date.position]))
    eras: list[_Era] = []
    for claim in sorted(claims + _crossed(stream), key=lambda claim: claim.first):
        if eras and claim.first <= eras[-1].last + REACH:
            eras[-1].last = max(eras[-1].last, claim.last)
            eras[-1].stated += claim.stated
            eras[-1].speakers |= claim.speakers
            eras[-1].positions += claim.positions
        else:
            eras.append(claim)
    return eras


def _crossed(stream: Sequence[Received]) -> list[_Era]:
    """A 10-bit week and GLONASS's day of four years suit each other only once in a century."""
    weeks, days = ([each for each in stream if each.clue.period == period] for period in (ROLLOVER, FOUR_YEARS))
    if not (weeks and days):
        return []
    week, day = weeks[len(weeks) // 2], days[len(days) // 2]
    times = np.arange(week.clue.time % ROLLOVER, limits.LATEST_TIME, ROLLOVER).tolist()
    suiting = [time for time in times if day.clue.misfit(time) <= REACH]
    return [_Era(time, time, [], {"crossed": _CROSSED_VOTES}, [week.position]) for time in suiting]


def _headings(stream: Sequence[Received], stated: Sequence[Stated]) -> set[Stated]:
    """The dates that suit most of the ephemerides after them, where those have no vote, as in an assistance file."""
    starts = np.searchsorted([each.position for each in stream], [date.position for date in stated]).tolist()
    found = set()
    for date, start, end in zip(stated, starts, [*starts[1:], len(stream)], strict=False):
        clues = [each.clue for each in stream[start:end]]
        if any(clue.period > DAY for clue in clues):  # a time of day suits any date
            clues = [clue for clue in clues if clue.period > DAY]
        if 2 * sum(clue.period <= WEEK and clue.misfit(date.time) <= REACH for clue in clues) > len(clues):
            found.add(date)
    return found
