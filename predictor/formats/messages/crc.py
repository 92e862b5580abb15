"""The checks of messages: CRC-24Q for RTCM 3 and Galileo, BeiDou's BCH code and GLONASS's Hamming code."""

from collections.abc import Sequence
from functools import cache

import numpy as np

_BCH_GENERATOR = 0b10011
# Bits 9 to 85 of a GLONASS string take the places of a Hamming code: the numbers that are no power of two.
_PLACES = [place for place in range(3, 85) if place.bit_count() > 1]
_HAMMING_MASKS = [1 << k | sum(1 << bit for bit, place in enumerate(_PLACES, 8) if place >> k & 1) for k in range(7)]


def crc24q(content: bytes) -> int:
    table, crc = _table(), 0
    for byte in content:
        crc = (crc << 8 & 0xFFFFFF) ^ table[crc >> 16 ^ byte]
    return crc


def crc24q_of_rows(messages: np.ndarray) -> np.ndarray:
    """The three bytes of the check, for each row of bytes."""
    table, crc = np.array(_table()), np.zeros(len(messages), np.int64)
    for column in messages.T:
        crc = (crc << 8 & 0xFFFFFF) ^ table[crc >> 16 ^ column]
    return (crc[:, None] >> [16, 8, 0]).astype(np.uint8)


def glonass_hamming_holds(string: int) -> bool:
    """Of the 85 bits of a string. One wrong check bit does no harm (GLONASS ICD 5.1, 4.7 and table 4.13)."""
    failed = sum((string & mask).bit_count() & 1 for mask in _HAMMING_MASKS)
    return failed == string.bit_count() & 1


def beidou_parity_holds(words: Sequence[int]) -> bool:
    """Of a subframe with the interleaving undone (BeiDou B1I ICD, 5.1.3), or one whose parity a logger has zeroed."""
    if not any(word & 0xFF for word in words[1:]):
        return True
    blocks = [words[0] & 0x7FFF]
    for word in words[1:]:
        blocks += [(word >> 19 & 0x7FF) << 4 | word >> 4 & 0xF, (word >> 8 & 0x7FF) << 4 | word & 0xF]
    return _bch_blocks().issuperset(blocks)


@cache
def _bch_blocks() -> set[int]:
    """Those of BCH(15, 11): every multiple of its generator."""
    blocks = {0}
    for shift in range(11):
        blocks |= {block ^ _BCH_GENERATOR << shift for block in blocks}
    return blocks


@cache
def _table() -> list[int]:
    table = [byte << 16 for byte in range(256)]
    for _ in range(8):
        table = [value << 1 ^ (0x1864CFB if value & 0x800000 else 0) for value in table]
    return table
