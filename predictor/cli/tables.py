"""The tables that more than one command prints."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, TypeVar

from predictor.cli.display import counted, print_table

if TYPE_CHECKING:
    from predictor.evaluation import Figures, FixFigures
    from predictor.forecast.prediction import SatelliteReport
    from predictor.navigation.records import Rejection

_Row = TypeVar("_Row")
_MOST_DAYS_IN_FULL = 14  # rows for each group; longer tables go by weeks

# Remarks that come up every day and need nobody's attention, and the line that sums up each kind.
_ROUTINE = {
    r"^left out: flagged": "left out, as flagged",
    r"^flagged unhealthy, as": "predicted, but flagged as in their broadcasts",
    r"rejected: (flagged|contradicts|states|of another|dated|belongs)": "some records rejected",
    r"^its clock jumped": "the clock has jumped",
    r"^not in the catalogue": "not in the catalogue: wide priors",
    r"^its radiation pressure": "radiation pressure not as catalogued: wide priors",
    r"^no broadcast": "no broadcast: group delays are zero",
}


def print_satellites(reports: Iterable[SatelliteReport], final_accuracy: Mapping[str, float] | None = None) -> None:
    """The satellites that are used, grouped by block, with the accuracy that a prediction states at its end."""
    groups: dict[tuple[str, str], list[str]] = {}
    for report in reports:
        groups.setdefault((report.sat[0], report.block), []).append(report.sat)
    if not groups:
        return
    rows = []
    for (_, block), sats in sorted(groups.items()):
        row = [block, " ".join(sats)]
        if final_accuracy:
            stated = [final_accuracy[sat] for sat in sats]
            row.append(f"{min(stated):.1f} to {max(stated):.1f} m")
        rows.append(row)
    if final_accuracy:
        print_table("Predicted", ("Block", "Satellites", "Accuracy at the end"), rows)
    else:
        print_table("Usable", ("Block", "Satellites"), rows)


def print_remarks(reports: Iterable[SatelliteReport], rejected: Iterable[Rejection], brief: bool = False) -> None:
    """Whatever is remarkable about a satellite, or was left out. If `brief`, each routine matter takes one line."""
    remarks = [(report.sat, remark) for report in reports for remark in report.remarks]
    alike = Counter((each.sat, each.toe is not None, each.reason) for each in rejected)
    for (sat, is_record, reason), count in alike.items():
        what = f"{counted(count, 'record')} rejected" if is_record else "left out"
        remarks.append((sat, f"{what}: {reason}"))

    listed, routine = [], {title: set[str]() for title in _ROUTINE.values()}
    for sat, remark in sorted(remarks, key=lambda row: row[0]):
        title = next((title for pattern, title in _ROUTINE.items() if brief and re.search(pattern, remark)), None)
        if title:
            routine[title].add(sat)
        else:
            listed.append((sat, remark))
    if listed:
        print_table("Remarks", ("Satellite", "What and why"), listed)
    if summed := [(title, " ".join(sorted(sats))) for title, sats in routine.items() if sats]:
        print_table("Routine (`inspect` has the details)", ("What", "Satellites"), summed)


def print_days(title: str, days: Mapping[tuple[str, int], Figures]) -> None:
    columns = ("Group", "Day", "Offered", "3D 50%", "3D 95%", "Range 68%", "Range 95%", "Stated", "Within 2×")
    rows = []
    for (group, day), row in _thinned(days).items():
        errors = (row.position_p50_m, row.position_p95_m, row.range_p68_m, row.range_p95_m, row.stated_p50_m)
        rows.append((group, day, _share(row.offered), *map(metres, errors), _share(row.within_twice_stated)))
    print_table(title, columns, rows)


def print_fixes(days: Mapping[tuple[str, int], FixFigures]) -> None:
    columns = ("Receiver", "Day", "Wrong", "Horizontal 50%", "Horizontal 95%", "3D 50%", "3D 95%")
    rows = []
    for (receiver, day), row in _thinned(days).items():
        errors = (row.horizontal_p50_m, row.horizontal_p95_m, row.position_p50_m, row.position_p95_m)
        rows.append((receiver, day, f"{row.wrong:.1%}", *("no fix" if e is None else metres(e) for e in errors)))
    if rows:
        print_table("Position fixes, in metres (wrong: over 100 m out, or no fix)", columns, rows)


def _thinned(rows: Mapping[tuple[str, int], _Row]) -> Mapping[tuple[str, int], _Row]:
    """Of many days, the first three, the last and each week's end."""
    days = sorted({day for _, day in rows})
    if len(days) <= _MOST_DAYS_IN_FULL:
        return rows
    return {(name, day): row for (name, day), row in rows.items() if day in (*days[:3], days[-1]) or day % 7 == 0}


def metres(value: float | None) -> str:
    return "-" if value is None else f"{value:.{2 if value < 100 else 0}f}"


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.0%}"
