"""What came of fitting precise orbits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any

from predictor import results
from predictor.forecast.refit.sets import FittedSet
from predictor.navigation import Navigation, table_of
from predictor.navigation.records import Ephemeris, GlonassEphemeris, Rejection
from predictor.time import iso

if TYPE_CHECKING:
    from astropy.table import QTable


@dataclass(frozen=True, repr=False)
class FitResult:
    """The sets that were kept, by satellite and toe, and the arcs and satellites that were not."""

    sets: tuple[FittedSet, ...]  # those with a `problem` are flagged unhealthy
    skipped: tuple[Rejection, ...]
    source: Navigation

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.sets)} sets, {len(self.skipped)} skipped>"

    @cached_property
    def navigation(self) -> Navigation:
        """The sets, ready to be written or evaluated."""
        records = sorted((each.ephemeris for each in self.sets), key=lambda s: (s.toe, s.sat))
        sets = tuple(each for each in records if isinstance(each, Ephemeris))
        glonass = tuple(each for each in records if isinstance(each, GlonassEphemeris))
        given = table_of(self.source)
        unknown = sorted({each.sat for each in glonass}.difference(given[given.is_state].satellites))
        warning = f"frequency number 0 is assumed for {', '.join(unknown)}: add a navigation file to the input"
        return Navigation(sets, warnings=(warning,) if unknown else (), glonass=glonass)

    def to_table(self) -> QTable:
        """An astropy table with units, of how well each set fits. The sets themselves are in `navigation`."""
        quality = ("ure_rms", "ure_max", "clock_rms", "iterations", "converged")
        columns = {name: [getattr(each.ephemeris, name) for each in self.sets] for name in ("sat", "toe")}
        columns |= {name: [getattr(each, name) for each in self.sets] for name in quality}
        return results.table(columns | {"problem": [each.problem or "" for each in self.sets]})

    def summary(self) -> dict[str, Any]:
        """Counts and range errors, overall and by satellite, in plain types."""
        by_sat = groupby(self.sets, lambda each: each.ephemeris.sat)
        return _statistics(self.sets) | {
            "satellites": {sat: _statistics(list(sets)) for sat, sets in by_sat},
            "marked": [_entry(s.ephemeris.sat, s.ephemeris.toe, s.problem) for s in self.sets if s.problem],
            "skipped": [_entry(each.sat, each.toe, each.reason) for each in self.skipped],
        }


def _entry(sat: str, toe: float | None, reason: str) -> dict[str, str | None]:
    return {"sat": sat, "toe": None if toe is None else iso(toe), "reason": reason}


def _statistics(sets: Sequence[FittedSet]) -> dict[str, Any]:
    clocks = [each.clock_rms for each in sets if math.isfinite(each.clock_rms)]
    return {
        "sets": len(sets),
        "ure_rms_m": _rms([each.ure_rms for each in sets]),
        "ure_max_m": max((each.ure_max for each in sets), default=None),
        "clock_rms_m": _rms(clocks),
        "iterations_max": max((each.iterations for each in sets), default=0),
        "unconverged": sum(not each.converged for each in sets),
        "without_clock": len(sets) - len(clocks),
    }


def _rms(values: Sequence[float]) -> float | None:
    return math.sqrt(sum(value * value for value in values) / len(values)) if values else None
