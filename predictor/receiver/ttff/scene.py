"""The sky, and what the receiver knows of it, at each frame in which a start may fall."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from predictor.catalogue import Catalogue
from predictor.formats.wire.subframes import FRAME_SECONDS
from predictor.navigation import Navigation, broadcast
from predictor.navigation.records import LIGHT_SPEED, Ephemeris
from predictor.receiver.ttff.mask import SkyMask, is_clear
from predictor.receiver.ttff.memory import Memory, stated_accuracy
from predictor.receiver.ttff.ranges import ranges, true_ranges, without_common_part
from predictor.receiver.ttff.site import Site, local_axes, look


@dataclass(frozen=True, eq=False)
class Stored:
    """Sets from before the start. Arrays are (frames, channels), in metres."""

    accuracy: np.ndarray  # as stated, NaN where there is no valid set
    error: np.ndarray  # of the range, NaN also where there is no truth


@dataclass(frozen=True, eq=False)
class Scene:
    """Arrays are (frames, channels, ...). Each frame's satellites in view come first."""

    first: float
    spread: float
    sats: np.ndarray
    in_view: np.ndarray
    risen: np.ndarray  # (frames,) satellites above the horizon, which an almanac says to search for
    direction: np.ndarray  # east, north and up
    flight: np.ndarray  # the signal's, in seconds
    range_rate: np.ndarray
    held: Stored
    predicted: Stored  # a held set while it lasts, and then the prediction
    has_truth: bool


@dataclass(frozen=True, eq=False)
class Environment:
    site: Site
    mask: SkyMask
    almanac: Sequence[Ephemeris]  # used far beyond their fit intervals, which is good enough for directions
    memory: Memory
    truth: Navigation | None
    catalogue: Catalogue

    def scene(self, first: float, spread: float) -> Scene:
        times = first + np.arange(0.0, spread, FRAME_SECONDS)
        states = broadcast.states(self.almanac, times)
        direction, distance = look(self.site, states.position_ecef.swapaxes(0, 1))
        range_rate = np.vecdot(direction, states.velocity_ecef.swapaxes(0, 1) @ local_axes(self.site))
        in_view = is_clear(self.mask, direction)
        order = np.argsort(~in_view, axis=1, kind="stable")[:, : max(in_view.sum(axis=1).max(), 1)]
        channels = np.arange(len(times))[:, None], order
        sats = [each.sat for each in self.almanac]
        held, predicted = (Stored(each.accuracy[channels], each.error[channels]) for each in self._stored(sats, times))
        return Scene(
            first=first,
            spread=spread,
            sats=np.array(sats)[order],
            in_view=in_view[channels],
            risen=np.maximum((direction[..., 2] > 0).sum(axis=1), 1),
            direction=direction[channels],
            flight=distance[channels] / LIGHT_SPEED,
            range_rate=range_rate[channels],
            held=held,
            predicted=predicted,
            has_truth=self.truth is not None,
        )

    def _stored(self, sats: Sequence[str], times: np.ndarray) -> tuple[Stored, Stored]:
        sources = self.memory.held, self.memory.predicted
        held, predicted = (np.column_stack([stated_accuracy(each, sat, times) for sat in sats]) for each in sources)
        errors = np.full((2, *held.shape), np.nan)
        if self.truth is not None:
            true = true_ranges(self.truth, sats, times, self.site, self.catalogue)
            errors[:] = [true - ranges(each, sats, times, self.site) for each in sources]
        expired = np.isnan(held)
        best = Stored(np.where(expired, predicted, held), without_common_part(np.where(expired, errors[1], errors[0])))
        return Stored(held, without_common_part(errors[0])), best
