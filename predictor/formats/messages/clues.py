"""What one message tells of the date. Few tell it all: most give a time that recurs every so many days or years."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from fitting import SYSTEMS
from predictor.formats.common import limits
from predictor.formats.messages import glonass_fields
from predictor.formats.messages.fields import GRIDS
from predictor.formats.messages.glonass_fields import FOUR_YEARS
from predictor.time import BEIDOU_FIRST_WEEK, DAY, HOUR, WEEK

# The GPS week from which each system counts, for those whose field is long enough not to roll over.
FIRST_WEEKS = {"E": 1024, "C": BEIDOU_FIRST_WEEK}
ROLLOVER = 1024 * WEEK
# By period: what such a message tells, and how near a date must be to settle the rest.
SHORTFALLS = {
    ROLLOVER: ("only a 10-bit week", "nine years"),
    FOUR_YEARS: ("only the day within four years", "two years"),
    WEEK: ("no week", "three days"),
    DAY: ("only the time of day", "twelve hours"),
}
_SUNDAY_MORNING, _SATURDAY_NIGHT = 3 * HOUR, WEEK - 5 * HOUR  # seconds of the week


@dataclass(frozen=True)
class Stated:
    """A date that a stream gives apart from its ephemerides: a GPS time, or the middle of a week."""

    position: int
    time: float
    exact: bool


@dataclass(frozen=True)
class Clue:
    time: float  # of sending if the message has that, or else about toe; give or take whole periods
    period: float
    is_whole: bool = False  # the message names the period too, though senders get that wrong
    # Many streams give the week of sending, not of toe. So across the week's end the time may be this much later.
    week_error: float = 0.0

    def nearest(self, reference: float) -> float:
        time = self.time + round((reference - self.time) / self.period) * self.period
        return time if time >= 0 else time % self.period

    def misfit(self, reference: float) -> float:
        return abs(self.nearest(reference) - reference)


@dataclass(frozen=True)
class Received:
    position: int
    sat: str
    fields: Mapping[str, int]  # any "week" is as the system sends it
    second: int | None  # of the system's week, at sending
    predicted: bool

    @cached_property
    def clue(self) -> Clue:
        return self._glonass_clue() if self.sat[0] == "R" else self._kepler_clue()

    def _glonass_clue(self) -> Clue:
        if (time := glonass_fields.stated_time(self.fields)) is None:
            return Clue(glonass_fields.time_of_day(self.fields), DAY)
        return Clue(time, FOUR_YEARS, is_whole=bool(self.fields.get("n4")) and is_date(time))

    def _kepler_clue(self) -> Clue:
        system, week = self.sat[0], self.fields.get("week")
        toe = self.fields["toe"] * GRIDS[system]["toe"].scale
        second = (toe if self.second is None else self.second) + SYSTEMS[system].time_offset
        if week is None or (system in FIRST_WEEKS and not week):  # a long field's 0 is a sender's "unknown"
            return Clue(second, WEEK)
        time = (FIRST_WEEKS.get(system, 0) + week) * WEEK + second
        # Galileo's and BeiDou's toe lies before the sending, and GPS's and QZSS's after it.
        if system in FIRST_WEEKS:
            return Clue(time, ROLLOVER, is_date(time), -WEEK * (self.second is None and toe > _SATURDAY_NIGHT))
        return Clue(time, ROLLOVER, False, WEEK * (self.second is None and toe < _SUNDAY_MORNING))


def is_date(time: float) -> bool:
    return WEEK <= time < limits.LATEST_TIME  # a receiver that has no date gives week 0
