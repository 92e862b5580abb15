"""Waiting for the LNAV message: frames of five subframes, each ten 30-bit words at 50 bit/s (IS-GPS-200, 20.3.2)."""

from __future__ import annotations

import numpy as np

from predictor.formats.wire.subframes import FRAME_SECONDS, SUBFRAME_SECONDS
from predictor.receiver.ttff.assumptions import Assumptions
from predictor.receiver.ttff.channel import BIT, failures, useful_hertz

WORDS = 10
EPHEMERIS_SUBFRAMES = 3
_WORD_BITS = 30
_HEADER_WORDS = 2  # TLM and HOW: the preamble and the time of week


def word_chance(cn0: np.ndarray, assumptions: Assumptions) -> np.ndarray:
    """That a word has no wrong bit, in coherent BPSK. Parity is used to find errors, not to correct them."""
    from scipy.special import erfc

    wrong_bit = erfc(np.sqrt(useful_hertz(cn0, assumptions) * BIT)) / 2
    return np.where(cn0 >= assumptions.carrier_lock, (1 - wrong_bit) ** _WORD_BITS, 0.0)


def message_waits(phase: np.ndarray, word: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The waits for frame synchronisation and for an ephemeris, from `phase` seconds into a frame.

    The first takes any subframe's TLM and HOW. The second takes subframes 1 to 3, each whole, in any order.
    """
    begins = (np.arange(0, FRAME_SECONDS, SUBFRAME_SECONDS) - phase[..., None]) % FRAME_SECONDS
    word = np.broadcast_to(word[..., None], begins.shape)
    header = begins + FRAME_SECONDS * failures(word**_HEADER_WORDS, rng)
    # No subframe is whole before its first good header. If the rest of that one fails, the tries begin anew.
    word = word[..., :EPHEMERIS_SUBFRAMES]
    again = np.where(rng.random(word.shape) < word ** (WORDS - _HEADER_WORDS), 0, 1 + failures(word**WORDS, rng))
    whole = header[..., :EPHEMERIS_SUBFRAMES] + FRAME_SECONDS * again
    return header.min(axis=-1) + _HEADER_WORDS * _WORD_BITS * BIT, whole.max(axis=-1) + SUBFRAME_SECONDS
