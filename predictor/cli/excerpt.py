"""The part of a prediction that `predict` writes, and what it says of it."""

import numpy as np

from predictor.errors import UsageError
from predictor.flow import MOST_DAYS
from predictor.forecast.prediction import Prediction
from predictor.formats import FORMATS
from predictor.navigation.orbits import Navigation, table_of
from predictor.time import DAY, HOUR, iso

_TRACK_REACH = 2 * HOUR  # on either side of the moment: enough samples for any program's interpolation


def days_to_reach(prediction: Prediction, moment: float) -> float | None:
    """The longer span that `--at` needs, or None if this one will do."""
    longest_end = prediction.start + MOST_DAYS * DAY
    if moment <= prediction.end or (prediction.end >= longest_end and moment <= longest_end + HOUR):
        return None
    if moment > longest_end + HOUR:  # the last ephemerides are valid a little beyond the end
        raise UsageError(
            f"--at: {iso(moment)} is {(moment - prediction.start) / DAY:.1f} days after the prediction's start, "
            f"{iso(prediction.start)}, and the most is {MOST_DAYS}: give newer input"
        )
    return min(float(np.ceil((moment - prediction.start) / DAY)), MOST_DAYS)


def at(prediction: Prediction, moment: float, format: str) -> Navigation:
    """Each satellite's ephemeris for the moment or, since SP3 describes the centre of mass, its track around it."""
    ephemerides = prediction.at(moment)  # which also refuses a moment that is not covered
    if format != "sp3":
        return ephemerides
    tracks = {sat: track.part(np.abs(track.times - moment) <= _TRACK_REACH) for sat, track in prediction.tracks.items()}
    return Navigation(tracks=tracks)


def count_written(content: Navigation, format: str) -> dict[str, int]:
    if format == "sp3":
        samples = sum(track.times.size for track in content.tracks.values())
        return {"satellites": len(content.tracks), "sets": 0, "samples": samples}
    table = table_of(content)
    if systems := FORMATS[format].systems:
        table = table[table.in_systems(systems)]
    return {"satellites": len(table.satellites), "sets": len(table), "samples": 0}


def final_accuracy(prediction: Prediction) -> dict[str, float]:
    """What each satellite's last ephemeris states, in metres."""
    table = table_of(prediction)
    return {sat: float(table.accuracy[rows[table.toe[rows].argmax()]]) for sat, rows in table.by_satellite()}
