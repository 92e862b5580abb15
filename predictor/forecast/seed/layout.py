"""A seed's numbers to bytes, and back. `firmware/ephemcast.c` reads the same layout."""

from __future__ import annotations

import struct
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from zlib import crc32

import numpy as np

from fitting import Field
from predictor.errors import ParseError
from predictor.formats.common import limits
from predictor.formats.messages import bits
from predictor.formats.table import SEED_MAGIC
from predictor.time import DAY, HOUR

VERSION = 1
SYSTEMS = "GECJ"
GRID = 2 * HOUR  # of the epoch, and of the knots of the accuracy
KNOTS = 6
MOST_DAYS = 14  # which the series of the Moon can follow
WITHDRAWN = 255  # as the last knot's accuracy: the satellite is not offered from that knot on
STATE = ("x", "y", "z", "vx", "vy", "vz")
RADIATION = ("d0", "d_cos2", "b0", "b_cos", "b_lag", "y0", "radial", "along")
CLOCK = ("af0", "af1", "af2")
_HEADER = struct.Struct(">4sBBII")  # magic, version, satellites, start, end
_CHECK_BYTES = 4
_LONGEST = 15 * DAY


def _count(width: int) -> Field:
    return Field(width, 1, signed=False)


SATELLITE: Mapping[str, Field] = {
    "system": _count(2),
    "prn": _count(6),
    "health": _count(9),
    "codes": _count(10),
    "l2p_flag": _count(1),
    **dict.fromkeys(("tgd", "tgd2"), Field(10, 1)),  # in the system's own steps
    **dict.fromkeys(STATE[:3], Field(32, 2**-5)),
    **dict.fromkeys(STATE[3:], Field(38, 2**-24)),
    **dict.fromkeys(RADIATION, Field(22, 2**-12)),
    "normal_below": Field(11, 2**-10, signed=False),
    "antenna_side": Field(10, 2**-8),
    "antenna_height": Field(12, 2**-8),
    "af0": Field(32, 2**-34),
    "af1": Field(32, 2**-54),
    "af2": Field(29, 2**-74),
    **{f"{name}_{knot}": _count(8) for knot in range(KNOTS) for name in ("interval", "accuracy")},
}
_SATELLITE_LAYOUT = [(name, field.bits) for name, field in SATELLITE.items()]
_SATELLITE_BYTES = bits.width_of(_SATELLITE_LAYOUT) // 8


@dataclass(frozen=True)
class Series:
    """Chebyshev series over the seed's span, one for each component."""

    components: int
    terms: int
    scale: float


SERIES = {"sun": Series(3, 6, 2.0**15), "moon": Series(3, 14, 2.0**6), "angles": Series(5, 10, 2.0**-34)}
_TERM_BYTES = 3
_SERIES_BYTES = _TERM_BYTES * sum(each.components * each.terms for each in SERIES.values())


@dataclass(frozen=True, eq=False)
class Seed:
    """Every value is a whole number of its field's steps. Times are GPS seconds."""

    start: int
    end: int
    series: Mapping[str, np.ndarray]  # by the names of `SERIES`, shape (terms, components)
    satellites: Sequence[Mapping[str, float]]  # by the names of `SATELLITE`

    @property
    def epoch(self) -> float:
        """Of the states and clocks: the beginning of the fit interval of the first GPS set."""
        return (self.start // GRID - 1) * GRID

    @property
    def expiry(self) -> float:
        """The end of the fit interval of the last."""
        return (-(-self.end // GRID) + 1) * GRID

    @property
    def sats(self) -> list[str]:
        return [f"{SYSTEMS[int(each['system'])]}{int(each['prn']):02d}" for each in self.satellites]

    def columns(self, *names: str) -> np.ndarray:
        """Shape (satellites, names)."""
        return np.array([[each[name] for name in names] for each in self.satellites], float)


def rounded(name: str, value: float) -> float:
    return float(np.rint(value / SATELLITE[name].scale) * SATELLITE[name].scale)


def beyond_range(satellite: Mapping[str, float]) -> list[str]:
    """The names of the values that their fields cannot hold."""
    return [name for name, value in satellite.items() if not SATELLITE[name].lowest <= value <= SATELLITE[name].highest]


def encode(seed: Seed) -> bytes:
    content = _HEADER.pack(SEED_MAGIC, VERSION, len(seed.satellites), seed.start, seed.end)
    for name, series in SERIES.items():
        for term in seed.series[name].T.ravel():
            content += round(term / series.scale).to_bytes(_TERM_BYTES, signed=True)
    for satellite in seed.satellites:
        counts = {name: round(satellite[name] / field.scale) for name, field in SATELLITE.items()}
        content += bits.to_bytes(_SATELLITE_LAYOUT, counts, "big")
    return content + crc32(content).to_bytes(_CHECK_BYTES)


def decode(name: str, content: bytes) -> Seed:
    body, check = content[:-_CHECK_BYTES], content[-_CHECK_BYTES:]
    if len(body) < _HEADER.size or crc32(body) != int.from_bytes(check):
        raise ParseError(name, "is a seed that is damaged or cut short: its checksum fails")
    _, version, count, start, end = _HEADER.unpack_from(body)
    if version != VERSION:
        raise ParseError(name, f"seed version {version} is not supported; {VERSION} is")
    first_satellite = _HEADER.size + _SERIES_BYTES
    if not count or len(body) != first_satellite + count * _SATELLITE_BYTES:
        raise ParseError(name, f"is a seed whose length does not suit its {count} satellites")
    if not (2 * GRID <= start < end <= start + _LONGEST and end < limits.LATEST_TIME):
        raise ParseError(name, "is a seed whose start and end are impossible")

    places = range(first_satellite, len(body), _SATELLITE_BYTES)
    satellites = [_satellite(body[place : place + _SATELLITE_BYTES]) for place in places]
    seed = Seed(start, end, _series(body[_HEADER.size : first_satellite]), satellites)
    if len(set(seed.sats)) < count or not seed.columns("prn").all():
        raise ParseError(name, "is a seed that names a satellite twice, or by the number 0")
    return seed


def without(name: str, content: bytes, sats: Collection[str]) -> bytes | None:
    """A seed without these satellites, the others unchanged. None if there are no others."""
    seed = decode(name, content)
    kept = [each for sat, each in zip(seed.sats, seed.satellites, strict=True) if sat not in sats]
    return encode(replace(seed, satellites=kept)) if kept else None


def _series(content: bytes) -> dict[str, np.ndarray]:
    places = range(0, len(content), _TERM_BYTES)
    counts = (int.from_bytes(content[place : place + _TERM_BYTES], signed=True) for place in places)
    return {
        name: each.scale * np.array([[next(counts) for _ in range(each.terms)] for _ in range(each.components)]).T
        for name, each in SERIES.items()
    }


def _satellite(content: bytes) -> dict[str, float]:
    counts = bits.from_bytes(_SATELLITE_LAYOUT, content, "big")
    return {
        name: field.scale * (bits.signed(counts[name], field.bits) if field.signed else counts[name])
        for name, field in SATELLITE.items()
    }
