"""The eight ionosphere coefficients of GPS, QZSS and BeiDou, a signed byte each (IS-GPS-200, table 20-X)."""

from __future__ import annotations

from predictor.formats.messages.bits import signed
from predictor.navigation.header import Header, HeaderEntry

_SCALES = tuple(2.0**power for power in (-30, -27, -24, -24, 11, 14, 16, 16))


def entry_from(system: str, content: bytes) -> HeaderEntry:
    values = tuple(signed(byte, 8) * scale for byte, scale in zip(content, _SCALES, strict=True))
    return HeaderEntry("ionosphere", system, values)


def bytes_of(system: str, header: Header) -> bytes | None:
    """None if the header has no coefficients that the system can broadcast."""
    values = header.ionosphere.get(system)
    if not values:
        return None
    counts = [round(value / scale) for value, scale in zip(values, _SCALES, strict=True)]
    return bytes(count % 256 for count in counts) if all(-128 <= count < 128 for count in counts) else None
