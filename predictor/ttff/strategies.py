"""The four kinds of start, each run on the same moments, signal levels and random errors."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from predictor.formats.messages.subframes import FRAME_SECONDS
from predictor.ttff import channel, fix
from predictor.ttff.assumptions import Assumptions
from predictor.ttff.outcomes import Outcome, joined
from predictor.ttff.signals import SYSTEM_SIGNALS
from predictor.ttff.timeline import Timeline, position_settles_codes, timeline, whole_range
from predictor.ttff.visibility import StoredAccuracy, Visibility

_BATCH = 2000
_LEAST_SIGMA = 0.1  # metres, so that no weight is infinite
_FEWEST = 4


def run(visibility: Visibility, cn0: float, assumptions: Assumptions, starts: int, seed: int) -> dict[str, Outcome]:
    rng = np.random.default_rng(seed)
    sizes = [min(_BATCH, starts - done) for done in range(0, starts, _BATCH)]
    batches = [_Batch(visibility, cn0, assumptions, size, rng).outcomes() for size in sizes]
    return {name: joined([batch[name] for batch in batches]) for name in batches[0]}


class _Batch:
    def __init__(
        self, visibility: Visibility, cn0: float, assumptions: Assumptions, size: int, rng: np.random.Generator
    ) -> None:
        self.visibility, self.assumptions, self.rng = visibility, assumptions, rng
        late = rng.random(size) * visibility.spread
        self.switch_on = visibility.first + late
        self.frame = (late // FRAME_SECONDS).astype(int)
        self.clock_error = 1e-6 * assumptions.clock_drift * (self.switch_on - visibility.switch_off)
        self.signals = np.where(visibility.in_view, visibility.signals, -1)[self.frame]
        direction = visibility.direction[self.frame]
        fading, noise, self.unit_error = rng.standard_normal((3, *direction.shape[:2]))
        self.cn0 = channel.strength(cn0, direction[..., 2], assumptions) + assumptions.fading * fading
        self.noise = assumptions.range_noise * noise
        self.new = self._ranges(assumptions.broadcast_error * self.unit_error, assumptions.broadcast_error)
        letters = visibility.sats[self.frame].astype("U1")
        self.design = np.dstack([-direction, *(letters == system for system in visibility.systems)])

    def outcomes(self) -> dict[str, Outcome]:
        visibility, assumed = self.visibility, self.assumptions
        sent = self.switch_on[:, None] - visibility.flight[self.frame]
        all_chips = sum(SYSTEM_SIGNALS[each].codes * SYSTEM_SIGNALS[each].chips for each in visibility.systems)
        risen_chips = visibility.risen_chips[self.frame, None]
        unaided = timeline(self.signals, self.cn0, sent, all_chips, assumed.cold_doppler, assumed, self.rng)
        aided = timeline(self.signals, self.cn0, sent, risen_chips, assumed.aided_doppler, assumed, self.rng)
        warm = self._with_stored(aided, visibility.held)
        return {
            "cold": self._fix(unaided, self.design, unaided.decoded),
            "warm": warm,
            # A receiver whose predictions fail their check may still fix without them.
            "self-assisted": _sooner(self._with_stored(aided, visibility.predicted), warm),
            "assisted": self._with_sets(aided, assumed.network_delay, np.full(len(sent), True)),
        }

    def _with_stored(self, stages: Timeline, stored: StoredAccuracy) -> Outcome:
        """A satellite with a stored set needs only its range. The others are decoded meanwhile."""
        at_hand = np.where(np.isfinite(stored.accuracy[self.frame]), 0.0, stages.decoded)
        return self._with_sets(stages, at_hand, self.clock_error <= self.assumptions.coarse_time_limit, stored)

    def _with_sets(
        self,
        stages: Timeline,
        at_hand: np.ndarray | float,
        has_coarse_time: np.ndarray,
        stored: StoredAccuracy | None = None,
    ) -> Outcome:
        """The sooner of a fix from whole pseudoranges and one from code phases. Sets are `at_hand` from these times."""
        assumed = self.assumptions
        ranging = whole_range(stages, self.signals, self.clock_error, assumed)
        outcome = self._fix(stages, self.design, np.maximum(ranging, at_hand), stored)
        if not (assumed.coarse_time and position_settles_codes(assumed)):
            return outcome
        # An error in the time moves every satellite along its orbit, so its column is the range rate (in km/s).
        design = np.dstack([self.design, self.visibility.range_rate[self.frame] / 1e3])
        ready = np.where(has_coarse_time[:, None], np.maximum(stages.tracking, at_hand), np.inf)
        return _sooner(outcome, self._fix(stages, design, ready, stored))

    def _fix(
        self, stages: Timeline, design: np.ndarray, ready: np.ndarray, stored: StoredAccuracy | None = None
    ) -> Outcome:
        assumed, starts = self.assumptions, np.arange(len(ready))
        channels = fix.Channels(design, ready, ready, self.new, self.new, np.zeros(ready.shape, bool))
        lacks_truth = np.zeros(ready.shape, bool)
        if stored is not None:
            # Where the truth is unknown the check sees an error as large as stated, which no position error counts.
            accuracy, error = np.nan_to_num(stored.accuracy[self.frame]), stored.error[self.frame]
            lacks_truth = np.isnan(error)
            ranges = self._ranges(np.where(lacks_truth, accuracy * self.unit_error, error), accuracy)
            channels = replace(
                channels, renewed=stages.decoded, stored=ranges, predicted=stored.is_predicted[self.frame]
            )
        found = fix.first_fix(channels, _FEWEST + design.shape[-1] - self.design.shape[-1], assumed)

        miss = np.full((len(ready), 3), np.nan)
        # A fix from decoded sets needs no truth, but to count those alone would pass the best fixes off as all.
        if (has_truth := self.visibility.has_truth[self.frame]).any():
            assessed = found.used & ~(found.is_stored & lacks_truth) & has_truth[:, None]
            miss = fix.position_error(design, assessed, channels.ranges(starts, found.is_stored), assumed.max_pdop)
        enough = np.where(np.isfinite(found.time), found.time - assumed.fix_delay, np.nan)
        return Outcome(
            switch_on=self.switch_on,
            ttff=found.time,
            data_wait=np.maximum(enough - stages.bit_sync[starts, found.deciding], 0.0),
            satellites=found.used.sum(axis=1),
            from_memory=found.is_stored.sum(axis=1),
            error_enu=miss,
            wrong=np.linalg.norm(miss, axis=1) > assumed.wrong_fix,
            excluded=found.excluded.sum(axis=1),
            unchecked_ttff=found.unchecked_time,
        )

    def _ranges(self, error: np.ndarray, accuracy: np.ndarray | float) -> fix.Ranges:
        sigma = np.maximum(np.hypot(accuracy, self.assumptions.range_noise), _LEAST_SIGMA)
        return fix.Ranges(error + self.noise, np.broadcast_to(sigma, error.shape))


def _sooner(one: Outcome, other: Outcome) -> Outcome:
    first = one.ttff <= other.ttff
    sooner = Outcome(*(np.where(first, getattr(one, f.name).T, getattr(other, f.name).T).T for f in fields(Outcome)))
    return replace(sooner, unchecked_ttff=np.minimum(one.unchecked_ttff, other.unchecked_ttff))
