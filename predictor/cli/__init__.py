"""The `ephemcast` command: argument handling and display only.

Command modules import the library inside their functions, so that `--help` answers at once.
"""

import gc
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from predictor.cli.options import Command
from predictor.errors import EphemcastError, UsageError

COMMANDS = ("predict", "inspect", "evaluate", "fit", "ttff", "nightly", "serve", "backtest")

app = typer.Typer(
    help="Predict GNSS orbits and clocks days ahead from broadcasts alone.",
    add_completion=False,
    no_args_is_help=True,
    context_settings={"max_content_width": 110},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"ephemcast {version('ephemcast')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    pass


for _name in COMMANDS:
    app.command(_name, cls=Command)(import_module(f"predictor.cli.{_name}").command)


def main() -> None:
    # The matrices are small, and a BLAS that shares them among threads is slower for it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # importing numba makes many objects that all stay
    try:
        app(prog_name="ephemcast")
    except (EphemcastError, OSError) as error:
        print(f"ephemcast: error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    finally:
        gc.freeze()  # or Python walks them all once more before it exits
