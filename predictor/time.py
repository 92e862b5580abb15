"""GPS time. Records and kernels hold it as plain seconds since 1980-01-06; `GpsTime` is the public face."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any, Protocol, TypeAlias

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

# What people type beside ISO 8601. The year always comes first, since 01/02/2023 has two readings.
_TYPED_TIME = re.compile(
    r"""(?P<year>\d{4})
    (?: [-/.:\ ]?(?P<day_of_year>\d{3}) | (?P<mark>[-/.\ ])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?) )
    (?: (?:[t_]|,?\s+) (?P<hour>\d\d?) (?: [:\ ](?P<minute>\d\d) (?: [:\ ](?P<second>\d\d(?:\.\d+)?) )? )? )?
    \s* (?: gpst? | (?P<utc>z|utc|gmt)? \s* (?P<offset>[-+]\d\d?(?::?[0-5]\d)?)? )""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"  # strptime would follow the locale
_DURATION_PART = r"(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)\s*"
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("w", "week", "weeks"), WEEK),
}


@dataclass(frozen=True, eq=False)
class GpsTime:
    """One instant or an array of them, as seconds of GPS time since 1980-01-06."""

    seconds: Any

    @classmethod
    def of(cls, moment: TimeLike) -> GpsTime:
        """Convert text, datetimes, GPS seconds, or a `Time` of astropy or Skyfield.

        Text is ISO 8601, a date such as 2024/5/4 or 2024-125 with or without a time of day, or `now`.
        It is GPS time, unless a `Z`, `UTC`, an offset or a time zone says otherwise.
        """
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

    def __repr__(self) -> str:
        flat = np.ravel(self.seconds)
        if flat.size > 3:
            return f"<GpsTime: {flat.size} instants from {iso(flat[0])} to {iso(flat[-1])}>"
        return f"<GpsTime: {self}>"


class _LibraryTime(Protocol):
    """A `Time` of astropy or of Skyfield."""

    @property
    def tai(self) -> Any: ...


TimeLike: TypeAlias = GpsTime | str | date | float | np.ndarray | _LibraryTime | Sequence["TimeLike"]


def to_seconds(moment: TimeLike) -> Any:
    """GPS seconds, a float or an array, for anything that `GpsTime.of` takes."""
    if isinstance(moment, GpsTime):
        return moment.seconds
    if isinstance(moment, str):
        return _parse_time(moment.strip())
    if _is_time_of("astropy.time", moment):
        return _from_astropy(moment)
    if _is_time_of("skyfield.timelib", moment):
        return _from_skyfield(moment)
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


def rough_seconds(moment: TimeLike) -> Any:
    """As `to_seconds`, where a rough date will do: a year or a month, such as 2022-12, stands for its middle."""
    found = re.fullmatch(r"([12]\d{3})(?:[-/](0?[1-9]|1[0-2]))?", moment.strip()) if isinstance(moment, str) else None
    if not found:
        return to_seconds(moment)
    year, month = found.groups()
    return from_calendar(int(year), int(month), 16) if month else from_calendar(int(year), 7, 2)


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
    starts, leaps, _ = _leap_table()
    return label + leaps[np.maximum(np.searchsorted(starts, label, "right") - 1, 0)]


def leap_seconds(seconds: Any) -> Any:
    """GPS time minus UTC at a GPS time."""
    starts, leaps, _ = _leap_table()
    return leaps[np.maximum(np.searchsorted(starts + leaps, seconds, "right") - 1, 0)]


def last_leap(seconds: float) -> tuple[float, int]:
    """The UTC midnight that ends the last leap second in the table up to a time, and GPS time minus UTC from then."""
    starts, leaps, _ = _leap_table()
    index = max(int(np.searchsorted(starts, seconds, "right")) - 1, 0)
    return float(starts[index]), int(leaps[index])


def leap_table_expiry() -> float:
    """The time after which there may be leap seconds that the installed table does not have."""
    return _leap_table()[2]


@cache
def _leap_table() -> tuple[np.ndarray, np.ndarray, float]:
    """The IERS's Leap_Second.dat: each count's first UTC label, the counts, and the expiry."""
    from astropy_iers_data import IERS_LEAP_SECOND_FILE

    text = Path(IERS_LEAP_SECOND_FILE).read_text()
    mjd, *_, tai_less_utc = np.loadtxt(text.splitlines(), unpack=True)
    since_gps = tai_less_utc >= TAI_MINUS_GPS
    day, month, year = re.findall(r"File expires on +(\d+) +(\w{3})\w* +(\d+)", text)[0]
    expiry = from_calendar(int(year), _MONTHS.index(month) // 3 + 1, int(day))
    return (mjd[since_gps] - GPS_EPOCH_MJD) * DAY, tai_less_utc[since_gps] - TAI_MINUS_GPS, expiry


def parse_duration(text: str | float | timedelta, bare_unit: float = 1.0) -> float:
    """Seconds in text such as `90s`, `15m`, `1h30m` or `1.5 days`. A bare number counts `bare_unit` seconds."""
    if isinstance(text, timedelta):
        text = f"{text.total_seconds():f}s"
    typed, seconds = str(text).strip().lower(), math.nan
    if re.fullmatch(r"\d+(\.\d*)?|\.\d+", typed):
        seconds = float(typed) * bare_unit
    elif re.fullmatch(f"(?:{_DURATION_PART})+", typed):
        parts = re.findall(_DURATION_PART, typed)
        seconds = sum(float(number) * _UNITS.get(unit, math.nan) for number, unit in parts)
    if not math.isfinite(seconds):
        raise UsageError(f"{text!r:.60} is not a duration such as 90s, 15m, 4h or 2d")
    return seconds


def _parse_time(text: str) -> float:
    if text.lower() == "now":
        return float(math.floor(now()))
    try:
        return to_seconds(datetime.fromisoformat(text))
    except ValueError:
        pass
    # ISO 8601's compact form, 20240504T120000, may also carry a suffix that `fromisoformat` does not know.
    spelt = re.sub(r"(?i)^(\d{4})(\d\d)(\d\d)(?=\D|$)", r"\1-\2-\3", text)
    spelt = re.sub(r"(?i)(?<=\dt)(\d\d)(\d\d)(\d\d)?", lambda found: ":".join(filter(None, found.groups())), spelt)
    found = _TYPED_TIME.fullmatch(spelt)
    if not found:
        hint = ": put the year first" if re.match(r"\d\d?[-/.]\d\d?[-/.]\d\d", text) else ""
        raise UsageError(f"{text!r:.60} is not an ISO 8601 time such as 2024-05-04T12:00:00 or 2024-125{hint}")
    try:
        return _typed_seconds(found)
    except ValueError as error:
        raise UsageError(f"{text!r:.60} is no time: {error}") from None


def _typed_seconds(typed: re.Match[str]) -> float:
    year = int(typed["year"])
    if typed["day_of_year"]:
        days_in_year = date(year, 12, 31).timetuple().tm_yday
        if not 1 <= int(typed["day_of_year"]) <= days_in_year:
            raise ValueError(f"the days of {year} are 001 to {days_in_year}")
        midnight = from_calendar(year, 1, 1) + (int(typed["day_of_year"]) - 1) * DAY
    else:
        midnight = from_calendar(year, int(typed["month"]), int(typed["day"]))

    hour, minute, second = (float(typed[name] or 0) for name in ("hour", "minute", "second"))
    if minute > 59 or hour * HOUR + minute * MINUTE + min(second, 1) > DAY:
        raise ValueError("the time of day must be from 00:00 to 24:00")
    label = midnight + hour * HOUR + minute * MINUTE
    minute_begins, minute_ends = label, label + MINUTE
    if typed["utc"] or typed["offset"]:
        offset = _zone_offset(typed["offset"] or "+0")
        minute_begins, minute_ends = from_utc(minute_begins - offset), from_utc(minute_ends - offset)
    if second >= minute_ends - minute_begins:  # a minute of UTC that ends with a leap second has 61
        raise ValueError(f"that minute has no second {second:g}")
    return float(minute_begins + second)


def _zone_offset(text: str) -> float:
    """Seconds ahead of UTC, from +2, -0330 or +05:45."""
    digits = text[1:].replace(":", "")
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    if hours > 23:
        raise ValueError("an offset from UTC must be under 24 hours")
    offset = hours * HOUR + minutes * MINUTE
    return -offset if text[0] == "-" else offset


def _is_time_of(module: str, moment: object) -> bool:
    """Whoever holds such an object has imported its module, so it is never imported here."""
    return isinstance(moment, getattr(sys.modules.get(module), "Time", ()))


def _from_astropy(moment: Any) -> Any:
    if moment.scale == "local":
        raise UsageError("an astropy Time on the scale 'local' names no instant")
    if moment.scale == "utc":
        import erfa

        # astropy's own conversion from UTC may go to the network for a newer table of leap seconds.
        seconds = _from_tai_jd(*erfa.utctai(moment.jd1, moment.jd2))
        last_known = erfa.leap_seconds.get()[-1]["tai_utc"] - TAI_MINUS_GPS  # pyerfa's table may end before ours
        return np.maximum(seconds, from_utc(seconds - last_known))
    return _from_tai_jd(moment.tai.jd1, moment.tai.jd2)


def _from_skyfield(moment: Any) -> Any:
    return _from_tai_jd(moment.whole, moment.tai_fraction)


def _from_tai_jd(whole: Any, fraction: Any) -> Any:
    """From a Julian date of TAI in two parts. Rounding to a microsecond keeps whole seconds whole."""
    seconds = np.round((whole - GPS_EPOCH_JD) * DAY + (fraction * DAY - TAI_MINUS_GPS), 6)
    return seconds if np.ndim(seconds) else float(seconds)
