"""The results of simulated starts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from predictor import results


def _no_rows() -> np.ndarray:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One strategy's simulated starts, one to a row."""

    switch_on: np.ndarray  # GPS seconds
    ttff: np.ndarray  # infinite with no fix
    data_wait: np.ndarray  # of the satellite that completed the fix, from its bit synchronisation; NaN with no fix
    satellites: np.ndarray  # in the fix
    from_memory: np.ndarray  # those of them whose set was held or predicted
    error_enu: np.ndarray  # (starts, 3) metres east, north and up; NaN with no fix or no truth
    wrong: np.ndarray = field(default_factory=_no_rows)  # that error is known, and beyond `Assumptions.wrong_fix`
    excluded: np.ndarray = field(default_factory=_no_rows)  # satellites that the residual test left out of the fix
    unchecked_ttff: np.ndarray = field(default_factory=_no_rows)  # what the time would have been without that test

    __repr__ = results.brief

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON. A percentile is None if it falls among the starts with no fix."""
        fixed = np.isfinite(self.ttff)
        errors = self.error_enu[np.isfinite(self.error_enu[:, 0])]
        delays = self.ttff[fixed] - self.unchecked_ttff[fixed] if self.unchecked_ttff.size else np.zeros(0)
        return {
            **_percentiles("ttff_p{}_s", self.ttff),
            "fixed_share": float(fixed.mean()),
            "wrong_share": float(self.wrong.sum() / len(errors)) if 2 * len(errors) > fixed.sum() else None,
            "exclusion_share": float(np.count_nonzero(self.excluded) / len(fixed)),
            "check_delay_mean_s": float(delays.mean()) if delays.size else None,
            "from_memory_share": float(np.mean(fixed & (self.from_memory == self.satellites))),
            "position_samples": len(errors),
            **_percentiles("position_error_p{}_m", np.linalg.norm(errors, axis=1)),
            **_percentiles("horizontal_error_p{}_m", np.linalg.norm(errors[:, :2], axis=1)),
        }


@dataclass(frozen=True, eq=False)
class Scenario:
    """The four strategies at one off time and C/N0."""

    off: float
    cn0: float
    in_view: float  # satellites, on average
    known_in_view: float  # those of them that a self-assisted start has a set for
    strategies: Mapping[str, Outcome]  # "cold", "warm", "self-assisted" and "assisted"

    __repr__ = results.brief

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "off_s": self.off,
            "cn0_dbhz": self.cn0,
            "in_view": self.in_view,
            "known_in_view": self.known_in_view,
            "strategies": {name: outcome.summary() for name, outcome in self.strategies.items()},
        }


def joined(parts: Sequence[Outcome]) -> Outcome:
    return Outcome(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Outcome)))


def percentile(values: np.ndarray, percent: float) -> float:
    """A value of the sample, so that infinite ones may count. NaN for an empty sample."""
    return float(np.percentile(values, percent, method="inverted_cdf")) if values.size else np.nan


def _percentiles(key: str, values: np.ndarray) -> dict[str, float | None]:
    found = {key.format(percent): percentile(values, percent) for percent in (50, 95)}
    return {name: value if np.isfinite(value) else None for name, value in found.items()}
