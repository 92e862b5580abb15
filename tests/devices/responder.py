"""A made receiver on a pseudo-terminal. It tests our side of the talk, and says nothing of what real ones accept."""

import os
import re
import select
import struct
import threading
import time
import tty
from contextlib import suppress

from pynmeagps import calc_checksum
from pyubx2 import GET, SET, UBXMessage, UBXReader

ACCEPT, DROP, LATE, BUSY, REFUSE = "accept", "drop", "late", "busy", "refuse"


def nmea(body):
    return f"${body}*{calc_checksum(body)}\r\n".encode()


def rmc(time_of_day="", date=""):
    return nmea(f"GNRMC,{time_of_day},V,,,,,,,{date},,,N")


def parsed(frame):
    return UBXReader.parse(frame, msgmode=SET)


def _cut(unread):
    """The first message, or nothing if it is not yet whole."""
    if unread.startswith(b"\xb5\x62"):
        length = 8 + int.from_bytes(unread[4:6], "little")
    elif unread.startswith(b"\xba\xce"):
        length = 10 + int.from_bytes(unread[2:4], "little")
    elif unread.startswith(b"$"):
        length = unread.find(b"\n") + 1
    else:  # gpsd's probes for other makers
        length = re.match(rb"(?s).?[^$\xb5\xba]*", unread).end()
    return unread[:length] if length <= len(unread) else b""


def _reply(maker, message, deed):
    if maker == "ublox":
        code = {BUSY: 5, REFUSE: 4}.get(deed, 0)
        payload = bytes([not code, 0, code, message[3]]) + message[6:10]
        return UBXMessage(b"\x13", b"\x60", GET, payload=payload).serialize()
    if maker == "casic":
        body = struct.pack("<HBB2s2x", 4, 5, deed != REFUSE, message[4:6])
        return b"\xba\xce" + body + struct.pack("<I", sum(struct.unpack("<2I", body)))
    number = message[5:8].decode()
    if maker == "mediatek":
        return nmea(f"PMTK001,{number},{2 if deed == REFUSE else 3}")
    return nmea(f"PAIR001,{number},1") + nmea(f"PAIR001,{number},{ ({BUSY: 5, REFUSE: 4}.get(deed, 0)) }")


class Responder:
    """`script` says what to do with the n-th message of assistance, repeats counted. `chatter` is sent all along."""

    STARTS = {"ublox": b"\xb5\x62\x13", "mediatek": b"$PMTK7", "airoha": b"$PAIR", "casic": b"\xba\xce"}  # noqa: RUF012

    def __init__(self, maker="ublox", script=None, otherwise=ACCEPT, chatter=None):
        self.maker, self.script, self.otherwise = maker, script or {}, otherwise
        self.chatter = rmc() if chatter is None else chatter
        self.assistance, self.others, self.arrivals = [], [], []
        self._acknowledges, self._overdue = maker != "ublox", b""
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)
        self._outbox, self._ended = bytearray(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._thread.join()
        os.close(self._master)
        os.close(self._slave)

    def play(self, log):
        self._outbox.extend(log)
        wait_for(lambda: not self._outbox)

    def _run(self):
        unread, next_chatter = b"", 0.0
        while not self._ended.is_set():
            if not self._outbox and time.monotonic() > next_chatter:
                self._outbox.extend(self.chatter)
                next_chatter = time.monotonic() + 0.05
            readable, writable, _ = select.select([self._master], [self._master] if self._outbox else [], [], 0.01)
            if writable:
                with suppress(BlockingIOError):
                    del self._outbox[: os.write(self._master, self._outbox[:4096])]
            if readable:
                with suppress(BlockingIOError):  # gpsd flushes the terminal
                    unread += os.read(self._master, 4096)
            while message := _cut(unread):
                unread = unread[len(message) :]
                self._take(message)

    def _take(self, message):
        if not message.startswith(self.STARTS[self.maker]):
            self.others.append(message)
            if message.startswith(b"\xb5\x62\x06\x23") and len(message) > 8:
                self._acknowledges = parsed(message).ackAid and parsed(message).ackAiding
            return
        deed = self.script.get(len(self.assistance), self.otherwise)
        self.assistance.append(message)
        self.arrivals.append(time.monotonic())
        if self._overdue:  # it comes once the message has been repeated, and well before the answer to the repeat
            os.write(self._master, self._overdue)
            self._overdue = b""
            time.sleep(0.1)
        if deed == LATE:
            self._overdue = _reply(self.maker, message, deed)
        elif deed != DROP and self._acknowledges:
            self._outbox.extend(_reply(self.maker, message, deed))


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
