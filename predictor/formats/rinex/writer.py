"""Writing RINEX 3.04 and 2.11 navigation files."""

from __future__ import annotations

from predictor.formats.rinex.header import IONOSPHERE_LABELS
from predictor.formats.rinex.record import from_ephemeris
from predictor.navigation import Navigation
from predictor.navigation.header import Header
from predictor.navigation.records import Ephemeris
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.time import to_calendar


def encode_3(navigation: Navigation) -> bytes:
    systems = {each.system for each in navigation.sets}
    only = min(systems)
    kind = "M: MIXED" if len(systems) > 1 else f"{only}: {SYSTEM_NAMES[only].upper()}"
    lines = _header(f"{3.04:9.2f}{'':11}{'N: GNSS NAV DATA':20}{kind}", _corrections_3(navigation.header), navigation)
    for each in navigation.sets:
        epoch, values = from_ephemeris(each)
        lines += _record(f"{each.sat} {to_calendar(epoch):%Y %m %d %H %M %S}", values, indent=4)
    return "".join(line + "\n" for line in lines).encode("ascii")


def encode_2(navigation: Navigation) -> bytes:
    lines = _header(f"{2.11:9.2f}{'':11}N: GPS NAV DATA", _corrections_2(navigation.header), navigation)
    for each in navigation.sets:
        epoch, values = from_ephemeris(each)
        t = to_calendar(epoch)
        start = f"{int(each.sat[1:]):2} {t:%y}{t.month:3}{t.day:3}{t.hour:3}{t.minute:3}{t.second:5.1f}"
        lines += _record(start, values, indent=3)
    return "".join(line + "\n" for line in lines).encode("ascii")


def obstacle(each: Ephemeris) -> str | None:
    """Why a record cannot hold this set, if it cannot."""
    return "toc is not a whole second" if each.toc % 1 else None


def _header(first: str, corrections: list[tuple[str, str]], navigation: Navigation) -> list[str]:
    # The file is dated by its data, so that the same data give the same bytes.
    date = to_calendar(min(each.toe if each.sent is None else each.sent for each in navigation.sets))
    rows = [(first, "RINEX VERSION / TYPE"), (f"{'ephemcast':40}{date:%Y%m%d %H%M%S} GPS", "PGM / RUN BY / DATE")]
    rows += corrections
    if (leap := navigation.header.leap_seconds) is not None:
        rows.append((f"{leap:6}", "LEAP SECONDS"))
    return [f"{text:60}{label:20}" for text, label in [*rows, ("", "END OF HEADER")]]


def _corrections_3(header: Header) -> list[tuple[str, str]]:
    rows = []
    for system, values in header.ionosphere.items():
        halves = {" ": (*values, 0.0)} if system == "E" else {"A": values[:4], "B": values[4:]}
        for half, four in halves.items():
            rows.append((f"{IONOSPHERE_LABELS[system]}{half} {_coefficients(four)}", "IONOSPHERIC CORR"))
    for name, (a0, a1, second, week) in header.time_corrections.items():
        rows.append((f"{name} {_number(a0, 17)}{_number(a1, 16)}{second:7.0f}{week:5.0f}", "TIME SYSTEM CORR"))
    return rows


def _corrections_2(header: Header) -> list[tuple[str, str]]:
    rows = []
    if values := header.ionosphere.get("G"):
        rows += [(f"  {_coefficients(values[:4])}", "ION ALPHA"), (f"  {_coefficients(values[4:])}", "ION BETA")]
    if values := header.time_corrections.get("GPUT"):
        a0, a1, second, week = values
        rows.append((f"   {_number(a0)}{_number(a1)}{second:9.0f}{week:9.0f}", "DELTA-UTC: A0,A1,T,W"))
    return rows


def _coefficients(values: tuple[float, ...]) -> str:
    return "".join(" " + _number(value, 11) for value in values)


def _record(start: str, values: list[float], indent: int) -> list[str]:
    fields = [_number(value) for value in values]
    return [start + "".join(fields[:3])] + [" " * indent + "".join(fields[k : k + 4]) for k in range(3, 29, 4)]


def _number(value: float, width: int = 19) -> str:
    """With a digit before the point, 19 columns hold 13 digits: 0.02 mm of an angle."""
    return f"{value if abs(value) >= 1e-99 else 0.0:{width}.{width - 7}E}"
