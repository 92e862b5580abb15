"""Named integers to a string of bits, most significant first, and back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

Layout: TypeAlias = Sequence[tuple[str, int]]  # names and widths; the name "" is reserved bits


def pack(layout: Layout, values: Mapping[str, int]) -> int:
    """Negative values go in two's complement, and reserved bits are zero."""
    packed = 0
    for name, width in layout:
        packed = packed << width | (values[name] & (1 << width) - 1 if name else 0)
    return packed


def unpack(layout: Layout, packed: int) -> dict[str, int]:
    """Every value comes unsigned: see `signed`."""
    values = {}
    for name, width in reversed(layout):
        if name:
            values[name] = packed & (1 << width) - 1
        packed >>= width
    return values


def signed(value: int, width: int) -> int:
    half = 1 << width - 1
    return (value + half) % (2 * half) - half
