"""What a new prediction must pass before it replaces the current one."""

from __future__ import annotations

from statistics import median_high

from predictor.errors import DataError
from predictor.forecast.prediction import Prediction
from predictor.navigation import RecordTable
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.service.jobs.vetting import Evidence
from predictor.service.storage.store import Publication
from predictor.time import iso

_FARTHEST = 50.0  # metres, for the median satellite: some twenty times the usual
_MOST_LOST = 0.1  # of the satellites


def check_written(written: RecordTable, predicted: RecordTable, evidence: Evidence) -> None:
    """The RINEX file, as it was read back, must hold every set and continue the last broadcasts."""
    if len(written) != len(predicted):
        raise DataError(f"the RINEX file holds {len(written)} of the {len(predicted)} predicted sets")
    misses = evidence.misses(written)  # after a partial day, no broadcast may reach the start
    by_satellite = [misses.position[rows].min() for _, rows in misses.records.by_satellite()]
    if by_satellite and (typical := median_high(by_satellite)) > _FARTHEST:
        raise DataError(f"it begins {typical:.0f} m from the last broadcasts, for the median satellite")


def regressions(prediction: Prediction, current: Publication) -> list[str]:
    """The ways in which it is worse than the current publication. Any prediction beats one that has run out."""
    if prediction.start >= current.end:
        return []
    found = []
    if prediction.start < current.start:
        found.append(f"it starts at {iso(prediction.start)}, before the current one")
    elif prediction.end < current.end:
        found.append(f"it ends at {iso(prediction.end)}, before the current one")
    had = {*current.manifest["satellites"], *current.manifest.get("withdrawn", ())}
    has = {*prediction.reports, *(each.sat for each in prediction.withdrawn)}  # an announced outage is no loss
    if systems := {sat[0] for sat in had} - {sat[0] for sat in has}:
        found.append(f"it lacks {', '.join(sorted(SYSTEM_NAMES[system] for system in systems))}")
    elif len(had) - len(has) > max(_MOST_LOST * len(had), 1):
        found.append(f"it has {len(has)} satellites, and the current one {len(had)}")
    return found
