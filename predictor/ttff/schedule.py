"""When the receiver is on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.errors import UsageError
from predictor.flow import MOST_DAYS
from predictor.receiver.checks import check_range
from predictor.time import DAY, HOUR, MINUTE, TimeLike, to_seconds

CN0_RANGE = 0, 70, "dB-Hz"


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The receiver listens for `on` seconds, is switched off, and starts between `off` and `off + spread` later."""

    on: float = DAY
    off: float = DAY
    spread: float = HOUR
    every: float | None = None  # the period of earlier spells of the same length, as far back as the input goes
    switch_off: TimeLike | None = None  # by default the end of the input
    cn0_while_on: float = 45.0  # overhead

    def __post_init__(self) -> None:
        check_range("the on time", self.on, 0, 365 * DAY, "s")
        check_range("the off time", self.off, 0, MOST_DAYS * DAY, f"s ({MOST_DAYS} days)")
        check_range("the spread", self.spread, 30, DAY, "s")
        check_range("C/N0 while on", self.cn0_while_on, *CN0_RANGE)
        if self.every is not None:
            check_range("the period of the on times", self.every, max(self.on, MINUTE), 365 * DAY, "s")
        if self.switch_off is not None:
            moment = to_seconds(self.switch_off)
            if np.ndim(moment) or not 0 <= moment < 1e11:
                raise UsageError("the switch-off must be one time, from 1980-01-06 on")


def is_on(schedule: Schedule, before_switch_off: np.ndarray, duration: float) -> np.ndarray:
    """Whether the receiver was on throughout the `duration` from each of these times before the switch-off."""
    into = before_switch_off if schedule.every is None else before_switch_off % schedule.every
    return (before_switch_off >= duration) & (into >= duration) & (into <= schedule.on)


def describe_duration(seconds: float) -> str:
    for unit, size, least in (("d", DAY, 2 * DAY), ("h", HOUR, HOUR), ("min", MINUTE, MINUTE)):
        if seconds >= least:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds:.4g} s"
