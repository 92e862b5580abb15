"""Keeping the ephemerides that a live receiver hears, as one RINEX file a day.

The stream is read a stretch at a time, as a log would be. Each file is replaced whole, so that a power cut costs only
the stretch under way.
"""

from __future__ import annotations

import math
import os
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

import numpy as np

from predictor import results
from predictor.devices.links import Link, LinkError, connect, fault_in
from predictor.devices.protocols import ubx_setting
from predictor.errors import DataError, ParseError, UsageError
from predictor.formats import convert, read
from predictor.formats.common.merge import merge
from predictor.formats.makers import ubx
from predictor.navigation import Navigation, table_of
from predictor.time import DAY, HOUR, TimeLike, from_calendar, now, parse_duration, rough_seconds, to_calendar

_NAME, _NAMES = "heard-{:%Y-%m-%d}.rnx.gz", "heard-????-??-??.rnx.gz"
# RXM-SFRBX is switched on by CFG-MSG for the port in use on the M8, and by its keys for UART1 and USB since.
_SUBFRAME_REQUESTS = (ubx.frame(b"\x06\x01", b"\x02\x13\x01"), ubx_setting(0x20910232), ubx_setting(0x20910234))
_OVERLAP = 60.0  # seconds that are read again with each stretch, since a set's pages take 30 s or more to come
_NOT_BEFORE = from_calendar(2026, 1, 1)  # for 10-bit weeks, where the computer's clock has started from 1970


@dataclass(frozen=True)
class Recording:
    sets: int  # that were new to the folder
    satellites: tuple[str, ...]  # that were heard
    interruptions: int  # of the link

    __repr__ = results.brief


def record(
    port: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    baud: int = 9600,
    duration: str | float | timedelta | None = None,
    keep_days: int = 30,
    every: str | float | timedelta = 60,
    configure: bool = True,
    near: TimeLike | None = None,
    timeout: str | float | timedelta = 3,
    stop: Callable[[], bool] = lambda: False,
    report: Callable[[str], None] = lambda line: None,
) -> Recording:
    """Keep the ephemerides in a receiver's UBX or RTCM 3, from a serial port or gpsd://HOST, in `folder`.

    It runs for `duration`, or until `stop()` is true, and saves what is new `every` so often and at the end. The newest
    `keep_days` files are kept. `configure` asks a u-blox for its subframes, in RAM alone. `near` is as for `read`, by
    default the present. A link that fails within `timeout` raises `DataError`. After that it is opened again and again,
    and `report` is told.
    """
    every, timeout = parse_duration(every), parse_duration(timeout)
    end = math.inf if duration is None else time.monotonic() + parse_duration(duration)
    if not 0 < every <= HOUR:
        raise UsageError("the time between saves must be above zero, and at most an hour")
    if keep_days < 1:
        raise UsageError("at least one day must be kept")

    def is_over() -> bool:
        return stop() or time.monotonic() >= end

    days = _Days(Path(folder), keep_days, None if near is None else rough_seconds(near), report)
    days.prepare()
    listener = _Listener(lambda: connect(port, baud, timeout), configure, is_over, report)
    recent = deque[bytes](maxlen=1 + math.ceil(_OVERLAP / every))

    def save() -> bool:
        recent.append(listener.take())
        return days.add(b"".join(recent))

    with closing(listener):
        try:
            listener.begin(timeout)
            was_hearing = True
            while not is_over():
                listener.listen(every)
                is_hearing = save()
                if not is_hearing:
                    listener.ask()  # a receiver that has lost power has forgotten
                if was_hearing and not is_hearing:
                    report("no ephemeris is heard: that takes a view of the sky, and UBX RXM-SFRBX or RTCM 3")
                was_hearing = is_hearing
        finally:
            save()
    return Recording(days.sets, tuple(sorted(days.satellites)), listener.interruptions)


class _Listener:
    """Gathers a link's bytes, and opens it again when it breaks."""

    def __init__(
        self, connect: Callable[[], Link], configure: bool, is_over: Callable[[], bool], report: Callable[[str], None]
    ) -> None:
        self._connect, self._configure, self._is_over, self._report = connect, configure, is_over, report
        self._link: Link | None = None
        self._stretch = bytearray()
        self.interruptions = 0

    def begin(self, timeout: float) -> None:
        """A link that has never worked is a mistake to report, not a cable to wait for."""
        link = self._link = self._connect()
        self.ask()
        deadline = time.monotonic() + timeout
        while (fault := fault_in(link, bytes(self._stretch))) and not self._is_over():
            if time.monotonic() > deadline:
                raise LinkError(fault)
            self.listen(timeout / 10)

    def listen(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not self._is_over():
            if self._link is None:
                self._reconnect(pause=min(seconds, 1.0))
                continue
            try:
                self._stretch += self._link.read()
            except LinkError as error:
                self._lose(error)

    def take(self) -> bytes:
        stretch, self._stretch = self._stretch, bytearray()
        return bytes(stretch)

    def ask(self) -> None:
        if self._link and self._configure:
            try:
                for request in _SUBFRAME_REQUESTS:
                    self._link.write(request)
            except LinkError as error:
                self._lose(error)

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None

    def _lose(self, error: LinkError) -> None:
        self.close()
        self.interruptions += 1
        self._report(f"{error}; trying again")

    def _reconnect(self, pause: float) -> None:
        time.sleep(pause)
        with suppress(LinkError):
            self._link = self._connect()
            self._report(f"{self._link.name}: is back")
            self.ask()


@dataclass
class _Days:
    """The folder. Files are counted, not dated by the computer's clock, which might be wrong and delete them all."""

    folder: Path
    keep_days: int
    near: float | None
    report: Callable[[str], None]
    sets: int = 0
    satellites: set[str] = field(default_factory=set)

    def prepare(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            for draft in self.folder.glob(f".{_NAMES}.*.tmp"):  # left by a power cut
                draft.unlink()
        except OSError as error:
            raise DataError(f"{self.folder}: cannot be used as a folder: {str(error.strerror).lower()}") from None
        if not os.access(self.folder, os.W_OK):
            raise DataError(f"{self.folder}: cannot be written: permission denied")

    def add(self, stream: bytes) -> bool:
        """Whether the stream had any ephemeris."""
        try:
            heard = read(stream, near=self.near or max(now(), _NOT_BEFORE))
            # By way of RINEX, so that a set which is heard again equals the stored one to the last digit.
            heard = read(convert(heard, "rinex3").content)
        except DataError:
            return False
        table = table_of(heard)
        self.satellites.update(table.satellites)
        for day in np.unique(table.toe // DAY):
            self._add_to_day(day, Navigation(table[table.toe // DAY == day], header=heard.header))
        for old in sorted(self.folder.glob(_NAMES))[: -self.keep_days]:
            old.unlink(missing_ok=True)
        return True

    def _add_to_day(self, day: float, heard: Navigation) -> None:
        path = self.folder / _NAME.format(to_calendar(day * DAY))
        stored = self._stored(path)
        merged = merge([stored, heard])
        new = len(table_of(merged)) - len(table_of(stored))
        if new or merged.header.ionosphere.keys() != stored.header.ionosphere.keys():
            convert(merged, "rinex3").save(path)
            self.sets += new

    def _stored(self, path: Path) -> Navigation:
        if not path.exists():
            return Navigation()
        try:
            return read(path)
        except ParseError as error:
            aside = path.replace(path.with_name(".damaged.rnx.gz"))
            self.report(f"{error}; set aside as {aside.name}")
            return Navigation()
