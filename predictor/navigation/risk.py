"""The chance that a predicted satellite has gone grossly wrong, as it travels with a prediction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.time import DAY, YEAR, TimeLike, to_seconds

RISK_DAYS = (0, 1, 2, 3, 5, 7, 10, 14, 21, 28, 35)
CAUSES = {
    "burn": "a manoeuvre is due",
    "clock": "its clock is due to be steered",
    "reset": "its clock jumped lately",
    "outage": "it is just back from an outage",
    "new": "it is new",
    "old": "it is old",
    "usual": "the usual mishaps of its kind",
}


@dataclass(frozen=True, order=True)
class Risk:
    """The chance that a manoeuvre or a change of its clock has put a satellite hundreds of metres out."""

    sat: str
    start: float  # of the prediction, in GPS seconds
    cause: str  # the likeliest: "burn", "clock", "reset", "outage", "new", "old" or "usual"
    chances: tuple[float, ...]  # at 0, 1, 2, 3, 5, 7, 10, 14, 21, 28 and 35 days from the start, in whole thousandths

    def at(self, times: TimeLike) -> np.ndarray:
        """The chance that it is wrong by then, from 0 to 1."""
        return np.interp((np.asarray(to_seconds(times)) - self.start) / DAY, RISK_DAYS, self.chances)

    @property
    def is_sound(self) -> bool:
        """For one that was read from a file."""
        in_range = len(self.chances) == len(RISK_DAYS) and all(0 <= chance <= 1 for chance in self.chances)
        return in_range and self.cause in CAUSES and 0 < self.start < 100 * YEAR
