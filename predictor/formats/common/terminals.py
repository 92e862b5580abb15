"""Writing to a pipe or a device. A serial port is a terminal, which changes the bytes unless it is told not to."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import IO, Any

_STANDARD_INPUT, _STANDARD_ERROR = 0, 2


def is_console(stream: IO[Any]) -> bool:
    """Whether it is the terminal at which the user sits, and so no serial port."""
    if not stream.isatty() or os.name != "posix":
        return stream.isatty()
    with suppress(OSError):
        os.tcgetpgrp(stream.fileno())  # which only the controlling terminal answers
        return True
    device = os.fstat(stream.fileno()).st_rdev
    return any(os.isatty(other) and os.fstat(other).st_rdev == device for other in (_STANDARD_INPUT, _STANDARD_ERROR))


def write_to_device(path: str | os.PathLike[str], content: bytes) -> None:
    def without_taking_control(name: str, flags: int) -> int:
        return os.open(name, flags | getattr(os, "O_NOCTTY", 0))

    with open(path, "wb", opener=without_taking_control) as stream:
        write_unchanged(stream, content)


def write_unchanged(stream: IO[bytes], content: bytes) -> None:
    """A serial port keeps its speed. It is raw until the last byte has gone, and then as it was."""
    if not stream.isatty() or is_console(stream):
        stream.write(content)
        stream.flush()
        return
    import termios
    import tty

    settings = termios.tcgetattr(stream)
    # Or it would add a CR to each LF, echo the receiver, and stop at its XOFF.
    tty.setraw(stream.fileno(), termios.TCSANOW)
    try:
        stream.write(content)
        stream.flush()
    finally:
        with suppress(termios.error):  # the port has been unplugged
            termios.tcsetattr(stream, termios.TCSADRAIN, settings)
