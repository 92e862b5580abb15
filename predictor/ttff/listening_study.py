"""What `study_listening` returns."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from predictor import results
from predictor.formats.common.atomic import write_atomically
from predictor.receiver.site import Site
from predictor.time import iso
from predictor.ttff.intervals import blocks_of, interval
from predictor.ttff.outcomes import Outcome, joined, percentile
from predictor.ttff.report import listening_page

_COLUMNS = (
    *("date", "latitude_deg", "longitude_deg", "height_m", "minutes_a_day", "switch_on_gps_s", "ttff_s"),
    *("satellites", "from_memory", "excluded", "east_m", "north_m", "up_m"),
)
_NEARLY = 0.95


class Case(NamedTuple):
    date: float  # the midnight of the last switch-off, in GPS seconds
    site: Site
    minutes: float  # of listening a day


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ListeningStudy:
    """Self-assisted starts for each date, site and time spent listening."""

    outcomes: Mapping[Case, Outcome]
    failed: Mapping[tuple[float, Site], str]  # with the cause
    settings: Mapping[str, Any]  # plain values
    inputs: tuple[str, ...]  # the names of the files
    warnings: tuple[str, ...]
    periods: Mapping[float, float] = field(default_factory=dict)  # of the spells, for each listening time

    __repr__ = results.brief

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON. Each figure is the mean over blocks of dates, with its 95% interval."""
        dates = sorted({case.date for case in self.outcomes})
        blocks = blocks_of(dates, self.settings["block_s"])
        rows = [self._figures(minutes, blocks) for minutes in sorted({case.minutes for case in self.outcomes})]
        return {
            "simulated": True,
            **self.settings,
            "inputs": list(self.inputs),
            "dates": [iso(date)[:10] for date in dates],
            "blocks": len(blocks),
            "by_minutes": rows,
            "least_minutes_a_day": _least(rows),
            "failed": [
                {"date": iso(date)[:10], "site": [site.latitude_deg, site.longitude_deg, site.height], "cause": cause}
                for (date, site), cause in self.failed.items()
            ],
            "warnings": list(self.warnings),
        }

    def write_csv(self, path: str | PathLike[str]) -> None:
        """One row a start. A cell is empty where there was no fix, or no truth."""
        stream = io.StringIO()
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for (date, site, minutes), each in self.outcomes.items():
            case = iso(date)[:10], site.latitude_deg, site.longitude_deg, site.height, minutes
            columns = each.switch_on, each.ttff, each.satellites, each.from_memory, each.excluded, *each.error_enu.T
            for row in zip(*(column.round(3).tolist() for column in columns), strict=True):
                writer.writerow([*case, *(value if np.isfinite(value) else "" for value in row)])
        write_atomically(path, stream.getvalue().encode())

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML page. This needs the `report` extra."""
        write_atomically(path, listening_page(self.summary()).encode(errors="replace"))

    def _figures(self, minutes: float, blocks: Sequence[Sequence[float]]) -> dict[str, Any]:
        samples = [
            joined([each for case, each in self.outcomes.items() if case.minutes == minutes and case.date in block])
            for block in blocks
        ]
        times = [np.minimum(each.ttff, self.settings["assumptions"]["timeout"]) for each in samples]
        summaries = [each.summary() for each in samples]

        def column(key: str) -> list[float]:
            return [np.nan if each[key] is None else each[key] for each in summaries]

        return {
            "minutes_a_day": minutes,
            "every_s": self.periods.get(minutes, self.settings["every_s"]),
            "ttff_mean_s": interval([each.mean() for each in times]),
            "ttff_p95_s": interval([percentile(each, 95) for each in times]),
            "position_error_p95_m": interval(column("position_error_p95_m")),
            **{key: interval(column(key), 1.0) for key in ("fixed_share", "wrong_share", "from_memory_share")},
        }


def _least(rows: Sequence[Mapping[str, Any]]) -> float | None:
    """The fewest minutes from which on right fixes from stored sets are nearly as common as they get."""
    right = [(row["from_memory_share"]["value"] or 0) - (row["wrong_share"]["value"] or 0) for row in rows]
    least = None
    for row, share in zip(reversed(rows), reversed(right), strict=True):
        if share <= 0 or share < _NEARLY * max(right):
            break
        least = row["minutes_a_day"]
    return least
