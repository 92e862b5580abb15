"""The four kinds of start, each run on the same moments, signal levels and random errors."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from predictor.formats.wire.subframes import FRAME_SECONDS
from predictor.receiver.ttff import channel, fix, message
from predictor.receiver.ttff.assumptions import Assumptions
from predictor.receiver.ttff.results import Outcome
from predictor.receiver.ttff.scene import Scene, Stored

_BATCH = 10_000
_LEAST_SIGMA = 0.1  # metres, so that no weight is infinite


def run(scene: Scene, cn0: float, assumptions: Assumptions, starts: int, seed: int) -> dict[str, Outcome]:
    rng = np.random.default_rng(seed)
    sizes = [min(_BATCH, starts - done) for done in range(0, starts, _BATCH)]
    batches = [_Batch(scene, cn0, assumptions, size, rng).outcomes() for size in sizes]
    return {name: _joined([batch[name] for batch in batches]) for name in batches[0]}


@dataclass(frozen=True, eq=False)
class _Timeline:
    """Seconds after switching on, (starts, channels): infinite for a stage that is never reached."""

    tracking: np.ndarray
    listening: np.ndarray
    framed: np.ndarray
    decoded: np.ndarray


class _Batch:
    def __init__(self, scene: Scene, cn0: float, assumptions: Assumptions, size: int, rng: np.random.Generator) -> None:
        self.scene, self.assumptions, self.rng = scene, assumptions, rng
        late = rng.random(size) * scene.spread
        self.switch_on, self.frame = scene.first + late, (late // FRAME_SECONDS).astype(int)
        direction = scene.direction[self.frame]
        fading, noise, fresh = rng.standard_normal((3, *direction.shape[:2]))
        self.cn0 = channel.strength(cn0, direction[..., 2], assumptions) + assumptions.fading * fading
        self.noise, self.fresh_error = assumptions.range_noise * noise, assumptions.broadcast_error * fresh
        self.design = np.dstack([-direction, np.ones_like(noise)])

    def outcomes(self) -> dict[str, Outcome]:
        scene, assumed = self.scene, self.assumptions
        blind = self._timeline(channel.PRNS, assumed.cold_doppler)
        aided = self._timeline(scene.risen[self.frame, None], assumed.aided_doppler)
        assisted = self._fix(aided, np.maximum(aided.framed, assumed.network_delay), self.design)
        if assumed.coarse_time:
            # An error in the time moves every satellite along its orbit, so its column is the range rate (in km/s).
            design = np.dstack([self.design, scene.range_rate[self.frame] / 1e3])
            assisted = _sooner(assisted, self._fix(aided, np.maximum(aided.tracking, assumed.network_delay), design))
        return {
            "cold": self._fix(blind, blind.decoded, self.design),
            "warm": self._from_memory(aided, scene.held),
            "self-assisted": self._from_memory(aided, scene.predicted),
            "assisted": assisted,
        }

    def _timeline(self, searched: np.ndarray | int, doppler: float) -> _Timeline:
        assumed, rng = self.assumptions, self.rng
        tracking = channel.search_time(self.cn0, searched, doppler, assumed, rng) + assumed.pull_in
        listening = tracking + channel.bit_sync_time(self.cn0, assumed, rng)
        # Frames leave every satellite on the half minutes of GPS time.
        sent = self.switch_on[:, None] + np.minimum(listening, assumed.timeout) - self.scene.flight[self.frame]
        waits = message.message_waits(sent % FRAME_SECONDS, message.word_chance(self.cn0, assumed), rng)
        stages = tracking, listening, listening + waits[0], listening + waits[1]
        return _Timeline(*(np.where(self.scene.in_view[self.frame], stage, np.inf) for stage in stages))

    def _from_memory(self, timeline: _Timeline, stored: Stored) -> Outcome:
        """A satellite with a stored set needs only its time. The others are decoded meanwhile."""
        known = np.isfinite(stored.accuracy[self.frame])
        return self._fix(timeline, np.where(known, timeline.framed, timeline.decoded), self.design, stored)

    def _fix(self, timeline: _Timeline, ready: np.ndarray, design: np.ndarray, stored: Stored | None = None) -> Outcome:
        assumed = self.assumptions
        ready = np.where(ready + assumed.fix_delay <= assumed.timeout, ready, np.inf)
        deciding = fix.deciding_channel(ready, design, assumed.max_pdop)
        last = np.arange(len(ready)), deciding
        enough = np.where(deciding >= 0, ready[last], np.nan)
        fixed_at = (enough + assumed.fix_delay)[:, None]
        used = ready <= fixed_at

        error, sigma, old = self.fresh_error, np.full(used.shape, assumed.broadcast_error), np.zeros_like(used)
        if stored is not None:
            old = used & (timeline.decoded > fixed_at)
            error = np.where(old, stored.error[self.frame], error)
            sigma = np.where(old, stored.accuracy[self.frame], sigma)
        sigma = np.maximum(np.hypot(sigma, assumed.range_noise), _LEAST_SIGMA)
        miss = np.full((len(ready), 3), np.nan)
        if self.scene.has_truth:
            miss = fix.position_error(design, used, error + self.noise, sigma, assumed.max_pdop)
        return Outcome(
            switch_on=self.switch_on,
            ttff=np.where(deciding >= 0, fixed_at[:, 0], np.inf),
            data_wait=np.maximum(enough - timeline.listening[last], 0.0),
            satellites=used.sum(axis=1),
            from_memory=old.sum(axis=1),
            error_enu=miss,
        )


def _sooner(one: Outcome, other: Outcome) -> Outcome:
    first = one.ttff <= other.ttff
    return Outcome(*(np.where(first, getattr(one, f.name).T, getattr(other, f.name).T).T for f in fields(Outcome)))


def _joined(parts: list[Outcome]) -> Outcome:
    return Outcome(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Outcome)))
