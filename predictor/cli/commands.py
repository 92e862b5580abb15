"""The table of commands. Each is the function `command` in the module of its name.

Command modules import the library inside their functions, so that `--help` answers at once.
"""

from importlib import import_module

import click

from predictor.cli.interrupts import INTERRUPTED
from predictor.cli.parameters import Command

_NAMES = (
    *("predict", "convert", "inspect", "evaluate", "fit", "ttff", "listening"),
    *("send", "record"),
    *("nightly", "refresh", "withhold", "publications", "rollback", "serve"),
    *("backtest", "calibrate", "firmware"),
)


class _Commands(click.Group):
    """Listed in the table's order, and loaded when asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_NAMES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> Command:
        if cmd_name not in _NAMES:
            from difflib import get_close_matches

            hint = "".join(f" Did you mean {each!r}?" for each in get_close_matches(cmd_name, _NAMES, n=1))
            ctx.fail(f"No such command {cmd_name!r}.{hint}")
        return Command(cmd_name, import_module(f"predictor.cli.{cmd_name}").command)

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except KeyboardInterrupt:  # which click would answer with a word, and the exit code of bad data
            ctx.exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"max_content_width": 110, "help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ephemcast", message="ephemcast %(version)s", help="Print the version.")
def app() -> None:
    """Predict GNSS orbits and clocks days ahead from broadcasts alone."""
