"""The service counts whole days of GPS time from 1980-01-06."""

from datetime import date

from predictor.time import DAY, to_calendar


def date_of(day: int) -> date:
    return to_calendar(day * DAY).date()


def listed(days: list[int], most: int = 5) -> str:
    dates = ", ".join(str(date_of(day)) for day in days[:most])
    return f"{dates} and {len(days) - most} more" if len(days) > most else dates
