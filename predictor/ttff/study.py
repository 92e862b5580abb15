"""What `simulate_starts` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from predictor import results
from predictor.formats.common.atomic import write_atomically
from predictor.navigation.records import Record
from predictor.receiver.site import Site
from predictor.time import iso
from predictor.ttff.assumptions import Assumptions
from predictor.ttff.mask import SkyMask
from predictor.ttff.outcomes import Scenario
from predictor.ttff.report import page
from predictor.ttff.schedule import Schedule

if TYPE_CHECKING:
    from astropy.table import QTable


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
    heard: tuple[Record, ...]  # while on: all that the prediction was made from
    predicted: tuple[str, ...]
    warnings: tuple[str, ...]
    systems: str = "G"
    cautious: bool = False

    def __repr__(self) -> str:
        return f"<Study: {self.starts} simulated starts of each kind>"

    def to_table(self) -> QTable:
        """An astropy table with units, and a row for each scenario and kind of start."""
        rows = [
            {"off_s": scenario.off, "cn0_dbhz": scenario.cn0, "strategy": name} | outcome.summary()
            for scenario in (self.scenario, *self.by_off_time, *self.by_cn0)
            for name, outcome in scenario.strategies.items()
        ]
        return results.table_of_rows(rows)

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "simulated": True,
            **self.scenario.summary(),
            "starts": self.starts,
            "seed": self.seed,
            "systems": self.systems,
            "cautious": self.cautious,
            "accuracy_assessed": any(np.isfinite(each.error_enu).any() for each in self.scenario.strategies.values()),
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

    def write_report(self, path: str | PathLike[str], *, about: Mapping[str, str] | None = None) -> None:
        """Write one self-contained HTML page. This needs the `report` extra. `about` names the inputs."""
        text = page(self.summary(), self.scenario, self.by_off_time, self.by_cn0, self.mask, about or {})
        write_atomically(path, text.encode(errors="replace"))
