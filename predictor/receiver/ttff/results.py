"""What `simulate_starts` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from os import PathLike
from typing import Any

import numpy as np

from predictor.formats.atomic import write_atomically
from predictor.navigation.records import Ephemeris
from predictor.receiver.ttff.assumptions import Assumptions
from predictor.receiver.ttff.mask import SkyMask
from predictor.receiver.ttff.schedule import Schedule
from predictor.receiver.ttff.site import Site
from predictor.time import iso


@dataclass(frozen=True, eq=False)
class Outcome:
    """One strategy's simulated starts, one to a row."""

    switch_on: np.ndarray  # GPS seconds
    ttff: np.ndarray  # infinite with no fix
    data_wait: np.ndarray  # of the satellite that completed the fix, from its bit synchronisation; NaN with no fix
    satellites: np.ndarray  # in the fix
    from_memory: np.ndarray  # those of them whose set was held or predicted
    error_enu: np.ndarray  # (starts, 3) metres east, north and up; NaN with no fix or no truth

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON. A percentile is None if it falls among the starts with no fix."""
        fixed = np.isfinite(self.ttff)
        errors = self.error_enu[np.isfinite(self.error_enu[:, 0])]
        return {
            **_percentiles("ttff_p{}_s", self.ttff),
            "fixed_share": float(fixed.mean()),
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

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "off_s": self.off,
            "cn0_dbhz": self.cn0,
            "in_view": self.in_view,
            "known_in_view": self.known_in_view,
            "strategies": {name: outcome.summary() for name, outcome in self.strategies.items()},
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """The scenario that was asked for, any sweeps around it, and all that they rest on."""

    scenario: Scenario
    by_off_time: tuple[Scenario, ...]
    by_cn0: tuple[Scenario, ...]
    site: Site
    mask: SkyMask
    schedule: Schedule
    assumptions: Assumptions
    starts: int
    seed: int
    switch_off: float  # GPS seconds
    heard: tuple[Ephemeris, ...]  # while on: all that the prediction was made from
    predicted: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Study: {self.starts} simulated starts of each kind>"

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "simulated": True,
            **self.scenario.summary(),
            "starts": self.starts,
            "seed": self.seed,
            "site": asdict(self.site),
            "mask": {"name": self.mask.name, "skyline_deg": [list(point) for point in self.mask.skyline_deg]},
            "schedule": {
                "switch_off": iso(self.switch_off),
                "on_s": self.schedule.on,
                "every_s": self.schedule.every,
                "spread_s": self.schedule.spread,
                "cn0_while_on_dbhz": self.schedule.cn0_while_on,
            },
            "assumptions": asdict(self.assumptions),
            "sets_heard": len(self.heard),
            "predicted": list(self.predicted),
            "by_off_time": [each.summary() for each in self.by_off_time],
            "by_cn0": [each.summary() for each in self.by_cn0],
            "warnings": list(self.warnings),
        }

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML page. This needs the `report` extra."""
        from predictor.receiver.ttff.report import page

        write_atomically(path, page(self).encode(errors="replace"))


def percentile(values: np.ndarray, percent: float) -> float:
    """A value of the sample, so that infinite ones may count. NaN for an empty sample."""
    return float(np.percentile(values, percent, method="inverted_cdf")) if values.size else np.nan


def _percentiles(key: str, values: np.ndarray) -> dict[str, float | None]:
    found = {key.format(percent): percentile(values, percent) for percent in (50, 95)}
    return {name: value if np.isfinite(value) else None for name, value in found.items()}
