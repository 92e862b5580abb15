"""Builds a catalogue from the IGS tables and any folders of SP3 and navigation files."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy

from predictor.calibration.antennas import calibrate_antennas
from predictor.calibration.clocks import calibrate_clocks
from predictor.calibration.identities import identities
from predictor.calibration.measurements import Measurement, measure
from predictor.calibration.radiation import calibrate_radiation
from predictor.catalogue import Catalogue

__all__ = ["calibrate", "identities", "measure"]


def calibrate(
    bare: Catalogue, measurements: Sequence[Measurement], leave_out: Sequence[tuple[float, float]] = ()
) -> Catalogue:
    """`bare` with the measurements pooled into it, but for those that touch a span of `leave_out`."""
    kept = [
        each for each in measurements if not any(each.first <= end and start <= each.last for start, end in leave_out)
    ]
    table = deepcopy(bare.table)
    for step in (calibrate_radiation, calibrate_antennas, calibrate_clocks):
        step(table, kept)
    return Catalogue(table)
