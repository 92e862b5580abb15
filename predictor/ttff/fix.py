"""When enough satellites are ready for a fix that passes its check, and where their range errors put it.

Arrays are (starts, channels, ...). A design's columns are east, north, up, the clocks, and any further unknown.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.navigation.residuals import adjust, exclude_faults, is_sound
from predictor.ttff.assumptions import Assumptions


@dataclass(frozen=True, eq=False)
class Ranges:
    """From one kind of ephemeris, in metres."""

    error: np.ndarray  # the measured range less the modelled one
    sigma: np.ndarray


@dataclass(frozen=True, eq=False)
class Channels:
    """A channel ranges with its stored set from `ready`, and with a new one from `renewed`."""

    design: np.ndarray
    ready: np.ndarray
    renewed: np.ndarray
    stored: Ranges
    new: Ranges
    predicted: np.ndarray  # the stored set is a prediction, so no fix may rest on it unchecked

    def ranges(self, starts: np.ndarray, is_stored: np.ndarray) -> Ranges:
        error = np.where(is_stored, self.stored.error[starts], self.new.error[starts])
        return Ranges(error, np.where(is_stored, self.stored.sigma[starts], self.new.sigma[starts]))


@dataclass(frozen=True, eq=False)
class FirstFix:
    time: np.ndarray  # (starts,) infinite where there is none
    unchecked_time: np.ndarray  # (starts,) when the geometry alone would have allowed one
    deciding: np.ndarray  # (starts,) the channel that completed it
    used: np.ndarray
    is_stored: np.ndarray
    excluded: np.ndarray


def first_fix(channels: Channels, fewest: int, assumed: Assumptions) -> FirstFix:
    """Try once the `fewest` channels are ready, and again whenever another is, or gets a new ephemeris."""
    count, width = channels.ready.shape
    time, unchecked_time, deciding = np.full(count, np.inf), np.full(count, np.inf), np.zeros(count, int)
    used, is_stored, excluded = np.zeros((3, count, width), bool)
    events = np.hstack([channels.ready, channels.renewed])
    earliest = np.sort(channels.ready, axis=1)[:, fewest - 1] if width >= fewest else time.copy()
    starts = np.arange(count)
    while starts.size:
        coming = np.where(events[starts] >= earliest[starts, None], events[starts], np.inf)
        moment = coming.min(axis=1) + assumed.fix_delay
        in_time = moment <= assumed.timeout
        starts, moment, event = starts[in_time], moment[in_time], coming.argmin(axis=1)[in_time]

        ready = channels.ready[starts] <= moment[:, None]
        stored = ready & (channels.renewed[starts] > moment[:, None])
        fixed = is_sound(channels.design[starts], ready, assumed.max_pdop)
        unchecked_time[starts] = np.minimum(unchecked_time[starts], np.where(fixed, moment, np.inf))
        faulty = np.zeros_like(ready)
        if assumed.fault_exclusion and (due := fixed & stored.any(axis=1)).any():
            faulty[due], fixed[due] = _check(channels, starts[due], ready[due], stored[due], assumed)

        done = starts[fixed]
        time[done], deciding[done], excluded[done] = moment[fixed], event[fixed] % width, faulty[fixed]
        used[done], is_stored[done] = (ready & ~faulty)[fixed], (stored & ~faulty)[fixed]
        earliest[starts] = np.nextafter(moment, np.inf)
        starts = starts[~fixed]
    return FirstFix(time, unchecked_time, deciding, used, is_stored, excluded)


def _check(
    channels: Channels, starts: np.ndarray, ready: np.ndarray, stored: np.ndarray, assumed: Assumptions
) -> tuple[np.ndarray, np.ndarray]:
    """The channels to exclude, and whether the rest give a fix."""
    design, ranges = channels.design[starts], channels.ranges(starts, stored)
    faulty, agree = exclude_faults(design, ranges.error, ready / ranges.sigma, stored, assumed.check_false_alarm)
    return faulty, agree & is_sound(design, ready & ~faulty, assumed.max_pdop, stored & channels.predicted[starts])


def position_error(design: np.ndarray, used: np.ndarray, ranges: Ranges, max_pdop: float) -> np.ndarray:
    """East, north and up, by weighted least squares over the `used` channels. NaN where those give no fix."""
    found = np.full((len(design), 3), np.nan)
    sound = is_sound(design, used, max_pdop)
    found[sound] = adjust(design[sound], ranges.error[sound], (used / ranges.sigma)[sound]).solution[:, :3]
    return found
