"""`ephemcast backtest`."""

import sys
from pathlib import Path
from typing import Annotated

from predictor.cli.display import log_lines, print_json, print_line, progress, say, warn
from predictor.cli.options import CatalogueFile, Days, JsonFlag, Last, Method, Step, Systems
from predictor.cli.parameters import Argument, Option
from predictor.cli.tables import print_days, print_fixes


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="Navigation, SP3 and notices, at any depth, or a pattern.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="For table.csv, report.html and finished dates.")
    ] = Path("backtest"),
    report: Annotated[
        str | None, Option(metavar="FILE.html", help="Write the report here.  [default: in the output folder]")
    ] = None,
    days: Days = "3",
    history: Annotated[str, Option(metavar="DAYS", help="Of broadcasts that each prediction gets.")] = "7",
    method: Method = "arc",
    systems: Systems = "GECJ",
    cautious: Annotated[bool, Option(help="Score only what `predict --cautious` would offer.  [default: no]")] = False,
    last: Last = "24h",
    step: Step = "15m",
    workers: Annotated[int | None, Option(help="Local processes.  [default: one a core]")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    catalogue: CatalogueFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Predict and score every start date in a folder of files."""
    from predictor.cli import files, values
    from predictor.errors import DataError, UsageError
    from predictor.evaluation import backtest, write_report
    from predictor.formats.common.folders import files_under
    from predictor.time import iso

    window = values.duration("--last", last, slip_below=300)
    if str(output) == files.STREAM:
        raise UsageError("--output is a folder, so it cannot be standard output: use --json or --report -")
    page = report or str(output / "report.html")
    sources = files.Sources(in_folders=files_under(folder, without=output))
    files.check_outputs([page, output / "table.csv"], [sources], [catalogue], as_json=as_json)
    with progress() as bar:
        result = backtest(
            folder,
            output,
            days=values.whole_days("--days", days),
            history=values.whole_days("--history", history),
            method=values.keyword(method),
            systems=values.systems(systems),
            step=values.duration("--step", step, slip_below=60),
            last=window,
            workers=workers,
            scheduler=scheduler,
            catalogue=catalogue,
            cautious=cautious,
            progress=bar if sys.stderr.isatty() else log_lines(),
        )
    notes = []
    with files.optional_destination(page if result.dates else None) as path:
        try:
            if path:
                about = {
                    "Files": sources.names(),
                    "Days": days,
                    "History": history,
                    "Method": method,
                    "Systems": systems,
                    "Cautious": "yes" if cautious else "no",
                    "Catalogue": catalogue.name if catalogue else "the shipped one",
                }
                write_report(path, result, last=window, about=about | {"Step": step})
        except UsageError as error:
            if report:
                raise
            notes.append(f"no report was written: {error}")
        if as_json:
            print_json(result.summary(window))
        else:
            print_days("Errors in metres, all dates together", result.pooled.by_day(window))
            print_fixes(result.pooled.fixes_by_day(window))
            counts = f"{len(result.dates)} scored ({result.resumed} by an earlier run), {len(result.failed)} failed"
            print_line(f"Start dates: {counts}, {len(result.without_truth)} with no later file: {output}")
    warn(result.warnings)
    warn(notes)
    for start, cause in result.failed.items():
        say(f"failed: {iso(start)[:10]}: {cause}")
    if result.failed:
        raise DataError(f"{len(result.failed)} of {len(result.failed) + len(result.dates)} start dates failed")
