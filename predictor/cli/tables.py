"""The tables that more than one command prints."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from predictor.cli.display import counted, print_table

if TYPE_CHECKING:
    from predictor.evaluation import Figures
    from predictor.forecast.prediction import SatelliteReport
    from predictor.navigation.records import Rejection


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


def print_remarks(reports: Iterable[SatelliteReport], rejected: Iterable[Rejection]) -> None:
    """Whatever is remarkable about a satellite, or was left out."""
    remarks = [(report.sat, remark) for report in reports for remark in report.remarks]
    alike = Counter((each.sat, each.toe is not None, each.reason) for each in rejected)
    for (sat, is_record, reason), count in alike.items():
        what = f"{counted(count, 'record')} rejected" if is_record else "left out"
        remarks.append((sat, f"{what}: {reason}"))
    if remarks:
        print_table("Remarks", ("Satellite", "What and why"), sorted(remarks, key=lambda row: row[0]))


def print_days(title: str, days: Mapping[tuple[str, int], Figures]) -> None:
    columns = ("Group", "Day", "Offered", "3D 50%", "3D 95%", "Range 68%", "Range 95%", "Stated", "Within 2×")
    rows = []
    for (group, day), row in days.items():
        errors = (row.position_p50_m, row.position_p95_m, row.range_p68_m, row.range_p95_m, row.stated_p50_m)
        rows.append((group, day, _share(row.offered), *map(metres, errors), _share(row.within_twice_stated)))
    print_table(title, columns, rows)


def metres(value: float | None) -> str:
    return "-" if value is None else f"{value:.{2 if value < 100 else 0}f}"


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.0%}"
