"""GPS time. Records and kernels hold it as plain seconds since 1980-01-06; `GpsTime` is the public face."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from predictor.errors import UsageError

MINUTE = 60.0
HOUR = 3_600.0
DAY = 86_400.0
WEEK = 604_800.0
YEAR = 365.25 * DAY
GPS_EPOCH = datetime(1980, 1, 6)
GPS_EPOCH_JD = 2_444_244.5
GPS_EPOCH_MJD = 44_244
BEIDOU_FIRST_WEEK = 1356  # the GPS week in which BeiDou time began
TAI_MINUS_GPS = 19.0
TT_MINUS_GPS = 51.184


@dataclass(frozen=True, eq=False)
class GpsTime:
    """One instant or an array of them, as seconds of GPS time since 1980-01-06."""

    seconds: Any

    @classmethod
    def of(cls, moment: TimeLike) -> GpsTime:
        """Convert ISO 8601 text, datetimes or GPS seconds. A `Z`, an offset or a time zone means UTC."""
        return cls(to_seconds(moment))

    def __add__(self, seconds: Any) -> GpsTime:
        return GpsTime(self.seconds + seconds)

    def __sub__(self, other: GpsTime) -> Any:
        return self.seconds - other.seconds

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GpsTime) and np.array_equal(self.seconds, other.seconds)

    def __hash__(self) -> int:
        return hash(np.asarray(self.seconds, float).tobytes())

    def __str__(self) -> str:
        return " ".join(iso(t) for t in np.ravel(self.seconds))


TimeLike: TypeAlias = GpsTime | str | date | float | np.ndarray | Sequence["TimeLike"]


def to_seconds(moment: TimeLike) -> Any:
    """GPS seconds, a float or an array, for anything that `GpsTime.of` takes."""
    if isinstance(moment, GpsTime):
        return moment.seconds
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment.strip())
        except ValueError:
            raise UsageError(f"{moment!r} is not an ISO 8601 time such as 2024-05-04T12:00:00") from None
    if isinstance(moment, datetime):
        offset = moment.utcoffset()
        label = (moment.replace(tzinfo=None) - GPS_EPOCH).total_seconds()
        return label if offset is None else float(from_utc(label - offset.total_seconds()))
    if isinstance(moment, date):
        return from_calendar(moment.year, moment.month, moment.day)
    if isinstance(moment, np.ndarray | np.datetime64) and moment.dtype.kind == "M":
        return (moment - np.datetime64(GPS_EPOCH)) / np.timedelta64(1, "s")
    if isinstance(moment, np.ndarray) and moment.dtype.kind in "fiu":
        return moment.astype(float)
    if isinstance(moment, Sequence | np.ndarray) and not isinstance(moment, bytes):
        return np.array([to_seconds(each) for each in moment], float)
    if not isinstance(moment, Real):
        raise UsageError(f"{moment!r:.60} is not a time: give ISO 8601 text, a datetime or GPS seconds")
    return float(moment)


def from_calendar(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0) -> float:
    """Seconds since 1980-01-06 of a calendar label, on whichever time scale the label is."""
    return (date(year, month, day).toordinal() - GPS_EPOCH.toordinal()) * DAY + hour * HOUR + minute * MINUTE + second


def to_calendar(seconds: float) -> datetime:
    return GPS_EPOCH + timedelta(seconds=float(seconds))


def iso(seconds: float) -> str:
    return to_calendar(seconds).isoformat()


def now() -> float:
    return to_seconds(datetime.now(UTC))


def nearest_in_week(second_of_week: float, near: float) -> float:
    """The instant with this second of the week that lies within half a week of `near`."""
    return second_of_week - (second_of_week - near + WEEK / 2) // WEEK * WEEK


def from_utc(label: Any) -> Any:
    """GPS seconds of a UTC label, itself counted as `from_calendar` does."""
    starts, leaps = _leap_table()
    return label + leaps[np.maximum(np.searchsorted(starts, label, "right") - 1, 0)]


def leap_seconds(seconds: Any) -> Any:
    """GPS time minus UTC at a GPS time."""
    starts, leaps = _leap_table()
    return leaps[np.maximum(np.searchsorted(starts + leaps, seconds, "right") - 1, 0)]


@cache
def _leap_table() -> tuple[np.ndarray, np.ndarray]:
    import erfa

    rows = [row for row in erfa.leap_seconds.get() if row["year"] >= 1980]
    starts = [from_calendar(int(row["year"]), int(row["month"]), 1) for row in rows]
    return np.array(starts), np.array([row["tai_utc"] - TAI_MINUS_GPS for row in rows])


def parse_duration(text: str | float) -> float:
    """Seconds in text such as `90s`, `15m`, `4h` or `2d`. A bare number is seconds."""
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(s|m|min|h|d|)\s*", str(text).lower())
    if not found or not math.isfinite(float(found[1])):
        raise UsageError(f"{text!r} is not a duration such as 90s, 15m, 4h or 2d")
    return float(found[1]) * {"": 1.0, "s": 1.0, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY}[found[2]]
