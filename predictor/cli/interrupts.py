"""Ctrl-C ends a command without a traceback, whatever it was doing."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED = 128 + signal.SIGINT  # the exit code that shells give


@contextmanager
def quiet_interrupts() -> Iterator[None]:
    """The first Ctrl-C unwinds the command, which removes drafts and stops workers. A second ends it at once."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # a background job ignores Ctrl-C, and must go on doing so
        return
    interrupted = False
    report_unraisable = sys.unraisablehook

    def on_interrupt(*_: Any) -> None:
        nonlocal interrupted
        if interrupted:
            os._exit(INTERRUPTED)
        interrupted = True
        raise KeyboardInterrupt

    def on_unraisable(event: Any) -> None:
        # In a callback of the compiler's, the exception cannot travel: Python would print it and carry on.
        if interrupted:
            os._exit(INTERRUPTED)
        report_unraisable(event)

    signal.signal(signal.SIGINT, on_interrupt)
    sys.unraisablehook = on_unraisable
    try:
        yield
    except (KeyboardInterrupt, Exception):
        # Compiled code and imports turn the interrupt into other errors, such as SystemError.
        if not interrupted:
            raise
        sys.exit(INTERRUPTED)
    finally:
        if not interrupted:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            sys.unraisablehook = report_unraisable
