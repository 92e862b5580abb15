"""The orbits and clocks that a receiver has before it hears anything."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from predictor.catalogue import Catalogue
from predictor.errors import DataError
from predictor.flow import MOST_DAYS, predict
from predictor.navigation import Navigation, RecordTable
from predictor.navigation.records import Ephemeris
from predictor.screening.histories import screen
from predictor.time import DAY


@dataclass(frozen=True, eq=False)
class Memory:
    held: Navigation  # each satellite's last broadcast set
    predicted: Navigation  # sets alone: a receiver has no tracks
    warnings: tuple[str, ...]


def remember(heard: Sequence[Ephemeris], switch_off: float, ahead: float, catalogue: Catalogue) -> Memory:
    held = Navigation(tuple(last_sets(heard)))
    if not heard:
        return Memory(held, Navigation(), ("no set was heard while on, so self-assisted starts are warm ones",))
    try:
        days = min(ahead / DAY, MOST_DAYS)
        prediction = predict(Navigation(tuple(heard)), start=switch_off, days=days, systems="G", catalogue=catalogue)
    except DataError as error:
        return Memory(held, Navigation(), (f"nothing is predicted, so self-assisted starts are warm ones: {error}",))
    left_out = [f"{each.sat} is not predicted: {each.reason}" for each in prediction.rejected if each.toe is None]
    return Memory(held, Navigation(prediction.sets), (*prediction.warnings, *left_out))


def last_sets(sets: Sequence[Ephemeris]) -> list[Ephemeris]:
    """The newest sound set of each healthy satellite."""
    return [history.records.row(-1) for _, history in sorted(screen(RecordTable.of(sets)).histories.items())]


def stated_accuracy(navigation: Navigation, sat: str, times: np.ndarray) -> np.ndarray:
    """In metres, and NaN where no set is valid."""
    valid = np.zeros(times.shape, bool)
    for first, last in navigation.coverage(sat):
        valid |= (first <= times) & (times <= last)
    if not valid.any():
        return np.full(times.shape, np.nan)
    toes, accuracies = np.array(sorted((s.toe, s.accuracy) for s in navigation.sets if s.sat == sat)).T
    return np.where(valid, np.interp(times, toes, accuracies), np.nan)
