"""The part of some navigation data that is wanted: chosen systems, or one moment."""

from __future__ import annotations

import numpy as np

from predictor.errors import DataError, UsageError
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.navigation.table import RecordTable
from predictor.time import HOUR, iso

_ONE_MOMENT = 5 * HOUR  # the spread of toe: over that of broadcasts, and under that of two EPO segments
_TRACK_REACH = 2 * HOUR  # on either side of the moment: enough samples for any program's interpolation


def of_systems(navigation: Navigation, letters: str) -> Navigation:
    if not letters or set(letters) - set(SYSTEM_NAMES):
        raise UsageError(f"systems must be letters among {', '.join(SYSTEM_NAMES)}, not {letters!r:.30}")
    table = table_of(navigation)
    records = table[table.in_systems(letters)]
    tracks = {sat: track for sat, track in navigation.tracks.items() if sat[0] in letters}
    if not (len(records) or tracks):
        raise DataError(f"the input has nothing of {' or '.join(SYSTEM_NAMES[letter] for letter in letters)}")
    return Navigation(records, tracks, navigation.header)


def tracks_around(navigation: Navigation, moment: float) -> Navigation:
    covered = [sat for sat in navigation.tracks if any(a <= moment <= b for a, b in navigation.coverage(sat))]
    if not covered:
        times = np.concatenate([track.times for track in navigation.tracks.values()])
        raise DataError(f"no track covers {iso(moment)}: the valid range is {iso(times.min())} to {iso(times.max())}")
    tracks = ((sat, navigation.tracks[sat]) for sat in covered)
    return Navigation(tracks={sat: track.part(np.abs(track.times - moment) <= _TRACK_REACH) for sat, track in tracks})


def for_receiver(navigation: Navigation, moment: float) -> Navigation:
    """As `Navigation.at`, but a valid earlier set goes before a nearer one in systems that send none before its toe.

    RTKLIB waits for a Galileo set's toe to pass, and BNC drops a Galileo or BeiDou set whose toc is still ahead.
    """
    table = table_of(navigation)
    has_passed = table.healthy & (table.toe <= moment) & (moment <= table.toe + table.fit_interval / 2)
    has_earlier = np.isin(table.sat_index, table.sat_index[has_passed])
    too_early = table.per_system(lambda system: not system.lead, bool) & has_earlier & (table.toe > moment)
    return Navigation(table[~too_early], header=navigation.header).at(moment)


def is_series(table: RecordTable) -> bool:
    """Whether a satellite has several sets, or there is no moment at which all could be held."""
    return len(table) > len(table.satellites) or np.ptp(table.toe) > _ONE_MOMENT
