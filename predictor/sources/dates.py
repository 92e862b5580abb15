"""Mirrors and the service count whole days of GPS time from 1980-01-06."""

import datetime

from predictor.errors import UsageError
from predictor.time import DAY, to_calendar, to_seconds

HISTORY_DAYS = 30  # that a prediction is made from. What earlier days showed of a clock is in the catalogue


def date_of(day: int) -> datetime.date:
    return to_calendar(day * DAY).date()


def today() -> int:
    """In UTC."""
    return int(to_seconds(datetime.datetime.now(datetime.UTC).date()) // DAY)


def day_of(date: datetime.date | str | None, latest: int) -> int:
    """A run's date, as it was given. The default is the latest that it may be."""
    if date is None:
        return latest
    word = str(date).strip().lower()
    try:
        named = {"yesterday": today() - 1, "today": today()}
        day = named[word] if word in named else int(to_seconds(date) // DAY)
    except UsageError:
        raise UsageError(f"{date!r:.60} is not a date such as 2024-05-04 or 2024-125") from None
    if not 0 <= day <= latest:
        raise UsageError(f"the date is that of the last broadcasts, so it must be from 1980-01-06 to {date_of(latest)}")
    return day


def listed(days: list[int], most: int = 5) -> str:
    dates = ", ".join(str(date_of(day)) for day in days[:most])
    return f"{dates} and {len(days) - most} more" if len(days) > most else dates
