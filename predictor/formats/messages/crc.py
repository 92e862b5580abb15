"""CRC-24Q, the check of RTCM 3 frames and of Galileo's pages."""

from functools import cache

import numpy as np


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


@cache
def _table() -> list[int]:
    table = [byte << 16 for byte in range(256)]
    for _ in range(8):
        table = [value << 1 ^ (0x1864CFB if value & 0x800000 else 0) for value in table]
    return table
