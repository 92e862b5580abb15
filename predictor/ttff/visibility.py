"""The sky, and what the receiver knows of it, at each frame in which a start may fall."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from predictor.catalogue import Catalogue
from predictor.formats.messages.subframes import FRAME_SECONDS
from predictor.navigation import Navigation, RecordTable
from predictor.navigation.records import LIGHT_SPEED
from predictor.receiver.almanac import rough_states
from predictor.receiver.site import Site, local_axes, look
from predictor.ttff.mask import SkyMask, is_clear
from predictor.ttff.ranges import ranges, true_ranges, without_common_part
from predictor.ttff.signals import SIGNALS, signal_numbers
from predictor.ttff.stored import StoredEphemerides, stated_accuracy


@dataclass(frozen=True, eq=False)
class StoredAccuracy:
    """Sets from before the start. Arrays are (frames, channels), in metres."""

    accuracy: np.ndarray  # as stated, NaN where there is no valid set
    error: np.ndarray  # of the range, NaN also where there is no truth
    is_predicted: np.ndarray


@dataclass(frozen=True, eq=False)
class Visibility:
    """Arrays are (frames, channels, ...). Each frame's satellites in view come first."""

    switch_off: float
    first: float
    spread: float
    systems: str
    sats: np.ndarray
    signals: np.ndarray  # places in `SIGNALS`
    in_view: np.ndarray
    risen_chips: np.ndarray  # (frames,) in the codes of the satellites that an almanac puts above the horizon
    direction: np.ndarray  # east, north and up
    flight: np.ndarray  # the signal's, in seconds
    range_rate: np.ndarray
    held: StoredAccuracy
    predicted: StoredAccuracy  # a held set while it lasts, and then the prediction
    has_truth: np.ndarray  # (frames,) of most satellites in view; without that, no start in the frame is assessed


@dataclass(frozen=True, eq=False)
class Simulation:
    """What is the same at every off time."""

    systems: str
    switch_off: float
    site: Site
    mask: SkyMask
    almanac: RecordTable  # used far beyond their fit intervals, which is good enough for directions
    stored: StoredEphemerides
    truth: Navigation | None
    catalogue: Catalogue

    def visibility(self, first: float, spread: float) -> Visibility:
        times = first + np.arange(0.0, spread, FRAME_SECONDS)
        position, velocity = rough_states(self.almanac, times)
        direction, distance = look(self.site, position.swapaxes(0, 1))
        range_rate = np.vecdot(direction, velocity.swapaxes(0, 1) @ local_axes(self.site))
        in_view = is_clear(self.mask, direction)
        order = np.argsort(~in_view, axis=1, kind="stable")[:, : max(in_view.sum(axis=1).max(), 1)]
        channels = np.arange(len(times))[:, None], order
        sats = self.almanac.sat.tolist()
        signals = signal_numbers(sats)
        chips = np.array([SIGNALS[number].chips for number in signals])
        true = np.full(in_view.shape, np.nan)
        if self.truth is not None:
            true = true_ranges(self.truth, self.almanac, times, self.site, self.catalogue)
        held, predicted = (
            StoredAccuracy(each.accuracy[channels], each.error[channels], each.is_predicted[channels])
            for each in self._stored_accuracy(sats, times, true)
        )
        return Visibility(
            switch_off=self.switch_off,
            first=first,
            spread=spread,
            systems=self.systems,
            sats=np.array(sats)[order],
            signals=signals[order],
            in_view=in_view[channels],
            risen_chips=np.maximum((direction[..., 2] > 0) @ chips, 1),
            direction=direction[channels],
            flight=distance[channels] / LIGHT_SPEED,
            range_rate=range_rate[channels],
            held=held,
            predicted=predicted,
            has_truth=2 * (in_view & np.isfinite(true)).sum(axis=1) > in_view.sum(axis=1),
        )

    def _stored_accuracy(
        self, sats: Sequence[str], times: np.ndarray, true: np.ndarray
    ) -> tuple[StoredAccuracy, StoredAccuracy]:
        """The accuracy of the last broadcasts alone, and of those followed by the prediction."""

        def stated_and_real(navigation: Navigation) -> tuple[np.ndarray, np.ndarray]:
            stated = np.column_stack([stated_accuracy(navigation, sat, times) for sat in sats])
            if self.truth is None:
                return stated, np.full(stated.shape, np.nan)
            return stated, true - ranges(navigation, sats, times, self.site)

        held_accuracy, held_error = stated_and_real(self.stored.held)
        predicted_accuracy, predicted_error = stated_and_real(self.stored.predicted)
        expired = np.isnan(held_accuracy)
        best_accuracy = np.where(expired, predicted_accuracy, held_accuracy)
        best_error = np.where(expired, predicted_error, held_error)
        held = StoredAccuracy(held_accuracy, without_common_part(held_error, sats), np.zeros_like(expired))
        return held, StoredAccuracy(best_accuracy, without_common_part(best_error, sats), expired)
