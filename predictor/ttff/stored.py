"""The orbits and clocks that a receiver has before it hears anything."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.catalogue import Catalogue
from predictor.errors import DataError
from predictor.evaluation.offering import with_caution
from predictor.flow import MOST_DAYS, predict
from predictor.formats.common import withdrawals
from predictor.navigation import Navigation, RecordTable, table_of
from predictor.navigation.records import UNSTATED_ACCURACY
from predictor.navigation.systems import ALL_SYSTEMS
from predictor.screening.histories import screen
from predictor.time import DAY


@dataclass(frozen=True, eq=False)
class StoredEphemerides:
    held: Navigation  # each satellite's last broadcast set
    predicted: Navigation  # sets alone: a receiver has no tracks
    warnings: tuple[str, ...]


def store_ephemerides(
    heard: Navigation, switch_off: float, ahead: float, catalogue: Catalogue, cautious: bool
) -> StoredEphemerides:
    held = Navigation(last_ephemerides(table_of(heard)))
    if not len(table_of(heard)):
        return StoredEphemerides(
            held, Navigation(), ("no set was heard while on, so self-assisted starts are warm ones",)
        )
    try:
        days = min(ahead / DAY, MOST_DAYS)
        prediction = predict(heard, start=switch_off, days=days, systems=ALL_SYSTEMS, catalogue=catalogue)
    except DataError as error:
        return StoredEphemerides(
            held, Navigation(), (f"nothing is predicted, so self-assisted starts are warm ones: {error}",)
        )
    prediction = with_caution(prediction) if cautious else prediction
    left_out = [f"{each.sat} is not predicted: {each.reason}" for each in prediction.rejected if each.toe is None]
    left_out += [withdrawals.describe(prediction.withdrawn)] if prediction.withdrawn else []
    return StoredEphemerides(held, Navigation(table_of(prediction)), (*prediction.warnings, *left_out))


def last_ephemerides(records: RecordTable) -> RecordTable:
    """The newest sound ephemeris of each healthy satellite."""
    histories = screen(records).histories
    return RecordTable.join([histories[sat].records[-1:] for sat in sorted(histories)])


def stated_accuracy(navigation: Navigation, sat: str, times: np.ndarray) -> np.ndarray:
    """In metres, and NaN where no set is valid."""
    valid = np.zeros(times.shape, bool)
    for first, last in navigation.coverage(sat):
        valid |= (first <= times) & (times <= last)
    if not valid.any():
        return np.full(times.shape, np.nan)
    records = table_of(navigation)
    rows = np.flatnonzero(records.sat == sat)
    rows = rows[np.argsort(records.toe[rows])]
    stated = np.where(records.accuracy[rows] > 0, records.accuracy[rows], UNSTATED_ACCURACY)
    return np.where(valid, np.interp(times, records.toe[rows], stated), np.nan)
