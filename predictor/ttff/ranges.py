"""The real range errors of stored sets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from predictor.catalogue import Catalogue, orbit_class
from predictor.navigation import Navigation, RecordTable
from predictor.navigation.records import LIGHT_SPEED
from predictor.receiver.almanac import EARTH_SPIN, rough_states
from predictor.receiver.site import Site, look


def true_ranges(
    truth: Navigation, almanac: RecordTable, times: np.ndarray, site: Site, catalogue: Catalogue
) -> np.ndarray:
    """As `ranges`, but precise tracks are moved to the antenna, and their clocks to the signals of broadcast ones."""
    sats = almanac.sat.tolist()
    is_precise = np.array([sat in truth.tracks for sat in sats])
    position, velocity = (each[:, 0] for each in rough_states(almanac, times[:1]))
    orbits = map(orbit_class, position, velocity + np.cross(EARTH_SPIN, position))
    heights = [
        catalogue.antenna_at(sat, times[0], orbit).precise_height for sat, orbit in zip(sats, orbits, strict=True)
    ]
    signal_bias = almanac.per_system(lambda system: system.precise_tgd_share) * almanac.tgd
    return ranges(truth, sats, times, site, (is_precise * heights).tolist()) - LIGHT_SPEED * is_precise * signal_bias


def ranges(
    navigation: Navigation, sats: Sequence[str], times: np.ndarray, site: Site, heights: Sequence[float] | None = None
) -> np.ndarray:
    """Distance less the satellite's clock, (times, satellites), and NaN where either is unknown.

    The signal's flight, relativity and the group delay are left out: they cancel between two sources.
    """
    columns = []
    for k, sat in enumerate(sats):
        found = navigation.states(sat, times, strict=False)
        position = found.position_ecef
        if heights:
            position = position * (1 - heights[k] / np.linalg.norm(position, axis=-1, keepdims=True))
        columns.append(look(site, position)[1] - LIGHT_SPEED * found.clock)
    return np.column_stack(columns)


def without_common_part(errors: np.ndarray, sats: Sequence[str]) -> np.ndarray:
    """Less each system's median in each row, since the truth keeps time scales of its own.

    A fix from stored sets alone is the same either way. One that mixes them with new sets would see the offset.
    """
    letters, errors = np.array(sats, "U1"), errors.copy()
    for system in np.unique(letters):
        own = letters == system
        errors[:, own] -= np.ma.median(np.ma.masked_invalid(errors[:, own]), axis=1).filled(0.0)[:, None]
    return errors
