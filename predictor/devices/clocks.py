"""Finding out what time it is. A wrong time is worse for a receiver than none, and a computer with no clock battery
starts at the moment when it was switched off. So its clock is believed only on evidence."""

from __future__ import annotations

import ctypes
import struct
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from predictor.devices import frames
from predictor.time import WEEK, now, to_seconds

SYNCHRONISED, ROUGH = 2.0, 10.0  # seconds of accuracy, delivery included
_TIME_ERROR = 5  # adjtimex(2): the clock is not synchronised
_REAL_TIME_CLOCK = Path("/sys/class/rtc/rtc0/since_epoch")
_NAV_TIMEGPS = b"\xb5\x62\x01\x20\x10\x00"


@dataclass(frozen=True)
class Clock:
    """A time that runs on from when it was learnt."""

    source: Literal["given", "computer", "receiver"]
    reading: float  # GPS seconds
    accuracy: float
    read_at: float = field(default_factory=time.monotonic)

    def now(self) -> float:
        return self.reading + time.monotonic() - self.read_at


def of_computer() -> Clock | None:
    """None unless a time server keeps it, or a real-time clock bears it out."""
    if sys.platform != "linux":  # such a computer has a battery
        return Clock("computer", now(), ROUGH)
    timex = ctypes.create_string_buffer(512)  # zeros ask for no change
    if 0 <= ctypes.CDLL(None).adjtimex(timex) < _TIME_ERROR:
        return Clock("computer", now(), SYNCHRONISED)
    with suppress(OSError, ValueError):
        if abs(int(_REAL_TIME_CLOCK.read_text()) - time.time()) < ROUGH:
            return Clock("computer", now(), ROUGH)
    return None


def of_receiver(heard: bytes, earliest: float) -> Clock | None:
    """By its last RMC or NAV-TIMEGPS. Some make up a date until they know it, which then lies before `earliest`."""
    times = [told for message in frames.split(heard) if (told := _time_in(message)) >= earliest]
    return Clock("receiver", times[-1], SYNCHRONISED) if times else None


def _time_in(message: bytes) -> float:
    if message.startswith(_NAV_TIMEGPS):
        milliseconds, week, valid = struct.unpack_from("<I4xhxB", message, frames.HEAD)
        return week * WEEK + milliseconds / 1e3 if valid & 3 == 3 else 0.0
    if message.startswith(b"RMC,", 3):
        with suppress(ValueError, IndexError):
            fields = frames.fields_of(message)
            return to_seconds(datetime.strptime(f"{fields[9]} {fields[1][:6]}", "%d%m%y %H%M%S").replace(tzinfo=UTC))
    return 0.0
