"""CRC-24Q, the check of RTCM 3 frames and of Galileo's pages."""

from functools import cache


def crc24q(content: bytes) -> int:
    table, crc = _table(), 0
    for byte in content:
        crc = (crc << 8 & 0xFFFFFF) ^ table[crc >> 16 ^ byte]
    return crc


@cache
def _table() -> list[int]:
    table = [byte << 16 for byte in range(256)]
    for _ in range(8):
        table = [value << 1 ^ (0x1864CFB if value & 0x800000 else 0) for value in table]
    return table
