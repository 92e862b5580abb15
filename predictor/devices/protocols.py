"""What differs between makers: how to give the time and position, and how a receiver answers a message.

The sources are u-blox's M8 Receiver Description (UBX-13003221), and Quectel's AGNSS application notes and L76K
protocol specification as public drivers follow them.
"""

from __future__ import annotations

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Literal

from predictor.devices import frames
from predictor.devices.clocks import ROUGH, Clock
from predictor.devices.frames import HEAD
from predictor.formats.makers import casic, epo_records, mga, ubx
from predictor.formats.makers.sentences import sentence
from predictor.navigation.records import LIGHT_SPEED
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.time import WEEK, leap_seconds, to_calendar

if TYPE_CHECKING:
    from predictor.receiver import Site

SITE_ACCURACY = 30e3  # metres: the nearest town will do


@dataclass(frozen=True)
class Message:
    name: str  # a set's is its satellite's
    content: Callable[[], bytes]  # asked at each attempt, so that a time is never stale
    is_set: bool = False


@dataclass(frozen=True)
class Answer:
    verdict: Literal["accepted", "refused", "busy"]
    reason: str = ""


ACCEPTED = Answer("accepted")


def _refused(reason: str) -> Answer:
    return Answer("refused", reason)


class Maker(ABC):
    title: str
    format: str
    baud = 9600  # as delivered
    pause = 0.01  # seconds between messages
    preparation: tuple[bytes, ...] = ()  # settings in RAM, whose answers do not matter
    time_request = b""
    on_request = ""  # systems that only some of its chips take, and that are sent only if they are named

    @abstractmethod
    def opening(self, clock: Clock, site: Site | None) -> list[Message]:
        """The time, unless it is the receiver's own, and the position."""

    @abstractmethod
    def message(self, frame: bytes) -> Message | None:
        """For one of the format's frames. None for a time, which is that of the conversion."""

    @abstractmethod
    def answer(self, sent: bytes, reply: bytes) -> Answer | None:
        """None unless `reply` is the receiver's last word on `sent`."""


def ubx_setting(key: int) -> bytes:
    """CFG-VALSET of a one-byte value to 1, in RAM alone."""
    return ubx.frame(b"\x06\x8a", struct.pack("<BB2xIB", 0, 1, key, 1))


_MGA_SYSTEMS = {number: system for system, number in mga.IDS.items()}
_MGA_ANSWERS = {
    0: ACCEPTED,
    1: _refused("the receiver does not know the time"),
    2: _refused("the receiver does not support this version of the message"),
    3: _refused("the message has the wrong size for its version"),
    4: _refused("the receiver could not store it"),
    5: Answer("busy", "the receiver is not ready for it"),
    6: _refused("the receiver does not know this type of message"),
}


class Ublox(Maker):
    title, format = "u-blox M8 or later", "ubx"
    # Acknowledgements are switched on by ackAiding of CFG-NAVX5 on the M8, and by CFG-NAVSPG-ACKAIDING since.
    preparation = (ubx.frame(b"\x06\x23", struct.pack("<2xH13xB22x", 1 << 10, 1)), ubx_setting(0x10110025))
    time_request = ubx.frame(b"\x01\x20", b"")  # NAV-TIMEGPS

    def opening(self, clock: Clock, site: Site | None) -> list[Message]:
        messages = [] if clock.source == "receiver" else [Message("time", lambda: self._time(clock))]
        return messages + ([Message("position", lambda: self._position(site))] if site else [])

    def message(self, frame: bytes) -> Message | None:
        number, kind, prn = frame[3], frame[HEAD], frame[HEAD + 2]
        if number == mga.INI:
            return None
        sat, system = f"{_MGA_SYSTEMS[number]}{prn:02d}", SYSTEM_NAMES[_MGA_SYSTEMS[number]]
        names = {1: sat, 2: f"almanac of {sat}", 4: f"health of {system}", 5: f"UTC of {system}", 6: "ionosphere"}
        return Message(names[kind], lambda: frame, is_set=kind == 1)

    def answer(self, sent: bytes, reply: bytes) -> Answer | None:
        """MGA-ACK has a type, a version and a code, and then the message's id and first four bytes."""
        if not reply.startswith(b"\xb5\x62\x13\x60") or reply[HEAD + 3 : -2] != sent[3:4] + sent[HEAD : HEAD + 4]:
            return None
        was_used, code = reply[HEAD], reply[HEAD + 2]
        if not (was_used or code):
            return _refused("the receiver did not use it")
        return _MGA_ANSWERS.get(code, _refused(f"code {code}"))

    @staticmethod
    def _time(clock: Clock) -> bytes:
        """MGA-INI-TIME_UTC, valid on receipt."""
        moment = clock.now()
        utc, (seconds, fraction) = _utc(moment), divmod(clock.accuracy, 1)
        calendar = (*utc.timetuple()[:6], utc.microsecond * 1000)
        accuracy = int(seconds), int(fraction * 1e9)
        payload = struct.pack("<B2xbH5BxIH2xI", 0x10, int(leap_seconds(moment)), *calendar, *accuracy)
        return ubx.frame(bytes([0x13, mga.INI]), payload)

    @staticmethod
    def _position(site: Site) -> bytes:
        """MGA-INI-POS_LLH, in 1e-7 degrees and centimetres."""
        values = site.latitude_deg * 1e7, _longitude(site) * 1e7, site.height * 100, SITE_ACCURACY * 100
        return ubx.frame(bytes([0x13, mga.INI]), struct.pack("<B3x3iI", 0x01, *map(round, values)))


class _OfSentences(Maker):
    """Both answer with their command 001, the number of the command that is answered, and a code."""

    time_command: str
    answers: dict[str, Answer | None]

    def opening(self, clock: Clock, site: Site | None) -> list[Message]:
        if clock.accuracy > ROUGH:  # the sentences cannot say that a time is rough
            return []
        time = Message("time", lambda: sentence(f"{self.time_command},{_calendar(clock)}"))
        messages = [] if clock.source == "receiver" else [time]
        return messages + ([Message("position", lambda: sentence(self._position(site, clock)))] if site else [])

    def message(self, frame: bytes) -> Message | None:
        id = int(frames.fields_of(frame)[-epo_records.WORDS], 16) >> 24
        if sat := epo_records.satellite_of(id):
            return Message(sat, lambda: frame, is_set=True)
        return Message(f"list of {SYSTEM_NAMES[epo_records.HEADER_IDS[id]]} satellites", lambda: frame)

    def answer(self, sent: bytes, reply: bytes) -> Answer | None:
        if not reply.startswith(b"%s001,%s," % (sent[:5], sent[5:8])):
            return None
        code = frames.fields_of(reply)[2]
        return self.answers.get(code, _refused(f"code {code}"))

    @abstractmethod
    def _position(self, site: Site, clock: Clock) -> str: ...


class MediaTek(_OfSentences):
    title, format, time_command = "MediaTek MT33xx", "pmtk", "PMTK740"
    on_request = "R"  # the MT3333 has GLONASS, and the MT3339 has not
    answers = {  # noqa: RUF012
        "0": _refused("the receiver finds the sentence invalid"),
        "1": _refused("the receiver does not support the command"),
        "2": _refused("the receiver understood it, but failed to act"),
        "3": ACCEPTED,
    }

    def _position(self, site: Site, clock: Clock) -> str:
        return f"PMTK741,{_coordinates(site)},{_calendar(clock)}"


class Airoha(_OfSentences):
    title, format, time_command, baud = "Airoha AG33xx", "pair", "PAIR590", 115200
    answers = {  # noqa: RUF012
        "0": ACCEPTED,
        "1": None,  # at work on it: the result follows
        "2": _refused("the receiver failed to act"),
        "3": _refused("the receiver does not support the command"),
        "4": _refused("the receiver finds a parameter wrong"),
        "5": Answer("busy", "the receiver is busy"),
    }

    def _position(self, site: Site, clock: Clock) -> str:
        """With the error ellipse's two axes and bearing, and the error of the height."""
        return f"PAIR600,{_coordinates(site)},{SITE_ACCURACY:.0f},{SITE_ACCURACY:.0f},0,1000"


class Casic(Maker):
    title, format, pause = "CASIC AT6558", "casic", 0.025

    def opening(self, clock: Clock, site: Site | None) -> list[Message]:
        parts = ["time"] * (clock.source != "receiver") + ["position"] * (site is not None)
        return [Message(" and ".join(parts), lambda: self._aid_ini(clock, site))] if parts else []

    def message(self, frame: bytes) -> Message | None:
        number = frame[5]
        if system := {7: "G", 2: "C"}.get(number):
            return Message(f"{system}{frame[-8]:02d}", lambda: frame, is_set=True)
        return Message({1: "ionosphere", 5: "UTC", 6: "ionosphere"}.get(number, f"MSG {number}"), lambda: frame)

    def answer(self, sent: bytes, reply: bytes) -> Answer | None:
        """ACK-NACK and ACK-ACK name the class and id."""
        if not reply.startswith(b"\xba\xce\x04\x00\x05") or reply[HEAD : HEAD + 2] != sent[4:HEAD]:
            return None
        return ACCEPTED if reply[5] else _refused("the receiver gives no reason")

    @staticmethod
    def _aid_ini(clock: Clock, site: Site | None) -> bytes:
        """Its accuracies are variances in square metres."""
        place = (site.latitude_deg, _longitude(site), site.height) if site else (0, 0, 0)
        week, second = divmod(clock.now(), WEEK)
        variances = SITE_ACCURACY**2, (LIGHT_SPEED * clock.accuracy) ** 2
        flags = (0x21 if site else 0) | (0 if clock.source == "receiver" else 0x02)  # a geodetic position; the time
        return casic.frame(b"\x0b\x01", struct.pack("<4d4x2f8xHxB", *place, second, *variances, int(week), flags))


MAKERS: dict[str, Maker] = {"ublox": Ublox(), "mediatek": MediaTek(), "airoha": Airoha(), "casic": Casic()}


def _utc(moment: float) -> datetime:
    return to_calendar(moment - leap_seconds(moment))


def _calendar(clock: Clock) -> str:
    return f"{_utc(round(clock.now())):%Y,%m,%d,%H,%M,%S}"


def _longitude(site: Site) -> float:
    return (site.longitude_deg + 180) % 360 - 180


def _coordinates(site: Site) -> str:
    return f"{site.latitude_deg:.6f},{_longitude(site):.6f},{site.height:.0f}"
