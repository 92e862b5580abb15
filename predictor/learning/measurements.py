"""Runs the flow on one window, and keeps what its data alone say about each satellite."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from predictor.catalogue import Burn, Catalogue, Upset
from predictor.catalogue.fingerprints import Fingerprint
from predictor.catalogue.identities import Label
from predictor.errors import DataError
from predictor.estimation.clock_readings import Readings, read_clock
from predictor.estimation.estimate import Settings
from predictor.estimation.solution import Estimate
from predictor.estimation.upsets import upsets_of
from predictor.flow import Flow
from predictor.learning.windows import Window
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.time import DAY, HOUR

_WORST_EXCESS = 2.5
_LEAST_EXCESS_OF_PRECISE = 0.6  # good precise orbits are better than their error model, and may say so
_WORST_DOUBT = 1e3  # metres: beyond this, nothing of a satellite is believed
_SHORTEST_ARC = 10 * HOUR


@dataclass(frozen=True, eq=False)
class Measurement:
    """One satellite in one window. It does not depend on the priors that the window was run with."""

    labels: tuple[Label, ...]
    orbit: str
    first: float
    last: float
    precise: bool
    rows: np.ndarray | None  # square-root information on the radiation parameters and the antenna's height
    readings: Readings
    fingerprint: Fingerprint | None
    burn: Burn | None
    upsets: tuple[Upset, ...] = ()

    @property
    def sat(self) -> str:
        return self.labels[-1].sat


def measure(
    window: Window,
    catalogue: Catalogue,
    settings: Settings | None = None,
    warn: Callable[[str], None] = lambda cause: None,
) -> list[Measurement]:
    """`DataError` if the window holds nothing usable. `warn` is told why a system gives no measurement."""
    first, end = window.first_day * DAY, window.end_day * DAY

    def run(chosen: Settings) -> list[Estimate]:
        return Flow(window.navigation, end, 0.0, window.systems, catalogue, chosen, since=first).solution.estimates

    try:  # precise orbits are good enough for the measured orientation of the Earth to matter
        estimates = run(settings or Settings(eop="iers" if window.precise else "estimate"))
    except DataError:
        if settings or not window.precise:
            raise
        estimates = run(Settings())
    believed = [each for each in estimates if each.doubt < _WORST_DOUBT]
    for system in sorted(set(window.systems) - {each.sat[0] for each in believed}):
        if any(each.sat[0] == system for each in estimates):
            warn(f"the {SYSTEM_NAMES[system]} records follow no real orbit at their dates, as when a date is wrong")
        else:
            warn(f"no {SYSTEM_NAMES[system]} satellite is usable, and `ephemcast inspect` says why")
    return [_measurement(each, first, window.precise) for each in believed]


def _measurement(estimate: Estimate, since: float, precise: bool) -> Measurement:
    satellite, rows = estimate.satellite, estimate.information
    first = max(since, estimate.first_seen)
    if (
        rows is None
        or estimate.excess > _WORST_EXCESS
        or estimate.doubt
        or satellite.last_heard - first < _SHORTEST_ARC
    ):
        rows = None
    else:
        rows = rows / max(estimate.excess, _LEAST_EXCESS_OF_PRECISE if precise else 1.0)
    records = estimate.believed_records()
    readings = read_clock(records[records.toe >= since - 30] if records else None, satellite.track)
    return Measurement(
        labels=satellite.labels,
        orbit=satellite.orbit,
        first=first,
        last=satellite.last_heard,
        precise=precise,
        rows=rows,
        readings=readings,
        fingerprint=satellite.fingerprint,
        burn=estimate.restart.station_keeping if estimate.restart else None,
        upsets=tuple(upsets_of(estimate)),
    )
