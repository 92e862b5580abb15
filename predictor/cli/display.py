"""What the commands print. With `--json`, standard output holds the summary alone; the rest goes to standard error."""

import json
import sys
from collections import Counter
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


@contextmanager
def announce_compiling() -> Iterator[None]:
    """Says a word if numba starts to compile, which it does only on the first run."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                say("Compiling for this machine, which takes about 12 s and happens only once.")
            self.said = True

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


def print_reports(reports: Iterable[Any], rejected: Iterable[Any], sets: Iterable[Any] = ()) -> None:
    """The satellites that are used, grouped by block, then whatever is remarkable about them or was left out."""
    last = {each.sat: each.accuracy for each in sets}
    groups: dict[tuple[str, str], list[str]] = {}
    remarks = []
    for report in reports:
        groups.setdefault((report.sat[0], report.block), []).append(report.sat)
        remarks += [(report.sat, remark) for remark in report.remarks]
    rows = []
    for (_, block), sats in sorted(groups.items()):
        stated = sorted(last[sat] for sat in sats if sat in last)
        rows.append((block, " ".join(sats), *([f"{stated[0]:.1f} to {stated[-1]:.1f} m"] if stated else [])))
    if rows:
        print_table(
            "Predicted" if last else "Usable", ("Block", "Satellites", "Accuracy at the end")[: len(rows[0])], rows
        )
    for (sat, is_record, reason), count in Counter((r.sat, r.toe is not None, r.reason) for r in rejected).items():
        remarks.append(
            (sat, f"{count} record{'s' * (count > 1)} rejected: {reason}" if is_record else f"left out: {reason}")
        )
    if remarks:
        print_table("Remarks", ("Satellite", "What and why"), sorted(remarks, key=lambda row: row[0]))
