"""Each system's constants and bit fields, from IS-GPS-200, IS-QZSS-PNT, the Galileo OS ICD and the BeiDou B1I ICD."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import pi, radians

import numpy as np

WEEK = 604_800.0


@dataclass(frozen=True)
class Field:
    """A broadcast field, whose value is an integer times `scale`. Scales are SI: radians, not semicircles."""

    bits: int
    scale: float
    signed: bool = True

    @property
    def lowest(self) -> float:
        return -(2 ** (self.bits - 1)) * self.scale if self.signed else 0.0

    @property
    def highest(self) -> float:
        return (2 ** (self.bits - self.signed) - 1) * self.scale


@dataclass(frozen=True)
class System:
    """What the user algorithm and the quantiser need to know about a navigation system."""

    name: str
    gm: float
    earth_rate: float
    time_offset: float  # GPS time minus the system's time
    fields: Mapping[str, Field] = field(hash=False, repr=False)  # the 15 orbit parameters, af0, af1, af2, toe and toc
    tilt: float = 0.0  # of the elements' reference plane about the x axis

    def second_of_week(self, gps_seconds: np.ndarray) -> np.ndarray:
        return (gps_seconds - self.time_offset) % WEEK


_LNAV = {
    "sqrt_a": Field(32, 2**-19, signed=False),
    "e": Field(32, 2**-33, signed=False),
    **dict.fromkeys(("i0", "node", "perigee", "m0"), Field(32, 2**-31 * pi)),
    "delta_n": Field(16, 2**-43 * pi),
    "i_rate": Field(14, 2**-43 * pi),
    "node_rate": Field(24, 2**-43 * pi),
    **dict.fromkeys(("cus", "cuc", "cis", "cic"), Field(16, 2**-29)),
    **dict.fromkeys(("crs", "crc"), Field(16, 2**-5)),
    "af0": Field(22, 2**-31),
    "af1": Field(16, 2**-43),
    "af2": Field(8, 2**-55),
    **dict.fromkeys(("toe", "toc"), Field(16, 16.0, signed=False)),
}
_GALILEO = _LNAV | {
    "af0": Field(31, 2**-34),
    "af1": Field(21, 2**-46),
    "af2": Field(6, 2**-59),
    **dict.fromkeys(("toe", "toc"), Field(14, 60.0, signed=False)),
}
_BEIDOU = _LNAV | {
    **dict.fromkeys(("cus", "cuc", "cis", "cic"), Field(18, 2**-31)),
    **dict.fromkeys(("crs", "crc"), Field(18, 2**-6)),
    "af0": Field(24, 2**-33),
    "af1": Field(22, 2**-50),
    "af2": Field(11, 2**-66),
    **dict.fromkeys(("toe", "toc"), Field(17, 8.0, signed=False)),
}

SYSTEMS = {
    "G": System("GPS", 3.986005e14, 7.2921151467e-5, 0.0, _LNAV),
    "E": System("Galileo", 3.986004418e14, 7.2921151467e-5, 0.0, _GALILEO),
    "C": System("BeiDou", 3.986004418e14, 7.292115e-5, 14.0, _BEIDOU),
    "J": System("QZSS", 3.986005e14, 7.2921151467e-5, 0.0, _LNAV),
}
GPS = SYSTEMS["G"]
_BEIDOU_GEO = replace(SYSTEMS["C"], name="BeiDou GEO", tilt=radians(5))


def system_of(sat: str) -> System:
    """The system for a name such as "C03". BeiDou GEO gets its tilted frame, and any other letter GPS's constants."""
    is_beidou_geo = sat[0] == "C" and not 5 < int(sat[1:]) < 59
    return _BEIDOU_GEO if is_beidou_geo else SYSTEMS.get(sat[0], GPS)
