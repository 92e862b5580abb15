"""The C library, compiled for this machine and called through ctypes."""

import ctypes
import subprocess
from ctypes import byref, c_char, c_double, c_int32, c_size_t, c_uint, c_uint32
from itertools import count, takewhile
from pathlib import Path

import numpy as np

WARNINGS = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Wconversion", "-Wdouble-promotion", "-Wshadow", "-Werror"]
OK, NOT_READY, NOT_A_SEED, DAMAGED, NEWER, TOO_EARLY, EXPIRED, NO_SATELLITE, STALE_ORBIT, NO_SET = range(10)
WITHDRAWN, BAD_INPUT, BAD_PARITY, BUSY, NO_ROOM, STORAGE_FAILED = range(10, 16)
UNHEALTHY, ORBIT_IN_DOUBT, CLOCK_IN_DOUBT, PRN_MOVED, UNHEARD, UNCHECKED, BAD_FIX = range(16, 23)
ASSIST = "-DEPHEMCAST_ASSIST"
ORBIT_BYTES = 480
_UNSIGNED = "week codes l2p_flag ura health iodc iode fit_flag toc toe e sqrt_a"
_SIGNED = "tgd af0 af1 af2 m0 delta_n node i0 perigee node_rate i_rate cuc cus crc crs cic cis"


class Lnav(ctypes.Structure):
    _fields_ = [(name, c_uint32) for name in _UNSIGNED.split()] + [(name, c_int32) for name in _SIGNED.split()]


class Satellite(ctypes.Structure):
    _fields_ = [("system", c_char), ("prn", c_uint), ("health", c_uint), ("tgd", c_double), ("tgd2", c_double)]


def build(sources, folder):
    """`sources` holds what `ephemcast firmware` writes."""
    shared = folder / "ephemcast.so"
    command = ["gcc", *WARNINGS, ASSIST, "-O2", "-shared", "-fPIC"]
    subprocess.run([*command, "-I", sources, Path(__file__).with_name("inside.c"), "-o", shared, "-lm"], check=True)
    return ctypes.CDLL(str(shared))


def status_text(library, status):
    library.ephemcast_status_text.restype = ctypes.c_char_p
    return library.ephemcast_status_text(status).decode()


class Device:
    """An opened seed."""

    def __init__(self, library, content):
        self.library, self.content, self.seed = library, content, (c_double * 64)()
        self.status = library.ephemcast_open(self.seed, content, c_size_t(len(content)))

    def describe(self, index):
        found = Satellite()
        return self.library.ephemcast_describe(self.seed, index, byref(found)), found

    def sats(self):
        described = takewhile(lambda each: each[0] == OK, map(self.describe, count()))
        return [f"{each.system.decode()}{each.prn:02d}" for _, each in described]

    def begin(self, sat):
        orbit = (c_double * (ORBIT_BYTES // 8))()
        return self.library.ephemcast_begin(self.seed, c_char(sat[0].encode()), int(sat[1:]), orbit), orbit

    def advance(self, orbit, time, steps=10_000):
        return self.library.ephemcast_advance(self.seed, orbit, c_double(time), steps)

    def state(self, orbit, time):
        """Position, velocity, clock, its rate, the relativistic term and accuracy, as ten numbers."""
        found = (c_double * 10)()
        return self.library.ephemcast_state(self.seed, orbit, c_double(time), found), np.array(found)

    def gps_set(self, orbit, toe):
        found = Lnav()
        status = self.library.ephemcast_gps_set(self.seed, orbit, c_double(toe), byref(found))
        return status, {name: getattr(found, name) for name, _ in Lnav._fields_}

    def states(self, sat, times, orbit=None):
        orbit = orbit or self.begin(sat)[1]
        rows = []
        for time in times:
            assert self.advance(orbit, time) == OK
            rows.append(self.state(orbit, time)[1])
        return np.array(rows)
