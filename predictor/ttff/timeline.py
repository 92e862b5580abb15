"""When each channel reaches each stage, from the search to a decoded ephemeris."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from predictor.formats.messages.subframes import FRAME_SECONDS
from predictor.navigation.records import LIGHT_SPEED
from predictor.ttff import channel, message
from predictor.ttff.assumptions import Assumptions
from predictor.ttff.signals import SIGNALS

_SHORTEST_CODE = min(signal.code_period for signal in SIGNALS)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Seconds after switching on, (starts, channels): infinite for a stage that is never reached."""

    tracking: np.ndarray
    bit_sync: np.ndarray
    frame_sync: np.ndarray  # its message has told the time
    decoded: np.ndarray  # the ephemeris


def timeline(
    signals: np.ndarray,
    cn0: np.ndarray,
    sent: np.ndarray,
    chips: np.ndarray | int,
    doppler: float,
    assumed: Assumptions,
    rng: np.random.Generator,
) -> Timeline:
    """`signals` are places in `SIGNALS`, or -1 out of view. `sent` is the GPS time at which the signal that arrives
    at switching on left its satellite, and `chips` the length of all the codes that are searched for."""
    found = channel.search_time(cn0, chips, doppler, assumed, rng)
    tracking = np.where(signals >= 0, found + assumed.pull_in, np.inf)
    bit_sync, frame_sync, decoded = np.full((3, *cn0.shape), np.inf)
    for number in np.unique(signals[signals >= 0]):
        signal, own = SIGNALS[number], signals == number
        bit_sync[own] = tracking[own] + channel.bit_sync_time(cn0[own], signal.edge_spacing, assumed, rng)
        system_time = sent[own] + np.minimum(bit_sync[own], assumed.timeout) - signal.frame_offset(sent[0, 0])
        word = message.word_chance(cn0[own], signal, assumed)
        waits = message.message_waits(system_time % FRAME_SECONDS, word, signal, assumed, rng)
        frame_sync[own], decoded[own] = bit_sync[own] + waits
    return Timeline(tracking, bit_sync, frame_sync, decoded)


def whole_range(stages: Timeline, signals: np.ndarray, clock_error: np.ndarray, assumed: Assumptions) -> np.ndarray:
    """When a channel's pseudorange is unambiguous, for a receiver with a rough position and a clock so far out.

    A code phase leaves whole code periods open, and a bit edge whole bits. Either is settled if time and position
    together are good to half of that (van Diggelen, A-GPS, chapter 4).
    """
    code_period, bit = np.array([(signal.code_period, signal.bit) for signal in SIGNALS]).T[:, signals]
    doubt = clock_error[:, None] + assumed.rough_position / LIGHT_SPEED
    ready = np.where(doubt < bit / 2, stages.bit_sync, stages.frame_sync)
    ready = np.where(doubt < code_period / 2, stages.tracking, ready)
    if assumed.shared_time and position_settles_codes(assumed):
        ready = np.maximum(stages.tracking, ready.min(axis=1, keepdims=True))
    return ready


def position_settles_codes(assumed: Assumptions) -> bool:
    """Whether the whole code periods between two satellites' ranges follow from the rough position."""
    return 2 * assumed.rough_position / LIGHT_SPEED < _SHORTEST_CODE / 2
