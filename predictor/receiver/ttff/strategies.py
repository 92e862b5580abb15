"""The four kinds of start, each run on the same moments, signal levels and random errors."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from predictor.formats.wire.subframes import FRAME_SECONDS
from predictor.receiver.ttff import channel, fix, message
from predictor.receiver.ttff.assumptions import Assumptions
from predictor.receiver.ttff.outcomes import Outcome
from predictor.receiver.ttff.visibility import StoredAccuracy, Visibility

_BATCH = 10_000
_LEAST_SIGMA = 0.1  # metres, so that no weight is infinite


def run(visibility: Visibility, cn0: float, assumptions: Assumptions, starts: int, seed: int) -> dict[str, Outcome]:
    rng = np.random.default_rng(seed)
    sizes = [min(_BATCH, starts - done) for done in range(0, starts, _BATCH)]
    batches = [_Batch(visibility, cn0, assumptions, size, rng).outcomes() for size in sizes]
    return {name: _joined([batch[name] for batch in batches]) for name in batches[0]}


@dataclass(frozen=True, eq=False)
class _Timeline:
    """Seconds after switching on, (starts, channels): infinite for a stage that is never reached."""

    tracking: np.ndarray
    bit_sync: np.ndarray
    frame_sync: np.ndarray
    decoded: np.ndarray  # the ephemeris


class _Batch:
    def __init__(
        self, visibility: Visibility, cn0: float, assumptions: Assumptions, size: int, rng: np.random.Generator
    ) -> None:
        self.visibility, self.assumptions, self.rng = visibility, assumptions, rng
        late = rng.random(size) * visibility.spread
        self.switch_on = visibility.first + late
        self.frame = (late // FRAME_SECONDS).astype(int)
        direction = visibility.direction[self.frame]
        fading, noise, fresh = rng.standard_normal((3, *direction.shape[:2]))
        self.cn0 = channel.strength(cn0, direction[..., 2], assumptions) + assumptions.fading * fading
        self.noise = assumptions.range_noise * noise
        self.fresh_error = assumptions.broadcast_error * fresh
        self.design = np.dstack([-direction, np.ones_like(noise)])

    def outcomes(self) -> dict[str, Outcome]:
        visibility, assumed = self.visibility, self.assumptions
        unaided = self._timeline(channel.PRNS, assumed.cold_doppler)
        aided = self._timeline(visibility.risen[self.frame, None], assumed.aided_doppler)
        assisted = self._fix(aided, np.maximum(aided.frame_sync, assumed.network_delay), self.design)
        if assumed.coarse_time:
            # An error in the time moves every satellite along its orbit, so its column is the range rate (in km/s).
            design = np.dstack([self.design, visibility.range_rate[self.frame] / 1e3])
            assisted = _sooner(assisted, self._fix(aided, np.maximum(aided.tracking, assumed.network_delay), design))
        return {
            "cold": self._fix(unaided, unaided.decoded, self.design),
            "warm": self._with_stored(aided, visibility.held),
            "self-assisted": self._with_stored(aided, visibility.predicted),
            "assisted": assisted,
        }

    def _timeline(self, searched: np.ndarray | int, doppler: float) -> _Timeline:
        assumed, rng = self.assumptions, self.rng
        tracking = channel.search_time(self.cn0, searched, doppler, assumed, rng) + assumed.pull_in
        bit_sync = tracking + channel.bit_sync_time(self.cn0, assumed, rng)
        # Frames leave every satellite on the half minutes of GPS time.
        sent = self.switch_on[:, None] + np.minimum(bit_sync, assumed.timeout) - self.visibility.flight[self.frame]
        frame_wait, ephemeris_wait = message.message_waits(
            sent % FRAME_SECONDS, message.word_chance(self.cn0, assumed), rng
        )
        stages = tracking, bit_sync, bit_sync + frame_wait, bit_sync + ephemeris_wait
        return _Timeline(*(np.where(self.visibility.in_view[self.frame], stage, np.inf) for stage in stages))

    def _with_stored(self, timeline: _Timeline, stored: StoredAccuracy) -> Outcome:
        """A satellite with a stored set needs only its time. The others are decoded meanwhile."""
        known = np.isfinite(stored.accuracy[self.frame])
        return self._fix(timeline, np.where(known, timeline.frame_sync, timeline.decoded), self.design, stored)

    def _fix(
        self, timeline: _Timeline, ready: np.ndarray, design: np.ndarray, stored: StoredAccuracy | None = None
    ) -> Outcome:
        assumed = self.assumptions
        ready = np.where(ready + assumed.fix_delay <= assumed.timeout, ready, np.inf)
        deciding = fix.deciding_channel(ready, design, assumed.max_pdop)
        last = np.arange(len(ready)), deciding
        enough = np.where(deciding >= 0, ready[last], np.nan)
        fixed_at = (enough + assumed.fix_delay)[:, None]
        used = ready <= fixed_at

        error = self.fresh_error
        sigma = np.full(used.shape, assumed.broadcast_error)
        uses_stored = np.zeros_like(used)
        if stored is not None:
            uses_stored = used & (timeline.decoded > fixed_at)
            error = np.where(uses_stored, stored.error[self.frame], error)
            sigma = np.where(uses_stored, stored.accuracy[self.frame], sigma)
        sigma = np.maximum(np.hypot(sigma, assumed.range_noise), _LEAST_SIGMA)
        miss = np.full((len(ready), 3), np.nan)
        if self.visibility.has_truth:
            miss = fix.position_error(design, used, error + self.noise, sigma, assumed.max_pdop)
        return Outcome(
            switch_on=self.switch_on,
            ttff=np.where(deciding >= 0, fixed_at[:, 0], np.inf),
            data_wait=np.maximum(enough - timeline.bit_sync[last], 0.0),
            satellites=used.sum(axis=1),
            from_memory=uses_stored.sum(axis=1),
            error_enu=miss,
        )


def _sooner(one: Outcome, other: Outcome) -> Outcome:
    first = one.ttff <= other.ttff
    return Outcome(*(np.where(first, getattr(one, f.name).T, getattr(other, f.name).T).T for f in fields(Outcome)))


def _joined(parts: list[Outcome]) -> Outcome:
    return Outcome(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Outcome)))
