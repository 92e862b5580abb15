"""The records that flow between the stages. Units are SI, angles radians, times GPS seconds since 1980-01-06."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from predictor import results

if TYPE_CHECKING:
    from astropy.table import QTable

LIGHT_SPEED = 299_792_458.0
# Galileo's data sources, in `Ephemeris.codes`: the bit of F/NAV, and those of I/NAV that receivers select by default.
GALILEO_FNAV, GALILEO_INAV = 0b10, 0b10_0000_0101
GALILEO_FNAV_SOURCE = 0b01_0000_0010  # F/NAV, with the bit that names its clock
UNSTATED_ACCURACY = 3.0  # metres: an ordinary one, for a GLONASS record without F_T. It is not on F_T's scale


@dataclass(frozen=True, slots=True)
class Ephemeris:
    """One broadcast set. Its times are GPS time for every system: BeiDou's 14 s are added on reading."""

    sat: str  # "G08"
    toe: float
    toc: float
    af0: float
    af1: float
    af2: float
    sqrt_a: float
    e: float
    i0: float
    node: float  # Ω0, referred to the start of the system's own week that holds toe
    perigee: float
    m0: float
    delta_n: float
    i_rate: float
    node_rate: float
    cus: float
    cuc: float
    crs: float
    crc: float
    cis: float
    cic: float
    iode: int = 0  # Galileo IODnav, BeiDou AODE
    iodc: int = 0  # BeiDou AODC
    health: int = 0  # the system's own bits, as RINEX holds them
    accuracy: float = 2.0  # metres: URA, or Galileo's SISA (negative: none stated)
    tgd: float = 0.0  # Galileo BGD E5a/E1, BeiDou TGD1
    tgd2: float = 0.0  # Galileo BGD E5b/E1, BeiDou TGD2
    codes: int = 0  # codes on L2, or Galileo's data sources
    l2p_flag: int = 0
    sent: float | None = None  # transmission time, where known
    fit_interval: float = 14_400.0
    extra: tuple[tuple[str, float], ...] = ()  # parameters beyond the 16, by their names in `fitting`
    origin: str = field(default="", compare=False)  # "file:line", for messages
    predicted: bool = field(default=False, compare=False)  # ephemcast predicted it: no satellite sent it

    __repr__ = results.brief

    @property
    def system(self) -> str:
        return self.sat[0]


@dataclass(frozen=True, slots=True)
class GlonassEphemeris:
    """One GLONASS record: a state in the Earth-fixed frame PZ-90. Its times are GPS time, not UTC."""

    sat: str  # "R08", by orbital slot
    toe: float  # tb
    af0: float  # −τn. Unlike other systems' clocks, this one holds the relativistic term
    af1: float  # γn
    position_ecef: tuple[float, float, float]
    velocity_ecef: tuple[float, float, float]
    acceleration_ecef: tuple[float, float, float]  # by the Sun and Moon
    frequency_number: int = 0
    health: int = 0  # the high bit of Bn
    age: int = 0  # En: days since the upload
    accuracy: float = UNSTATED_ACCURACY  # metres: F_T
    delta_tau: float | None = None  # Δτn: the delay of L2 behind L1
    status_flags: int | None = None  # these two as RINEX 3.05 packs them
    health_flags: int | None = None
    sent: float | None = None  # the frame's time tk, where known
    fit_interval: float = 1_800.0
    origin: str = field(default="", compare=False)
    predicted: bool = field(default=False, compare=False)

    __repr__ = results.brief

    @property
    def system(self) -> str:
        return self.sat[0]


Record = Ephemeris | GlonassEphemeris


@dataclass(frozen=True, eq=False)
class Track:
    """Samples of one satellite's centre of mass and clock, in rising time, as SP3 holds them."""

    sat: str
    times: np.ndarray  # (n,)
    position_ecef: np.ndarray  # (n, 3); epochs with no position are left out
    clock: np.ndarray  # (n,) seconds, NaN where absent
    velocity_ecef: np.ndarray | None = None  # (n, 3)
    predicted: np.ndarray | None = None  # (n,) bool: the source marks the sample as a prediction
    manoeuvre: np.ndarray | None = None  # (n,) bool: the source marks a manoeuvre since the sample before

    __repr__ = results.brief

    def part(self, kept: np.ndarray) -> Track:
        """The samples that a mask keeps."""
        columns = (self.times, self.position_ecef, self.clock, self.velocity_ecef, self.predicted, self.manoeuvre)
        return Track(self.sat, *(None if column is None else column[kept] for column in columns))  # type: ignore[arg-type]

    def measured(self) -> Track:
        """Without the samples that are themselves predictions."""
        return self if self.predicted is None else self.part(~self.predicted)


@dataclass(frozen=True, eq=False)
class States:
    """A satellite at an array of times, or several satellites along the first axis."""

    position_ecef: np.ndarray  # (..., 3)
    velocity_ecef: np.ndarray  # (..., 3)
    clock: np.ndarray  # (...) seconds, without the group delay and the relativistic term, even for GLONASS
    sat: np.ndarray | None = None  # (...) the name and the time of each
    time: np.ndarray | None = None

    __repr__ = results.brief

    def to_table(self) -> QTable:
        """An astropy table with units, and a row for each satellite and time."""
        flat = {name: np.ravel(getattr(self, name)) for name in ("sat", "time") if getattr(self, name) is not None}
        vectors = {name: getattr(self, name).reshape(-1, 3) for name in ("position_ecef", "velocity_ecef")}
        return results.table({**flat, **vectors, "clock": self.clock.ravel()})


@dataclass(frozen=True)
class Rejection:
    """A record that was not used or, with no `toe`, a satellite that was left out."""

    sat: str
    toe: float | None
    reason: str
    origin: str = ""
