"""The `ephemcast` command: argument handling and display only."""

import ctypes
import gc
import io
import os
import sys
from contextlib import suppress

from predictor.cli.interrupts import quiet_interrupts
from predictor.errors import EphemcastError, UsageError

_M_ARENA_MAX = -8  # of glibc's malloc.h


def main() -> None:
    # The matrices are small, and a BLAS that shares them among threads is slower for it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _share_one_heap()
    gc.set_threshold(500_000)  # imports and the catalogue make that many objects, which all stay
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # the terminal's encoding may lack a name's letters
    with quiet_interrupts():
        from predictor.cli.commands import app
        from predictor.cli.display import say

        try:
            app(prog_name="ephemcast")
        except (EphemcastError, OSError) as error:
            say(f"ephemcast: error: {error}")
            sys.exit(2 if isinstance(error, UsageError) else 1)
        finally:
            gc.freeze()  # or Python walks them all once more before it exits


def _share_one_heap() -> None:
    """glibc gives each thread a heap, and what one has freed is then of no use to the next stage."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
