"""Samples of error, and the percentiles that sum them up."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from predictor import results
from predictor.errors import UsageError
from predictor.navigation.sites import WRONG_FIX
from predictor.time import DAY, iso

if TYPE_CHECKING:
    from astropy.table import QTable

GROUPS = ("GPS", "Galileo", "BeiDou-MEO", "BeiDou-IGSO", "BeiDou-GEO", "QZSS", "GLONASS")
# One row for each satellite and time that the truth knows. Errors are NaN where the prediction offers nothing.
SAMPLE = np.dtype(
    [("sat", "S3"), ("group", "u1")]
    + [(name, "<f4") for name in ("age", "position", "radial", "along", "cross", "orbit", "range", "stated")]
)
RECEIVERS = ("GPS-careful", "GPS-plain", "all-careful", "all-plain")
# One row for each receiver, site and time. Errors are infinite where too few satellites are offered.
FIX = np.dtype([("receiver", "u1"), ("age", "<f4"), ("horizontal", "<f4"), ("position", "<f4")])


@dataclass(frozen=True)
class Figures:
    """Errors over some samples. Each is None where there was nothing to measure."""

    samples: int  # that the truth knows
    offered: float  # the share of them that the prediction covers; the rest are over that share
    position_p50_m: float | None
    position_p68_m: float | None
    position_p95_m: float | None
    radial_rms_m: float | None
    along_rms_m: float | None
    cross_rms_m: float | None
    orbit_p68_m: float | None  # range error without the clock
    orbit_p95_m: float | None
    range_p50_m: float | None
    range_p68_m: float | None
    range_p95_m: float | None
    stated_p50_m: float | None
    within_twice_stated: float | None

    __repr__ = results.brief


@dataclass(frozen=True)
class FixFigures:
    """Errors of some position fixes. A percentile is None if it falls among those that had too few satellites."""

    fixes: int
    horizontal_p50_m: float | None
    horizontal_p95_m: float | None
    position_p50_m: float | None
    position_p95_m: float | None
    wrong: float  # the share that is over 100 m out in 3D, or has too few satellites

    __repr__ = results.brief


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The errors of one prediction, or of several pooled. Day 1 is the first 24 hours after a start.

    Given `last`, in seconds, the figures are for only that much at the end of each day.
    """

    starts: tuple[float, ...]
    _samples: np.ndarray = field(repr=False)
    warnings: tuple[str, ...] = ()
    _fixes: np.ndarray = field(default_factory=lambda: np.zeros(0, FIX), repr=False)

    __repr__ = results.brief

    @property
    def not_offered(self) -> tuple[str, ...]:
        """Satellites that the truth has and the prediction never covers."""
        sats = self._samples["sat"]
        return tuple(sat.decode() for sat in np.setdiff1d(sats, sats[np.isfinite(self._samples["position"])]))

    def by_day(self, last: float = DAY) -> dict[tuple[str, int], Figures]:
        """By group, such as "GPS" or "BeiDou-MEO", and day."""
        return {(GROUPS[group], day): _figures(rows) for group, day, rows in _daily(self._samples, "group", last)}

    def by_satellite(self, last: float = DAY) -> dict[tuple[str, int], Figures]:
        """By satellite and day."""
        return {(sat.decode(), day): _figures(rows) for sat, day, rows in _daily(self._samples, "sat", last)}

    def fixes_by_day(self, last: float = DAY) -> dict[tuple[str, int], FixFigures]:
        """By receiver and day. The receivers are "GPS-careful", "GPS-plain", "all-careful" and "all-plain"."""
        return {(RECEIVERS[k], day): _fix_figures(rows) for k, day, rows in _daily(self._fixes, "receiver", last)}

    def by_age(self, width: float) -> dict[tuple[str, float], Figures]:
        """By group and the middle, in seconds after the start, of spans that are `width` long."""
        if not width > 0:
            raise UsageError(f"the width must be over 0 s, not {width:g}")
        spans = _grouped(self._samples, "group", width)
        return {(GROUPS[group], (k + 0.5) * width): _figures(rows) for group, k, rows in spans}

    def to_table(self, last: float = DAY) -> QTable:
        """`by_day` as an astropy table with units."""
        return results.table_of_rows(day_rows(self, last))

    def summary(self, last: float = DAY) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "starts": [iso(start) for start in self.starts],
            "days": day_rows(self, last),
            "satellites": [
                {"sat": sat, "day": day} | asdict(row) for (sat, day), row in self.by_satellite(last).items()
            ],
            "fixes": fix_rows(self, last),
            "not_offered": list(self.not_offered),
            "warnings": list(self.warnings),
        }


def check_last(last: float) -> None:
    if not 0 < last <= DAY:
        raise UsageError(f"the last part of a day must be over 0 and at most 24 h, not {last:g} s")


def samples_of(evaluation: Evaluation) -> np.ndarray:
    """For this project's own stores. The layout is not public."""
    return evaluation._samples


def fixes_of(evaluation: Evaluation) -> np.ndarray:
    """Rows of `FIX`, for this project's own stores. The layout is not public."""
    return evaluation._fixes


def day_rows(evaluation: Evaluation, last: float = DAY) -> list[dict[str, Any]]:
    """`by_day`, ready for JSON."""
    return [{"group": group, "day": day} | asdict(row) for (group, day), row in evaluation.by_day(last).items()]


def fix_rows(evaluation: Evaluation, last: float = DAY) -> list[dict[str, Any]]:
    """`fixes_by_day`, ready for JSON."""
    days = evaluation.fixes_by_day(last)
    return [{"receiver": receiver, "day": day} | asdict(row) for (receiver, day), row in days.items()]


def pooled(evaluations: Sequence[Evaluation], warnings: Sequence[str] = ()) -> Evaluation:
    samples = np.concatenate([np.zeros(0, SAMPLE), *map(samples_of, evaluations)])
    fixes = np.concatenate([np.zeros(0, FIX), *map(fixes_of, evaluations)])
    return Evaluation(tuple(start for each in evaluations for start in each.starts), samples, tuple(warnings), fixes)


def _daily(samples: np.ndarray, key: str, last: float) -> Iterator[tuple[Any, int, np.ndarray]]:
    check_last(last)
    late = samples.compress(samples["age"] % DAY >= DAY - last)
    return ((name, day + 1, rows) for name, day, rows in _grouped(late, key, DAY))


def _grouped(samples: np.ndarray, key: str, width: float) -> Iterator[tuple[Any, int, np.ndarray]]:
    for name in np.unique(samples[key]):
        own = samples.compress(samples[key] == name)  # far faster than a mask, on records
        spans = (own["age"] // width).astype(int)
        for span in np.unique(spans):
            yield name, int(span), own.compress(spans == span)


def _figures(samples: np.ndarray) -> Figures:
    offered = samples.compress(np.isfinite(samples["position"]))
    rated = offered.compress(np.isfinite(offered["range"] + offered["stated"]))
    values = (
        *_percentiles(offered["position"], 50, 68, 95),
        *(_rms(offered[axis]) for axis in ("radial", "along", "cross")),
        *_percentiles(offered["orbit"], 68, 95),
        *_percentiles(offered["range"], 50, 68, 95),
        *_percentiles(offered["stated"], 50),
        np.mean(rated["range"] <= 2 * rated["stated"]) if rated.size else None,
    )
    return Figures(len(samples), round(len(offered) / len(samples), 4), *map(_rounded, values))


def _fix_figures(fixes: np.ndarray) -> FixFigures:
    errors = (*_percentiles(fixes["horizontal"], 50, 95), *_percentiles(fixes["position"], 50, 95))
    return FixFigures(len(fixes), *map(_rounded, (*errors, np.mean(fixes["position"] > WRONG_FIX))))


def _rounded(value: Any) -> Any:
    return round(float(value), 4) if value is not None and np.isfinite(value) else None


def _percentiles(values: np.ndarray, *shares: float) -> list[Any]:
    """Each is one of the values: the next higher, where it falls between two."""
    known = np.sort(values[~np.isnan(values)])
    return [known[math.ceil((known.size - 1) * (share / 100))] if known.size else None for share in shares]


def _rms(values: np.ndarray) -> Any:
    known = values[np.isfinite(values)].astype(float)
    return np.sqrt(np.mean(known**2)) if known.size else None
