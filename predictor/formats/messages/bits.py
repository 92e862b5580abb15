"""Named integers to a string of bits, and back. One layout describes a message for both directions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

# Names and widths. The name "" is reserved bits. A name that recurs is a split field, whose high bits come first.
Layout: TypeAlias = Sequence[tuple[str, int]]
# "big" starts at the top bit, as signals and RTCM do. "little" starts at the bottom one, as a packed C struct does.
Order: TypeAlias = Literal["big", "little"]


def pack(layout: Layout, values: Mapping[str, int]) -> int:
    """Negative values go in two's complement, and reserved bits are zero."""
    remaining = {**values, "": 0}
    packed = shift = 0
    for name, width in reversed(layout):
        packed |= (remaining[name] & (1 << width) - 1) << shift
        remaining[name] >>= width
        shift += width
    return packed


def unpack(layout: Layout, packed: Any) -> dict[str, Any]:
    """Of an integer, or an array of short ones. Every value comes unsigned: see `signed`."""
    values: dict[str, Any] = {}
    shift = width_of(layout)
    for name, width in layout:
        shift -= width
        if name:
            values[name] = values.get(name, 0) << width | packed >> shift & (1 << width) - 1
    return values


def to_bytes(layout: Layout, values: Mapping[str, int], order: Order) -> bytes:
    return pack(layout if order == "big" else layout[::-1], values).to_bytes(width_of(layout) // 8, order)


def to_byte_rows(layout: Layout, columns: Mapping[str, Any], order: Order) -> np.ndarray:
    """`to_bytes` of many messages, a row each. A column is an array of integers, or one for all."""
    fields = list(reversed(layout) if order == "big" else layout)  # from the lowest bit
    remaining, shift = dict(columns), 0
    count = max(np.size(column) for column in columns.values())
    by_byte = np.zeros((width_of(layout) // 8, count), np.int64)
    for name, width in fields:
        if name:
            value = (remaining[name] & (1 << width) - 1) << shift % 8
            remaining[name] = remaining[name] >> width
            for place in range(shift // 8, (shift + width + 7) // 8):
                by_byte[place] |= value & 0xFF
                value = value >> 8
        shift += width
    return (by_byte[::-1] if order == "big" else by_byte).T.astype(np.uint8, order="C")


def from_bytes(layout: Layout, content: bytes, order: Order) -> dict[str, int]:
    """`ValueError` if the length is wrong."""
    if 8 * len(content) != width_of(layout):
        raise ValueError("the message has the wrong length")
    return unpack(layout if order == "big" else layout[::-1], int.from_bytes(content, order))


def leading(layout: Layout, packed: int, width: int) -> dict[str, int]:
    """The fields with which a string of `width` bits begins."""
    return unpack(layout, packed >> width - width_of(layout))


def each_of(width: int, *names: str) -> Layout:
    return [(name, width) for name in names]


def width_of(layout: Layout) -> int:
    return sum([width for _, width in layout])


def signed(value: int, width: int) -> int:
    half = 1 << width >> 1
    return (value + half) % (1 << width) - half
