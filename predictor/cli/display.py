"""What the commands print. With `--json`, standard output holds the summary alone; the rest goes to standard error."""

import json
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

_MOST_WARNINGS = 20
# Control and format characters, and the bytes of a name that is not UTF-8.
_UNPRINTABLE = ("Cc", "Cf", "Cs", "Zl", "Zp")


def printable(text: object) -> str:
    """With whatever a terminal would obey spelt out. File names and files' contents may hold anything."""
    return "".join(ascii(each)[1:-1] if unicodedata.category(each) in _UNPRINTABLE else each for each in str(text))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def print_json(summary: Any) -> None:
    print(json.dumps(summary, indent=1, allow_nan=False))


def print_line(text: str) -> None:
    print(printable(text))


def say(message: str) -> None:
    if sys.stdout:
        sys.stdout.flush()  # so that the two streams keep their order in one log
    print(printable(message), file=sys.stderr, flush=True)


def warn(messages: Iterable[str], most: int = _MOST_WARNINGS) -> None:
    """The gravest come first, so the last are cut. Commands warn after their tables, which would bury it."""
    messages = list(messages)
    for message in messages[:most]:
        say(f"warning: {message}")
    if len(messages) > most:
        say(f"warning: and {len(messages) - most} more")


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    headings = [Column(name, overflow="fold") for name in columns]
    table = Table(*headings, title=printable(title), title_justify="left", box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(*map(printable, row))
    Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 160).print(table)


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
        yield lambda stage, done: bar.update(task, description=stage, completed=done, refresh=True)


@contextmanager
def announce_compiling() -> Iterator[None]:
    """Says a word if compiling starts, which it does only on the first run."""
    from fitting.compiled import on_compiling

    @cache
    def say_once() -> None:
        say("Compiling for this machine, which takes about 15 s and happens only once.")

    with on_compiling(say_once):
        yield


def log_lines() -> Callable[[str, float], None]:
    """Long runs are often logged, where a bar is no use: a line for each tenth."""
    said = set()

    def show(stage: str, done: float) -> None:
        if stage.startswith("waiting"):
            say(stage)
        elif (stage, int(10 * done)) not in said:
            said.add((stage, int(10 * done)))
            say(f"{stage}: {done:.0%}")

    return show
