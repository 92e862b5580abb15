"""Dating a stream's ephemerides. A message gives the whole week, ten bits of it, or only a time of the week or day."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fitting import SYSTEMS
from predictor.formats.common import limits
from predictor.formats.messages import glonass_fields
from predictor.formats.messages.fields import GRIDS
from predictor.formats.messages.glonass_fields import FOUR_YEARS
from predictor.time import BEIDOU_FIRST_WEEK, DAY, HOUR, WEEK, nearest_in_week

# The GPS week from which each system counts, for those whose field is long enough not to roll over.
FIRST_WEEKS = {"E": 1024, "C": BEIDOU_FIRST_WEEK}
_ROLLOVER_WEEKS = 1024
_NEIGHBOURS = 32
_SUNDAY_MORNING, _SATURDAY_NIGHT = 3 * HOUR, WEEK - 5 * HOUR  # seconds of the week


@dataclass(frozen=True)
class Received:
    position: int
    sat: str
    fields: Mapping[str, int]  # any "week" is as the system sends it
    second: int | None  # of the system's week, at sending
    predicted: bool

    @property
    def toe(self) -> float:
        """A second of the system's week."""
        return self.fields["toe"] * GRIDS[self.sat[0]]["toe"].scale

    @property
    def whole_week(self) -> int | None:
        """As GPS counts. A week of 0 is a sender's "unknown"."""
        first = FIRST_WEEKS.get(self.sat[0])
        return first + self.fields["week"] if first and self.fields.get("week") else None

    @property
    def short_week(self) -> int | None:
        return None if self.sat[0] in FIRST_WEEKS else self.fields.get("week")

    @property
    def shortfall(self) -> tuple[str, str]:
        """What a message that cannot date itself tells, and how near a date must be to settle the rest."""
        if self.sat[0] == "R":
            return "only the time of day", "twelve hours"
        return ("no week", "three days") if self.short_week is None else ("only a 10-bit week", "nine years")


class Dates:
    """Times by position in a stream."""

    def __init__(self, times: Mapping[int, float]) -> None:
        self._times, self._positions = times, sorted(times)

    def at(self, position: int) -> float | None:
        """The last that the stream gave before `position`, or else its first."""
        if not self._positions:
            return None
        return self._times[self._positions[max(bisect_right(self._positions, position) - 1, 0)]]


def is_date(time: float | None) -> bool:
    return time is not None and WEEK <= time < limits.LATEST_TIME  # a receiver that has no date gives week 0


def own_date(received: Received) -> float | None:
    """The date that a message gives by itself, right to within the week."""
    if received.sat[0] == "R":
        time = glonass_fields.stated_time(received.fields)
    else:
        time = None if received.whole_week is None else (received.whole_week + 0.5) * WEEK
    return time if is_date(time) else None


def moments(
    stream: Sequence[Received], exact: Mapping[int, float], rough: Mapping[int, float], near: float | None
) -> list[float | None]:
    """For each message the time of sending if it has one, or else about toe. None where nothing dates it.

    `exact` dates are right to within hours, and `rough` ones to within the week.
    """
    exact_dates, any_dates = Dates(exact), Dates({**rough, **exact})
    saturday_weeks = _saturday_weeks(stream)
    found: dict[int, float] = {}
    for index, received in enumerate(stream):
        reference = own_date(received) or any_dates.at(received.position) or near
        if received.sat[0] == "R" or reference is None:
            continue
        found[index] = _kepler_moment(received, reference)
        if "week" in received.fields and received.second is None:
            stated = exact_dates.at(received.position)
            found[index] = _in_right_week(stream, index, found[index], stated, saturday_weeks)

    kepler_dates = Dates({stream[index].position: moment for index, moment in found.items()})
    states = {index: own_date(received) for index, received in enumerate(stream) if received.sat[0] == "R"}
    stated_dates = sorted(filter(None, states.values()))
    usual = stated_dates[len(stated_dates) // 2] if stated_dates else near
    for index, own in states.items():
        place = stream[index].position
        if reference := exact_dates.at(place) or kepler_dates.at(place) or usual:
            # In real streams a satellite now and then has the right day, but of the wrong four years.
            found[index] = reference if own is None else own + round((reference - own) / FOUR_YEARS) * FOUR_YEARS
    return [found.get(index) for index in range(len(stream))]


def _kepler_moment(received: Received, reference: float) -> float:
    second = (received.toe if received.second is None else received.second) + SYSTEMS[received.sat[0]].time_offset
    if received.whole_week is not None:
        return received.whole_week * WEEK + second
    if received.short_week is None:
        return nearest_in_week(second, reference)
    rollovers = max(round((reference / WEEK - received.short_week) / _ROLLOVER_WEEKS), 0)
    return (received.short_week + _ROLLOVER_WEEKS * rollovers) * WEEK + second


def _in_right_week(
    stream: Sequence[Received], index: int, toe: float, stated: float | None, saturday_weeks: set[int]
) -> float:
    """Many streams give the week of sending, not of toe. GPS's and QZSS's toe lies after the sending, and so may be a
    week later than stated. Galileo's and BeiDou's lies before it, and may be a week earlier."""
    received = stream[index]
    if received.whole_week is None and received.toe < _SUNDAY_MORNING:
        other_toe = toe + WEEK
    elif received.whole_week is not None and received.toe > _SATURDAY_NIGHT:
        other_toe = toe - WEEK
    else:
        return toe
    if stated is not None and min(abs(stated - toe), abs(stated - other_toe)) < DAY:
        return nearest_in_week(toe, stated)
    nearby = stream[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS]
    week = received.sat[0], received.fields["week"]
    toes = [each.toe for each in nearby if (each.sat[0], each.fields.get("week")) == week]
    if other_toe > toe:
        return other_toe if max(toes) > _SATURDAY_NIGHT or toe // WEEK in saturday_weeks else toe
    return other_toe if min(toes) < _SUNDAY_MORNING else toe


def _saturday_weeks(stream: Sequence[Received]) -> set[int]:
    """Weeks of which Galileo's and BeiDou's ephemerides show that the stream has only the last day."""
    earliest: dict[int, float] = {}
    for received in stream:
        if (week := received.whole_week) is not None:
            earliest[week] = min(received.toe, earliest.get(week, WEEK))
    return {week for week, toe in earliest.items() if toe > WEEK - DAY}
