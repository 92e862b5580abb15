"""The open signal of each system in the L1 band, and when its message tells the time and the ephemeris.

Every message repeats its ephemeris in 30 s, which is called its frame here. A word is the least that can be checked.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

import fitting
from predictor.navigation import RecordTable
from predictor.time import leap_seconds


@dataclass(frozen=True, kw_only=True)
class Signal:
    """Times are in seconds. Those of the message count from the start of the frame."""

    codes: int  # that a cold start searches for
    chips: int
    code_period: float = 0.001
    edge_spacing: float  # between the sign changes that may show where a bit begins
    bit: float  # a data bit or, where it is coded, a symbol
    data_share: float = 1.0  # of the signal's power
    coding: Literal["parity", "bch", "convolutional"]
    word: float
    word_bits: int
    time_blocks: Sequence[float]  # the beginnings of the subframes, pages or strings that tell the time
    time_words: int  # the first words of such a block, which suffice for it
    ephemeris_blocks: Sequence[float]
    block_words: int
    frame_offset: Callable[[float], float] = lambda time: 0.0  # GPS time less the system's


# IS-GPS-200, 20.3.2: five subframes of ten words. Each begins with TLM and HOW, and 1 to 3 hold the ephemeris.
LNAV = Signal(
    codes=32,
    chips=1023,
    edge_spacing=0.02,
    bit=0.02,
    coding="parity",
    word=0.6,
    word_bits=30,
    time_blocks=(0, 6, 12, 18, 24),
    time_words=2,
    ephemeris_blocks=(0, 6, 12),
    block_words=10,
)
# Galileo OS SIS ICD, 4.3.3, E1-B: pages of 2 s begin on odd seconds. Word types 2, 4, 1, 3 and 5 hold the ephemeris
# and health, and 6, 0, 5 and 0 the time. A symbol is one code period, and the pilot takes half the power.
INAV = Signal(
    codes=36,
    chips=4092,
    code_period=0.004,
    edge_spacing=0.0,
    bit=0.004,
    data_share=0.5,
    coding="convolutional",
    word=2.0,
    word_bits=240,
    time_blocks=(5, 17, 25, 27),
    time_words=1,
    ephemeris_blocks=(1, 3, 21, 23, 25),
    block_words=1,
)
# BeiDou B1I ICD, 5.2: framed as LNAV, in BeiDou time. The Neumann-Hoffman code marks each bit.
D1 = replace(
    LNAV,
    codes=63,
    chips=2046,
    edge_spacing=0.001,
    coding="bch",
    frame_offset=lambda time: fitting.SYSTEMS["C"].time_offset,
)
# BeiDou B1I ICD, 5.3, geostationary satellites: subframes of 0.6 s. Every fifth is one of ten pages, whose first five
# words hold the ephemeris. Page 2 has only the ionosphere.
D2 = replace(
    D1,
    edge_spacing=0.002,
    bit=0.002,
    word=0.06,
    time_blocks=tuple(0.6 * k for k in range(50)),
    ephemeris_blocks=(0, 6, 9, 12, 15, 18, 21, 24, 27),
    block_words=5,
)
# GLONASS ICD 5.1, 4.3: fifteen strings in UTC, on 14 frequencies. Strings 1 to 4 hold the ephemeris, and the first
# the time. The relative code makes two wrong bits of one, which the Hamming code finds but cannot correct.
STRINGS = Signal(
    codes=14,
    chips=511,
    edge_spacing=0.01,
    bit=0.02,
    coding="parity",
    word=2.0,
    word_bits=85,
    time_blocks=(0,),
    time_words=1,
    ephemeris_blocks=(0, 2, 4, 6),
    block_words=1,
    frame_offset=lambda time: float(leap_seconds(time)),
)
SYSTEM_SIGNALS = {"G": LNAV, "R": STRINGS, "E": INAV, "C": D1, "J": replace(LNAV, codes=10)}  # IS-QZSS-PNT, 4.1.2
SIGNALS = (*SYSTEM_SIGNALS.values(), D2)
_NO_L1_CA = 0b010000  # in QZSS's health: the satellite sends L1C/B in its place (IS-QZSS-PNT)


def sends_signal(records: RecordTable) -> np.ndarray:
    """Whether each record's satellite was then sending the signal that is modelled for its system."""
    return ~(records.in_systems("J") & (records.health & _NO_L1_CA > 0))


def signal_numbers(sats: Sequence[str]) -> np.ndarray:
    """Each satellite's place in `SIGNALS`."""
    signals = [D2 if sat[0] == "C" and fitting.system_of(sat).tilt else SYSTEM_SIGNALS[sat[0]] for sat in sats]
    return np.array([SIGNALS.index(signal) for signal in signals], int)
