"""What the commands print. With `--json`, standard output holds the summary alone; the rest goes to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print a JSON summary on standard output.")]


def print_json(summary: Any) -> None:
    print(json.dumps(summary, indent=1, allow_nan=False))


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(messages: Iterable[str], most: int = 20) -> None:
    messages = list(messages)
    for message in messages[:most]:
        say(f"warning: {message}")
    if len(messages) > most:
        say(f"warning: and {len(messages) - most} more")


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*columns, title=title, title_justify="left", box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(*map(str, row))
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 160).print(table)


@contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """A callback taking a stage's name and the share done, which draws a bar on a terminal."""
    if not sys.stderr.isatty():
        yield lambda stage, done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda stage, done: bar.update(task, description=stage, completed=done)
