"""GPS's NANUs and operational advisories (ICD-GPS-240), and Galileo's NAGUs (HAS SDD, annex C)."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

from predictor.formats.common.parse_log import DamagedRecord, ParseLog
from predictor.navigation import Navigation
from predictor.navigation.header import Header
from predictor.navigation.notices import Action, Notice
from predictor.time import from_calendar, from_utc

_TITLE = re.compile(r"NOTICE\s+ADVISORY\s+TO\s+(NAVSTAR|GALILEO)\s+USERS|GPS\s+OPERATIONAL\s+ADVISORY", re.IGNORECASE)
_ACTIONS: dict[str, Action] = {
    **dict.fromkeys(("FCSTDV", "FCSTMX", "FCSTUUFN", "UNUSUFN", "UNUNOREF", "DECOM"), "announces"),
    **dict.fromkeys(("PLN_MANV", "PLN_OUTAGE", "UNP_UNUFN", "UNP_SHTRCVR", "DECOMMSNG"), "announces"),
    **dict.fromkeys(("FCSTRESCD", "RESCH"), "reschedules"),
    **dict.fromkeys(("FCSTSUMM", "FCSTEXTD", "UNUSABLE", "EXTNS"), "corrects"),
    **dict.fromkeys(("FCSTCANC", "CANCEL"), "cancels"),
    **dict.fromkeys(("GENERAL", "LAUNCH", "LEAPSEC", "USABINIT", "USABLE", "AVAILINIT", "AVAILABLE"), "status"),
}
_FORECASTS = ("FCSTDV", "FCSTMX", "FCSTUUFN", "FCSTRESCD", "FCSTCANC")  # of what lies within weeks of their issue
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DATE_TIME_GROUP = r"(\d\d)(\d\d)(\d\d)Z +([A-Z]{3}) +(\d{4})"
_ADVISORY_LINE = re.compile(rf"^ *(\d{{7}}) +({_DATE_TIME_GROUP}) +(?:(\d+) +)?([A-Z]+) *(.*)$", re.MULTILINE)


def recognises(head: bytes) -> bool:
    return bool(_TITLE.search(head.decode("ascii", "replace")))


def decode(name: str, content: bytes) -> Navigation:
    """A file may hold any number of them, one after the other. A damaged one costs only itself."""
    text, log, notices = content.decode("ascii", "replace").upper().replace("\t", " "), ParseLog(name), []
    titles = list(_TITLE.finditer(text))
    line, counted = 1, 0
    for title, (start, stop) in zip(titles, pairwise([*(each.start() for each in titles), len(text)]), strict=False):
        line, counted = line + text.count("\n", counted, start), start
        try:
            if title[1]:
                notices += (_nanu if title[1] == "NAVSTAR" else _nagu)(text[start:stop])
            else:
                notices += _advisory(text[start:stop], line, log)
        except DamagedRecord as fault:
            log.warn(line, f"{fault}; notice skipped")
    if not notices:
        raise log.failure("names a notice, but holds none")
    return Navigation(header=Header(notices=tuple(sorted(set(notices)))), warnings=log.warnings)


def _nanu(text: str) -> list[Notice]:
    if "GENERAL MESSAGE" in text or _kind(text, "NANU TYPE") == "GENERAL":  # all prose, with no time of issue
        return [Notice("general NANU", 0.0, "status", "GENERAL", "G")]
    kind, number = _kind(text, "NANU TYPE"), _field(text, "NANU NUMBER", r"\d{7}")
    issued = _issue_time(number, _field(text, "NANU DTG", _DATE_TIME_GROUP))
    notice = Notice(f"NANU {number}", _gps_time(issued), _ACTIONS[kind], kind, "G")
    if notice.action == "status":
        return [notice]

    def moment(end: str) -> tuple[int, int]:
        return int(_field(text, f"{end} JDAY", r"\d{1,3}\b")), int(_field(text, f"{end} TIME ZULU", r"\d{4}\b"))

    # A printed year has been wrong before, so it is believed only of an outage that may have begun long ago.
    printed = re.search(r"START CALENDAR DATE *: *\d+ [A-Z]{3} (\d{4})", text)
    start = _near_issue(kind, *moment("START"), issued)
    if printed and kind not in _FORECASTS and int(printed[1]) < start.year:
        start = _in_year(int(printed[1]), *moment("START"))
    open_ended = kind in ("FCSTUUFN", "UNUSUFN", "DECOM") or re.search(r"STOP JDAY *: *(UFN|CANCEL|N/A)", text)
    stop = math.inf if open_ended else _gps_time(_stop(kind, *moment("STOP"), start, issued))
    reference = re.search(r"REFERENCE NANU *: *(\d{7})", text)
    sat = _satellite("G", _field(text, "PRN", r"\d+"))
    refers_to = f"NANU {reference[1]}" if reference else ""
    return [replace(notice, sat=sat, start=_gps_time(start), stop=stop, refers_to=refers_to)]


def _advisory(text: str, first_line: int, log: ParseLog) -> Iterator[Notice]:
    """Its own date, and a line for each NANU that it lists."""
    day, month, year = _field(text, "GPS STATUS", r"\d\d? +[A-Z]{3} +\d{4}", "").split()
    dated = _gps_time(_date(int(year), month, int(day)))
    yield Notice(f"advisory of {year}-{month}-{day}", dated, "status", "OA", "G")
    for found in _ADVISORY_LINE.finditer(text):
        number, group, prn, kind, span = found[1], found[2], *found.groups()[-3:]
        try:
            action, issued = _ACTIONS[_kind(f"TYPE: {kind}", "TYPE")], _issue_time(number, group)
            times = re.match(r"(\d{3})/(\d{4}) *- *(?:(\d{3})/(\d{4}))?", span)
            if action == "status" or (kind == "DECOM" and not times):
                continue
            if not (times and prn):
                raise DamagedRecord(f"NANU {number} is listed with no PRN or no time")
            start = _near_issue(kind, int(times[1]), int(times[2]), issued)
            stop = _gps_time(_stop(kind, int(times[3]), int(times[4]), start, issued)) if times[3] else math.inf
            yield Notice(
                f"NANU {number}", _gps_time(issued), action, kind, _satellite("G", prn), _gps_time(start), stop
            )
        except DamagedRecord as fault:
            log.warn(first_line + text.count("\n", 0, found.start(1)), f"{fault}; line skipped")


def _nagu(text: str) -> list[Notice]:
    def moment(name: str) -> float:
        if name.startswith("END") and not re.search(rf"{name} \(UTC\) *: *\d", text):
            return math.inf
        written = _field(text, f"{name} (UTC)", r"\d{4}-\d\d-\d\d +\d\d:\d\d")
        try:
            return _gps_time(datetime.strptime(written, "%Y-%m-%d %H:%M"))
        except ValueError:
            raise DamagedRecord(f"{written} is no time") from None

    kind, name = _kind(text, "NAGU TYPE"), "NAGU " + _field(text, "NAGU NUMBER", r"\d{7}")
    notice = Notice(name, moment("DATE GENERATED"), _ACTIONS[kind], kind, "E")
    if notice.action == "status":
        return [notice]
    reference = re.search(r"REFERENCED TO *: *(\d{7})", text)
    refers_to = f"NAGU {reference[1]}" if reference else ""
    start = math.inf if notice.action == "cancels" else moment("START DATE EVENT")
    notice = replace(notice, start=start, stop=moment("END DATE EVENT"), refers_to=refers_to)
    numbers = re.findall(r"\d+", _field(text, "SPACE VEHICLE ID", r"\d[\d ,]*"))
    return [replace(notice, sat=_satellite("E", number)) for number in numbers]


def _field(text: str, name: str, form: str, separator: str = ":") -> str:
    if found := re.search(rf"(?<!REF ){re.escape(name)} *{separator} *({form})", text):
        return found[1]
    raise DamagedRecord(f"its {name} is missing or cannot be read")


def _kind(text: str, name: str) -> str:
    if (kind := _field(text, name, "[A-Z_]+")) not in _ACTIONS:
        raise DamagedRecord(f"{kind:.20} is no known type of notice")
    return kind


def _satellite(system: str, number: str) -> str:
    if len(number) > 3 or not 0 < int(number) < 64:
        raise DamagedRecord(f"no satellite has the number {number:.9}")
    return f"{system}{int(number):02d}"


def _issue_time(number: str, group: str) -> datetime:
    """A NANU's number begins with the year of its issue, which is surer than the one that is typed."""
    day, hour, minute, month, _ = re.findall(_DATE_TIME_GROUP, group)[0]
    return _date(int(number[:4]), month, int(day), int(hour), int(minute))


def _date(year: int, month: str, *rest: int) -> datetime:
    try:
        if 1980 < year < 2079:
            return datetime(year, _MONTHS.index(month) + 1, *rest)  # type: ignore[arg-type]
    except ValueError:
        pass
    raise DamagedRecord(f"{rest[0]} {month} {year}, or its time of day, does not exist")


def _in_year(year: int, day: int, clock: int) -> datetime:
    """From the day of the year, and HHMM."""
    hours, minutes = divmod(clock, 100)
    if not (0 < day <= 366 and clock <= 2400 and minutes < 60):
        raise DamagedRecord(f"{day:03d}/{clock:04d} is no day of a year and time")
    return _date(year, "JAN", 1) + timedelta(days=day - 1, hours=hours, minutes=minutes)


def _near_issue(kind: str, day: int, clock: int, issued: datetime) -> datetime:
    """The nearest such time for a forecast. Other notices tell of the past, but their issue may be dated too early."""
    times = [_in_year(issued.year + years, day, clock) for years in (-1, 0, 1)]
    if kind in _FORECASTS:
        return min(times, key=lambda time: abs(time - issued))
    return max(time for time in times if time < issued + timedelta(days=30))


def _stop(kind: str, day: int, clock: int, start: datetime, issued: datetime) -> datetime:
    if kind not in _FORECASTS:
        return max(start, _near_issue(kind, day, clock, issued))
    stop = _in_year(start.year, day, clock)
    return stop if stop >= start else _in_year(start.year + 1, day, clock)


def _gps_time(utc: datetime) -> float:
    return float(from_utc(from_calendar(utc.year, utc.month, utc.day, utc.hour, utc.minute)))
