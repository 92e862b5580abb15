"""The real range errors of stored sets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from predictor.catalogue import Catalogue
from predictor.navigation import Navigation
from predictor.navigation.records import LIGHT_SPEED
from predictor.receiver.ttff.site import Site, look


def true_ranges(
    truth: Navigation, sats: Sequence[str], times: np.ndarray, site: Site, catalogue: Catalogue
) -> np.ndarray:
    """As `ranges`, but precise tracks are moved from the centre of mass to the antenna that their clocks assume."""
    heights = [catalogue.prior_at(sat, times[0], "MEO").precise_antenna if sat in truth.tracks else 0.0 for sat in sats]
    return ranges(truth, sats, times, site, heights)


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


def without_common_part(errors: np.ndarray) -> np.ndarray:
    """Less each row's median, since the truth keeps a time scale of its own.

    A fix from stored sets alone is the same either way. One that mixes them with new sets would see the offset.
    """
    return errors - np.ma.median(np.ma.masked_invalid(errors), axis=1).filled(0.0)[:, None]
