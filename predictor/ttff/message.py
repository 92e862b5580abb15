"""Waiting for the time and the ephemeris in a navigation message."""

from __future__ import annotations

import numpy as np

from predictor.formats.messages.subframes import FRAME_SECONDS
from predictor.ttff.assumptions import Assumptions
from predictor.ttff.channel import failures, useful_hertz
from predictor.ttff.signals import Signal

_BCH_BITS = 15
# Paths at each Hamming distance in the rate 1/2, constraint length 7 code (Proakis, Digital Communications, 8.2).
_DISTANCE_SPECTRUM = {10: 11, 12: 38, 14: 193, 16: 1331, 18: 7275}


def word_chance(cn0: np.ndarray, signal: Signal, assumptions: Assumptions) -> np.ndarray:
    """That a word is decoded rightly, in coherent BPSK."""
    from scipy.special import erfc

    energy = useful_hertz(cn0, assumptions) * signal.data_share * signal.bit  # Es/N0
    if signal.coding == "convolutional":  # the union bound on a soft Viterbi decoder's leaving the true path
        wrong = sum(paths * erfc(np.sqrt(distance * energy)) / 2 for distance, paths in _DISTANCE_SPECTRUM.items())
    else:
        wrong = erfc(np.sqrt(energy)) / 2
    right = 1 - np.minimum(wrong, 1.0)
    chance = right**signal.word_bits
    if signal.coding == "bch":  # which corrects one bit in each code word
        one_or_none = right**_BCH_BITS + _BCH_BITS * wrong * right ** (_BCH_BITS - 1)
        chance = np.minimum(one_or_none, 1.0) ** (signal.word_bits / _BCH_BITS)
    return np.where(cn0 >= assumptions.carrier_lock, chance, 0.0)


def ephemeris_chance(word: np.ndarray, first: np.ndarray, signal: Signal, assumptions: Assumptions) -> np.ndarray:
    """That an ephemeris is decoded, in each run of frames that begins at `first`. `word` has a chance a frame."""
    words = 1 if assumptions.join_words else signal.block_words  # that must come in one frame
    in_some_frame = 1 - np.multiply.reduceat(1 - word**words, first)
    return in_some_frame ** (len(signal.ephemeris_blocks) * signal.block_words / words)


def message_waits(
    phase: np.ndarray, word: np.ndarray, signal: Signal, assumptions: Assumptions, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The waits for the time and for an ephemeris, from `phase` seconds into a frame.

    The first takes any block that tells the time. The second takes every block of the ephemeris, in any order.
    """

    def until_good(blocks: np.ndarray, words: int) -> np.ndarray:
        """Until each block has come with its first so many words right: (channels, blocks)."""
        begins = (blocks - phase[:, None]) % FRAME_SECONDS
        chance = np.broadcast_to(word[:, None] ** words, begins.shape)
        return begins + FRAME_SECONDS * failures(chance, rng) + words * signal.word

    time_words = signal.block_words if assumptions.whole_subframe else signal.time_words
    time = until_good(np.array(signal.time_blocks), time_words).min(axis=1)
    blocks = np.array(signal.ephemeris_blocks)
    if assumptions.join_words:
        ephemeris = until_good(np.add.outer(blocks, signal.word * np.arange(signal.block_words)).ravel(), 1).max(axis=1)
    else:
        ephemeris = until_good(blocks, signal.block_words).max(axis=1)
    return np.minimum(time, ephemeris), ephemeris  # the ephemeris's own blocks tell the time
