"""What `predict` and `inspect` return."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from predictor import results
from predictor.estimation.solution import Solution
from predictor.forecast.forecasting import StatedAccuracy
from predictor.formats.common.withdrawals import Withdrawal
from predictor.formats.table import SeedFile
from predictor.navigation import RecordTable
from predictor.navigation.orbits import Navigation, SetsField
from predictor.navigation.records import Rejection
from predictor.navigation.risk import Risk
from predictor.time import iso

if TYPE_CHECKING:
    from astropy.table import QTable


@dataclass(frozen=True)
class SatelliteReport:
    sat: str
    svn: str | None  # None for a satellite that the catalogue does not know, or that did not behave like its entry
    block: str
    clock: str  # the kind of clock that its noise resembles
    last_heard: float  # the last toe, or the end of a precise track
    remarks: tuple[str, ...] = ()

    __repr__ = results.brief


@dataclass(frozen=True, repr=False, kw_only=True)
class Prediction(Navigation):
    """Broadcast sets, which describe the antenna, and the tracks behind them, which describe the centre of mass.

    `states` answers from the tracks. Times are GPS seconds.
    """

    if TYPE_CHECKING:  # mypy forgets that an inherited field is a descriptor
        sets: SetsField = SetsField()

    start: float
    end: float
    method: str
    pole_arcsec: tuple[float, float]  # at the end of the input
    reports: Mapping[str, SatelliteReport]
    rejected: tuple[Rejection, ...]
    refit_rms: float  # the range error in metres that fitting the orbits into sets added, quantisation included
    withdrawn: tuple[Withdrawal, ...] = ()  # satellites that are excluded, or end at an announced outage
    _solution: Solution | None = field(default=None, compare=False)  # which a seed is fitted to
    _accuracy: StatedAccuracy | None = field(default=None, compare=False)

    @property
    def risks(self) -> dict[str, Risk]:
        """By satellite, the chance that it has gone grossly wrong: `prediction.risks["G09"].at(time)`."""
        return {risk.sat: risk for risk in self.header.risks}

    def _seed(self, records: RecordTable) -> SeedFile | None:
        from predictor.forecast.seed.making import seed_file

        if self._solution is None or self._accuracy is None:
            return None
        return seed_file(self._solution, self._accuracy, records, self.start, self.end)

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "start": iso(self.start),
            "end": iso(self.end),
            "method": self.method,
            "satellites": len(self.reports),
            "predicted": list(self.reports),
            "sets": len(self.sets),
            "pole_arcsec": list(self.pole_arcsec),
            "refit_rms_m": self.refit_rms,
            "rejected": _plain(self.rejected),
            "withdrawn": [each.summary() for each in self.withdrawn],
            "risk_at_end": {sat: round(float(risk.at(self.end)), 3) for sat, risk in self.risks.items()},
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True)
class Inspection:
    """What some input holds, and what a prediction from it would use and reject."""

    records: Mapping[str, int]  # by system letter, as read
    passed_over: Mapping[str, int]
    first: float | None
    last: float | None
    reports: Mapping[str, SatelliteReport]
    rejected: tuple[Rejection, ...]
    warnings: tuple[str, ...]

    __repr__ = results.brief

    def to_table(self) -> QTable:
        """An astropy table of what would be rejected, and why."""
        return results.table_of_rows([asdict(each) for each in self.rejected])

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "records": dict(self.records),
            "passed_over": dict(self.passed_over),
            "first": None if self.first is None else iso(self.first),
            "last": None if self.last is None else iso(self.last),
            "usable": list(self.reports),
            "rejected": _plain(self.rejected),
            "warnings": list(self.warnings),
        }


def _plain(rejected: tuple[Rejection, ...]) -> list[dict[str, Any]]:
    return [
        {
            "sat": each.sat,
            "toe": None if each.toe is None else iso(each.toe),
            "reason": each.reason,
            "origin": each.origin,
        }
        for each in rejected
    ]
