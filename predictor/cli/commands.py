"""The table of commands.

Command modules import the library inside their functions, so that `--help` answers at once.
"""

from typing import Annotated

import typer

from predictor.cli import (
    backtest,
    calibrate,
    convert,
    evaluate,
    firmware,
    fit,
    inspect,
    listening,
    nightly,
    predict,
    publications,
    refresh,
    rollback,
    serve,
    ttff,
    withhold,
)
from predictor.cli.options import Command

app = typer.Typer(
    help="Predict GNSS orbits and clocks days ahead from broadcasts alone.",
    add_completion=False,
    no_args_is_help=True,
    context_settings={"max_content_width": 110, "help_option_names": ["-h", "--help"]},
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


for _module in (
    predict,
    convert,
    inspect,
    evaluate,
    fit,
    ttff,
    listening,
    nightly,
    refresh,
    withhold,
    publications,
    rollback,
    serve,
    backtest,
    calibrate,
    firmware,
):
    app.command(_module.__name__.rpartition(".")[2], cls=Command)(_module.command)
