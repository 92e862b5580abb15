"""The part of a prediction that `predict` writes, and what it says of it."""

import numpy as np

from predictor.errors import UsageError
from predictor.flow import MOST_DAYS
from predictor.forecast.prediction import Prediction
from predictor.formats import FORMATS
from predictor.formats.writing import check_predictions
from predictor.navigation.orbits import table_of
from predictor.time import DAY, HOUR, iso


def check_choice(format: str, moment: float | None, count: int | None) -> None:
    check_predictions(format, count)
    if moment is None and FORMATS[format].span == "moment":
        raise UsageError(f"{format} holds the sets of one moment, not a series: choose one with --at")


def days_to_reach(prediction: Prediction, moment: float | None, format: str, count: int | None) -> float | None:
    """The longer span that `--at` or `--predictions` needs, or None if this one will do."""
    if moment is None and count is None:
        return None
    moment = prediction.start if moment is None else moment
    longest_end = prediction.start + MOST_DAYS * DAY
    if moment > longest_end + HOUR:  # the last ephemerides are valid a little beyond the end
        raise UsageError(
            f"--at: {iso(moment)} is {(moment - prediction.start) / DAY:.1f} days after the prediction's start, "
            f"{iso(prediction.start)}, and the most is {MOST_DAYS}: give newer input"
        )
    windows = FORMATS[format].windows
    needed_end = windows.first_start(moment) + (count or windows.fewest) * windows.length if windows else moment
    if prediction.end >= min(needed_end, longest_end):
        return None
    return min(float(np.ceil((needed_end - prediction.start) / DAY)), MOST_DAYS)


def final_accuracy(prediction: Prediction) -> dict[str, float]:
    """What each satellite's last ephemeris states, in metres."""
    table = table_of(prediction)
    return {sat: float(table.accuracy[rows[table.toe[rows].argmax()]]) for sat, rows in table.by_satellite()}
