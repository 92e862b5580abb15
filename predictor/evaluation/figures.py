"""Samples of error, and the percentiles that sum them up."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from predictor.errors import UsageError
from predictor.time import DAY, iso

GROUPS = ("GPS", "Galileo", "BeiDou-MEO", "BeiDou-IGSO", "BeiDou-GEO", "QZSS", "GLONASS")
# One row for each satellite and time that the truth knows. Errors are NaN where the prediction offers nothing.
SAMPLE = np.dtype(
    [("sat", "S3"), ("group", "u1")]
    + [(name, "<f4") for name in ("age", "position", "radial", "along", "cross", "orbit", "range", "stated")]
)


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


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The errors of one prediction, or of several pooled. Day 1 is the first 24 hours after a start.

    Given `last`, in seconds, the figures are for only that much at the end of each day.
    """

    starts: tuple[float, ...]
    _samples: np.ndarray = field(repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def not_offered(self) -> tuple[str, ...]:
        """Satellites that the truth has and the prediction never covers."""
        sats = self._samples["sat"]
        return tuple(sat.decode() for sat in np.setdiff1d(sats, sats[np.isfinite(self._samples["position"])]))

    def by_day(self, last: float = DAY) -> dict[tuple[str, int], Figures]:
        """By group, such as "GPS" or "BeiDou-MEO", and day."""
        return {(GROUPS[group], day): figures for group, day, figures in self._daily("group", last)}

    def by_satellite(self, last: float = DAY) -> dict[tuple[str, int], Figures]:
        """By satellite and day."""
        return {(sat.decode(), day): figures for sat, day, figures in self._daily("sat", last)}

    def by_age(self, width: float) -> dict[tuple[str, float], Figures]:
        """By group and the middle, in seconds after the start, of spans that are `width` long."""
        if not width > 0:
            raise UsageError(f"the width must be over 0 s, not {width:g}")
        return {(GROUPS[g], (k + 0.5) * width): each for g, k, each in _grouped(self._samples, "group", width)}

    def summary(self, last: float = DAY) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "starts": [iso(start) for start in self.starts],
            "days": [{"group": group, "day": day} | asdict(row) for (group, day), row in self.by_day(last).items()],
            "satellites": [
                {"sat": sat, "day": day} | asdict(row) for (sat, day), row in self.by_satellite(last).items()
            ],
            "not_offered": list(self.not_offered),
            "warnings": list(self.warnings),
        }

    def _daily(self, key: str, last: float) -> Iterator[tuple[Any, int, Figures]]:
        check_last(last)
        late = self._samples.compress(self._samples["age"] % DAY >= DAY - last)
        return ((name, day + 1, figures) for name, day, figures in _grouped(late, key, DAY))


def check_last(last: float) -> None:
    if not 0 < last <= DAY:
        raise UsageError(f"the last part of a day must be over 0 and at most 24 h, not {last:g} s")


def samples_of(evaluation: Evaluation) -> np.ndarray:
    """For this project's own stores. The layout is not public."""
    return evaluation._samples


def pooled(evaluations: Sequence[Evaluation], warnings: Sequence[str] = ()) -> Evaluation:
    samples = np.concatenate([np.zeros(0, SAMPLE), *map(samples_of, evaluations)])
    return Evaluation(tuple(start for each in evaluations for start in each.starts), samples, tuple(warnings))


def _grouped(samples: np.ndarray, key: str, width: float) -> Iterator[tuple[Any, int, Figures]]:
    for name in np.unique(samples[key]):
        own = samples.compress(samples[key] == name)  # far faster than a mask, on records
        spans = (own["age"] // width).astype(int)
        for span in np.unique(spans):
            yield name, int(span), _figures(own.compress(spans == span))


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
    rounded = (None if value is None else round(float(value), 4) for value in values)
    return Figures(len(samples), round(len(offered) / len(samples), 4), *rounded)


def _percentiles(values: np.ndarray, *shares: float) -> list[Any]:
    """Each is one of the values: the next higher, where it falls between two."""
    known = np.sort(values[np.isfinite(values)])
    return [known[math.ceil((known.size - 1) * (share / 100))] if known.size else None for share in shares]


def _rms(values: np.ndarray) -> Any:
    known = values[np.isfinite(values)].astype(float)
    return np.sqrt(np.mean(known**2)) if known.size else None
