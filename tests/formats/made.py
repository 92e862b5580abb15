"""Sets, tracks and file text made up for these tests."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fitting import SYSTEMS
from predictor.formats import encode
from predictor.navigation import Navigation, broadcast
from predictor.navigation.header import Header, HeaderEntry
from predictor.navigation.records import Ephemeris, GlonassEphemeris, Track
from predictor.time import HOUR, from_calendar

SAMPLES = Path(__file__).with_name("samples")
NOON = from_calendar(2024, 5, 2, 12)
SUNDAY = from_calendar(2024, 5, 5)
KLOBUCHAR = (12 * 2.0**-30, 2 * 2.0**-27, -(2.0**-24), -2 * 2.0**-24, 44 * 2.0**11, 2.0**14, -3 * 2.0**16, -(2.0**16))
HEADER = Header(
    (
        HeaderEntry("ionosphere", "E", (66.25, -0.125, 0.0625)),
        HeaderEntry("ionosphere", "G", KLOBUCHAR),
        HeaderEntry("leap", "", (18.0,)),
        HeaderEntry("time", "GPUT", (-1.5e-9, 2.5e-15, 405504.0, 2312.0)),
    )
)
_ORBIT = {
    **{"af0": -3.1e-4, "af1": 2.4e-12, "af2": 0.0, "sqrt_a": 5153.7, "e": 0.0123, "i0": 0.96, "node": -1.3},
    **{"perigee": 0.7, "m0": 2.1, "delta_n": 4.4e-9, "i_rate": -2.9e-10, "node_rate": -8.1e-9},
    **{"cus": 7.7e-6, "cuc": -2.2e-6, "crs": -41.5, "crc": 233.25, "cis": 1.1e-7, "cic": -6e-8},
}
_BY_SYSTEM = {
    "G": {"iodc": 256 + 45, "codes": 1},
    "J": {"iodc": 768 + 45, "codes": 2, "sqrt_a": 6493.25, "fit_interval": 2 * HOUR},
    "E": {"iodc": 45, "codes": 517, "tgd2": -3.5e-9, "sqrt_a": 5440.625, "accuracy": 3.12},
    "C": {"iodc": 7, "tgd2": 2.5e-9, "sqrt_a": 5282.625},
}


def a_set(sat="G08", toe=NOON, **changes):
    """A plausible set on the broadcast grid, cut to the 13 digits that RINEX holds."""
    grid = SYSTEMS["G"].fields
    orbit = {
        name: float(f"{round(value / grid[name].scale) * grid[name].scale:.12e}") for name, value in _ORBIT.items()
    }
    toe += 14 * (sat[0] == "C")
    made = Ephemeris(sat, toe, toe, **orbit, iode=45, tgd=float(f"{-11 * 2.0**-31:.12e}"), sent=toe - 2 * HOUR)
    return replace(made, **_BY_SYSTEM.get(sat[0], {}) | changes)


def gps():
    return Navigation(
        (a_set("G01"), a_set("G08", m0=0.0), a_set("G08", NOON + 2 * HOUR, iode=46, iodc=46)), header=HEADER
    )


def mixed():
    return Navigation((a_set("C03"), a_set("C59"), a_set("E11"), *gps().sets, a_set("J02")), header=HEADER)


def a_track(sat="G08", count=24, step=900.0, start=NOON):
    times = start + step * np.arange(count)
    states = broadcast.states([a_set(sat)], times)
    return Track(sat, times, states.position_ecef[0], states.clock[0])


def rinex(*sets, format="rinex3"):
    """The header's lines and the records' lines."""
    lines = encode(Navigation(sets), format).decode().splitlines()
    return lines[: -8 * len(sets)], lines[-8 * len(sets) :]


def sp3(*tracks):
    return encode(Navigation(tracks={track.sat: track for track in tracks}), "sp3").decode().splitlines()


def joined(*parts):
    return "".join(line + "\n" for part in parts for line in part).encode()


def with_field(lines, row, column, text, indent=4):
    """A copy of a record's lines with one 19-column field replaced."""
    start = indent + 19 * column
    changed = lines[row].ljust(start)[:start] + text.rjust(19) + lines[row][start + 19 :]
    return [*lines[:row], changed, *lines[row + 1 :]]


def a_state(sat="R08", toe=NOON + 15 * 60 + 18, **changes):
    """A plausible GLONASS record, in numbers that RINEX holds exactly."""
    motion = (14_027_250.0, -19_134_000.0, 9_401_125.0), (-671.875, 1_109.375, 3_250.0), (0.0, 0.0, 0.0)
    made = GlonassEphemeris(sat, toe, 5.8e-5, -2e-12, *motion, frequency_number=-4, age=1, sent=toe - 870)
    return replace(made, **changes)


def glonass():
    pulled = a_state("R24", NOON - 15 * 60 + 18, frequency_number=2, acceleration_ecef=(1e-6, -2e-6, 4e-6))
    return Navigation(glonass=(a_state(toe=NOON - 15 * 60 + 18), a_state(), pulled))
