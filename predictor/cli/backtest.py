"""`ephemcast backtest`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from predictor.cli.display import JsonFlag, print_json, progress, say, warn
from predictor.cli.evaluate import Last, Step, print_days
from predictor.cli.options import Method, Systems


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Navigation and SP3 files, at any depth.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="For table.csv, report.html and finished dates.")
    ] = Path("backtest"),
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write the report here.  [default: in the output folder]")
    ] = None,
    days: Annotated[int, typer.Option(help="How far to predict, up to 14.")] = 3,
    history: Annotated[int, typer.Option(help="Days of broadcasts that each prediction gets.")] = 7,
    method: Method = "arc",
    systems: Systems = "GECJ",
    last: Last = "24h",
    step: Step = "15m",
    workers: Annotated[int | None, typer.Option(help="Local processes.  [default: one a core]")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Predict and score every start date in a folder of files."""
    from predictor.errors import DataError, UsageError
    from predictor.evaluation import backtest, write_report
    from predictor.time import iso, parse_duration

    window = parse_duration(last)
    with progress() as bar:
        result = backtest(
            folder,
            output,
            days=days,
            history=history,
            method=method,
            systems=systems,
            step=parse_duration(step),
            last=window,
            workers=workers,
            scheduler=scheduler,
            progress=bar if sys.stderr.isatty() else _log_lines(),
        )
    warn(result.warnings)
    for start, cause in result.failed.items():
        say(f"failed: {iso(start)[:10]}: {cause}")
    if result.dates:
        try:
            write_report(report or output / "report.html", result, last=window)
        except UsageError as error:
            if report:
                raise
            warn([f"no report was written: {error}"])
    if as_json:
        print_json(result.summary(window))
    else:
        print_days("Errors in metres, all dates together", result.pooled.by_day(window))
        counts = f"{len(result.dates)} scored ({result.resumed} by an earlier run), {len(result.failed)} failed"
        print(f"Start dates: {counts}, {len(result.without_truth)} with no later file: {output}")
    if result.failed:
        raise DataError(f"{len(result.failed)} of {len(result.failed) + len(result.dates)} start dates failed")


def _log_lines() -> Callable[[str, float], None]:
    """Long runs are often logged, where a bar is no use: a line for each tenth."""
    said = set()

    def show(stage: str, done: float) -> None:
        if (stage, int(10 * done)) not in said:
            said.add((stage, int(10 * done)))
            say(f"{stage}: {done:.0%}")

    return show
