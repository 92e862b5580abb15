"""The `ephemcast` command: argument handling and display only."""

import gc
import io
import os
import sys

from predictor.cli.interrupts import quiet_interrupts
from predictor.errors import EphemcastError, UsageError


def main() -> None:
    # The matrices are small, and a BLAS that shares them among threads is slower for it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # importing numba makes many objects that all stay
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
