"""The two ways to a receiver: a serial port, and gpsd's client socket (gpsd_json(5))."""

from __future__ import annotations

import errno
import json
import os
import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol
from urllib.parse import urlsplit

import serial

from predictor.devices import frames
from predictor.errors import DataError, UsageError
from predictor.formats.messages import rtcm

_TICK = 0.05  # seconds, the longest that one read waits
_GPSD_PORT = 2947
_GPSD_REPORT = re.compile(rb'\{"class":"(DEVICES|ERROR)",[ -~]*\}(?=\r\n)')
_BUSY = "is busy: stop the program that has it, or if that is gpsd, give gpsd://localhost as the port"
_CANNOT_OPEN: dict[int | None, str] = {
    errno.ENOENT: "there is no such port: is the receiver plugged in?",
    errno.EACCES: "permission denied: join the group that owns the port, usually dialout, and log in again",
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
}


class LinkError(DataError):
    """The way to the receiver cannot be opened, or has broken."""


class Link(Protocol):
    name: str
    baud: int | None  # None where gpsd has found it

    def read(self) -> bytes:
        """What has arrived, after a short wait if nothing has."""

    def write(self, message: bytes) -> None: ...

    def close(self) -> None: ...


def connect(port: str | os.PathLike[str], baud: int, timeout: float) -> Link:
    """`port` is a serial port's name, or gpsd://HOST[:PORT][/DEVICE]."""
    if not 0 < baud < 2**31:
        raise UsageError(f"the baud rate must be a positive number, such as 9600, not {baud}")
    if not 0 < timeout <= 3600:
        raise UsageError("the timeout must be above zero, and at most an hour")
    name = os.fspath(port)
    return _Gpsd(name, timeout) if name.startswith("gpsd://") else _SerialPort(name, baud, timeout)


def listen(link: Link, seconds: float) -> bytes:
    heard, deadline = bytearray(), time.monotonic() + seconds
    while time.monotonic() < deadline:
        heard += link.read()
    return bytes(heard)


def fault_in(link: Link, heard: bytes) -> str | None:
    """What is wrong with a link, if a few seconds of it hold no message."""
    if not heard:
        return f"{link.name}: the port is silent: check the receiver's power and wiring, and that this is its port"
    if link.baud is None or any(frames.split(heard)) or rtcm.recognises(heard):
        return None
    return (
        f"{link.name}: what arrives at {link.baud} baud is noise, so the receiver has another rate: "
        "the usual ones for --baud are 9600, 38400 and 115200"
    )


class _SerialPort:
    def __init__(self, name: str, baud: int, timeout: float) -> None:
        self.name = name
        self.baud: int | None = baud
        try:
            self._port = serial.Serial(name, baud, timeout=_TICK, write_timeout=timeout, exclusive=True)
        except (OSError, ValueError) as error:
            cause = _CANNOT_OPEN.get(getattr(error, "errno", None), f"cannot be opened as a serial port ({error})")
            raise LinkError(f"{name}: {cause}") from None

    def read(self) -> bytes:
        with self._naming_faults():
            return self._port.read(self._port.in_waiting or 1)

    def write(self, message: bytes) -> None:
        with self._naming_faults():
            self._port.write(message)

    def close(self) -> None:
        self._port.close()

    @contextmanager
    def _naming_faults(self) -> Iterator[None]:
        try:
            yield
        except serial.SerialTimeoutException:
            raise LinkError(f"{self.name}: the port takes no more bytes") from None
        except OSError:
            raise LinkError(f"{self.name}: the port is gone: unplugged, or taken by another program") from None


class _Gpsd:
    """With `raw` at 2, gpsd relays each of the receiver's messages as it is, between its own lines of JSON."""

    def __init__(self, name: str, timeout: float) -> None:
        self.name = name
        self.baud: int | None = None
        self._timeout = 4 * timeout  # gpsd stalls for seconds while it probes a receiver
        self._unread = b""
        host, port, self._path = _parts_of(name)
        try:
            self._socket = socket.create_connection((host, port), timeout)
        except OSError as error:
            raise LinkError(f"{name}: gpsd cannot be reached: {(error.strerror or str(error)).lower()}") from None
        try:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._path = self._path or self._only_receiver()
            self._request("WATCH", enable=True, raw=2, device=self._path)
            self._listed_devices()
            self._await_driver()
        except BaseException:
            self.close()
            raise

    def read(self) -> bytes:
        chunk, self._unread = self._unread or self._receive(), b""
        return chunk

    def write(self, message: bytes) -> None:
        self._request("DEVICE", path=self._path, hexdata=message.hex())
        self._devices()  # gpsd confirms nothing, but answers in order, so a complaint comes before this

    def close(self) -> None:
        self._socket.close()

    def _only_receiver(self) -> str:
        paths = [path for path in self._devices() if not path.startswith("/dev/pps")]
        if not paths:
            raise LinkError(f"{self.name}: gpsd has no receiver")
        if len(paths) > 1:
            example = f"{self.name.rstrip('/')}{paths[0]}"
            raise LinkError(f"{self.name}: gpsd has {', '.join(paths)}: name one, as in {example}")
        return paths[0]

    def _await_driver(self) -> None:
        """gpsd opens a receiver for its first client, and cannot write to it before it has found the baud rate."""
        deadline = time.monotonic() + self._timeout
        while "driver" not in self._devices().get(self._path, {}):
            if time.monotonic() > deadline:
                raise LinkError(f"{self.name}: gpsd hears nothing that it knows from {self._path}")
            time.sleep(_TICK)

    def _devices(self) -> dict[str, dict[str, Any]]:
        self._request("DEVICES")
        return self._listed_devices()

    def _listed_devices(self) -> dict[str, dict[str, Any]]:
        """By path, from the next list to come. What the receiver says meanwhile is kept."""
        start, deadline = len(self._unread), time.monotonic() + self._timeout
        while not (found := _GPSD_REPORT.search(self._unread, start)):
            if time.monotonic() > deadline:
                raise LinkError(f"{self.name}: what listens there does not answer as gpsd does")
            self._unread += self._receive()
        if found[1] == b"ERROR":  # which is not always valid JSON
            complaint = found[0].decode().partition('"message":')[2].strip('"}')
            raise LinkError(f"{self.name}: gpsd says: {complaint}")
        try:
            return {device["path"]: device for device in json.loads(found[0])["devices"]}
        except (ValueError, KeyError, TypeError):
            raise LinkError(f"{self.name}: gpsd's list of receivers cannot be read") from None

    def _request(self, name: str, **arguments: object) -> None:
        text = f"?{name}={json.dumps(arguments, separators=(',', ':'))};" if arguments else f"?{name};"
        try:
            self._socket.settimeout(self._timeout)
            self._socket.sendall(text.encode() + b"\n")
        except OSError:
            raise self._lost() from None

    def _receive(self) -> bytes:
        try:
            self._socket.settimeout(_TICK)
            chunk = self._socket.recv(1 << 16)
        except TimeoutError:
            return b""
        except OSError:
            raise self._lost() from None
        if not chunk:
            raise self._lost()
        return chunk

    def _lost(self) -> LinkError:
        return LinkError(f"{self.name}: gpsd has closed the connection")


def _parts_of(url: str) -> tuple[str, int, str]:
    try:
        parts = urlsplit(url)
        return parts.hostname or "localhost", parts.port or _GPSD_PORT, parts.path.rstrip("/")
    except ValueError:
        raise UsageError(f"{url!r:.80} is not of the form gpsd://HOST[:PORT][/DEVICE]") from None
