"""The functions of ephemcast_assist.h through ctypes, and what a receiver at one site would give them."""

import ctypes
import struct
from ctypes import byref, c_char, c_double, c_int, c_int32, c_size_t, c_uint, c_void_p

import erfa
import numpy as np

from predictor.formats.messages import fields
from predictor.navigation import broadcast
from predictor.time import HOUR, MINUTE
from tests.firmware.library import NOT_READY, OK, Lnav

SLOT_BYTES, MOST_SATELLITES = 960, 141
WUHAN = erfa.gd2gc(1, np.radians(114.36), np.radians(30.53), 0.0)  # which sees the geosynchronous satellites too
_Access = ctypes.CFUNCTYPE(c_int, c_void_p, c_size_t, c_void_p, c_size_t)
_LEADS = {"G": 2 * HOUR, "J": HOUR, "E": -10 * MINUTE, "C": 0.0}  # by which an ephemeris goes on the air before toe
_MASK = np.radians(10)


class Ephemeris(ctypes.Structure):
    _fields_ = [("system", c_char), ("prn", c_uint), ("set", Lnav), ("tgd2", c_int32)]


class Standing(ctypes.Structure):
    _fields_ = [("system", c_char), ("prn", c_uint), ("heard", c_double), ("status", c_int)]


class Flash(ctypes.Structure):
    """Storage that notes each write. Its power fails after `lasts` more bytes."""

    _fields_ = [("read", _Access), ("write", _Access), ("context", c_void_p), ("size", c_size_t)]

    def __init__(self, size, content=b""):
        super().__init__(_Access(self._read), _Access(self._write), None, size)
        self.content, self.lasts, self.writes = bytearray(content).ljust(size, b"\xff"), 2**62, []

    def _read(self, _, offset, target, size):
        ctypes.memmove(target, bytes(self.content[offset : offset + size]), size)
        return 0

    def _write(self, _, offset, source, size):
        written = min(size, self.lasts)
        self.content[offset : offset + written] = ctypes.string_at(source, written)
        self.lasts -= written
        self.writes.append(offset)
        return written < size


class Assistant:
    def __init__(self, library, content=b"", satellites=MOST_SATELLITES, leap_seconds=18):
        self.library, self.memory = library, (c_double * 2000)()
        self.flash = Flash((satellites + 1) * SLOT_BYTES, content)
        self.status = library.ephemcast_recall(self.memory, byref(self.flash), leap_seconds)

    def finish(self, status):
        while status == NOT_READY:
            status = self.library.ephemcast_work(self.memory)
        return status

    def begin_hearing(self, now, ephemeris):
        return self.library.ephemcast_hear(self.memory, byref(ephemeris), c_double(now))

    def hear(self, hearings):
        """The outcome of each (time, ephemeris)."""
        return [self.finish(self.begin_hearing(*each)) for each in hearings]

    def seed(self, now, days=15, capacity=16_384):
        content, size = ctypes.create_string_buffer(capacity), c_size_t()
        begun = self.library.ephemcast_make_seed(
            self.memory, c_double(now), days, content, c_size_t(capacity), byref(size)
        )
        return self.finish(begun), content.raw[: size.value]

    def review(self, now):
        found, each = {}, Standing()
        while self.library.ephemcast_review(self.memory, len(found), c_double(now), byref(each)) == OK:
            found[f"{each.system.decode()}{each.prn:02d}"] = each.status
        return found


def hearings_of(table, times):
    """Each record's time, and the integers that a chip reports."""
    found = []
    for time, sat, own in zip(times, table.sat, fields.fields_of(table), strict=True):
        integers = Lnav(*(own.get(name, 0) for name, _ in Lnav._fields_))
        found.append((time, Ephemeris(sat[0].encode(), int(sat[1:]), integers, own.get("tgd2", 0))))
    return found


def packed(hearings):
    """For a C program: each time, and then its ephemeris."""
    return b"".join(struct.pack("<d", time) + bytes(each) for time, each in hearings)


def heard_at(table, place=None):
    """The records that a receiver hears, in order, and when. With no Earth-fixed `place` it hears the whole sky.

    Each is on the air from its usual time until the next, for at most two hours, and is heard above 10°.
    """
    table = table[table.in_systems("GECJ") & ~table.from_fallback]
    table = table[~np.any(list(fields.obstacles(table).values()), axis=0)]
    begins = np.ceil(table.toe / MINUTE) * MINUTE - table.per_satellite(lambda sat: _LEADS[sat[0]])
    is_sent_later = (table.sent > begins) & (table.sent < begins + 4 * HOUR)
    begins = np.where(is_sent_later, table.sent, begins)
    order = np.lexsort((begins, table.sat_index))
    table, begins = table[order], begins[order]
    ends = np.where(np.diff(table.sat_index, append=-1) == 0, np.roll(begins, -1), np.inf)

    times = begins[:, None] + np.arange(30.0, 2 * HOUR, 10 * MINUTE)
    audible = times < np.maximum(ends, begins + MINUTE)[:, None]
    if place is not None:
        sight = broadcast.states(table, times).position_ecef - place
        audible &= sight @ place > np.sin(_MASK) * np.linalg.norm(sight, axis=-1) * np.linalg.norm(place)
    rows = np.flatnonzero(audible.any(axis=1))
    first = times[rows, audible[rows].argmax(axis=1)]
    order = np.argsort(first, kind="stable")
    return table[rows[order]], first[order]
