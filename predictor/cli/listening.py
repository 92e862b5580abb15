"""`ephemcast listening`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from predictor.cli.display import log_lines, print_json, print_line, print_table, progress, say, warn
from predictor.cli.options import CatalogueFile, JsonFlag, Systems
from predictor.cli.parameters import Argument, Option


def _option(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help)


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="Navigation and SP3 files, at any depth, or a pattern.")],
    site: Annotated[list[str], _option("LAT,LON,HEIGHT", "As in ttff; may be repeated.")],
    minutes: Annotated[str, _option("N,...", "The minutes of listening a day to compare.")] = "6,30,120,480",
    every: Annotated[str, _option("TIME", "The period of the spells that share those minutes.")] = "4h",
    search: Annotated[
        bool | None,
        Option(
            default=None,
            help="Also try rarer spells, to find the least listening that works.  [default: with the default minutes]",
        ),
    ] = None,
    off: Annotated[str, _option("TIME", "From the last spell to the 24 hours in which the starts fall.")] = "0s",
    history: Annotated[str, _option("DAYS", "For how long it listened so.")] = "3",
    stride: Annotated[str | None, _option("DAYS", "Between dates.  [default: so that they share no data]")] = None,
    cn0: Annotated[float, _option("DBHZ", "C/N0 overhead.")] = 45,
    mask: Annotated[str, _option("MASK", "As in ttff.")] = "open",
    assume: Annotated[list[str] | None, _option("NAME=VALUE", "Change an assumption; may be repeated.")] = None,
    systems: Systems = "G",
    starts: Annotated[int, _option("N", "For each date, site and listening time.")] = 500,
    seed: Annotated[int, _option("N", "Of the random numbers.")] = 0,
    catalogue: CatalogueFile = None,
    csv: Annotated[str | None, _option("FILE.csv", "Write one row a start.")] = None,
    report: Annotated[str | None, _option("FILE.html", "Write a self-contained report.")] = None,
    workers: Annotated[int | None, _option("N", "Local processes.  [default: one a core]")] = None,
    scheduler: Annotated[str | None, _option("ADDRESS", "Run on this Dask cluster.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate what start time and error each daily listening time buys, over many sites and dates."""
    from predictor import Catalogue
    from predictor.cli import files, values
    from predictor.errors import DataError
    from predictor.formats.common.folders import files_under
    from predictor.receiver.checks import parse_numbers
    from predictor.ttff import Assumptions, Site, SkyMask, study_listening

    files.check_outputs(
        [csv, report], [files.Sources(in_folders=files_under(folder))], [catalogue, mask], as_json=as_json
    )
    with progress() as bar:
        study = study_listening(
            folder,
            [Site.parse(each) for each in site],
            minutes=parse_numbers(minutes, "a list of minutes such as 6,30,120"),
            every=values.duration("--every", every, slip_below=60),
            search=search,
            off=values.duration("--off", off, slip_below=100),
            history=values.whole_days("--history", history),
            stride=None if stride is None else values.whole_days("--stride", stride),
            cn0=cn0,
            mask=SkyMask.parse(mask),
            assumptions=Assumptions.parse(assume or ()),
            systems=values.systems(systems),
            starts=starts,
            seed=seed,
            catalogue=Catalogue.load(catalogue) if catalogue else None,
            workers=workers,
            scheduler=scheduler,
            progress=bar if sys.stderr.isatty() else log_lines(),
        )
    summary = study.summary()
    with files.optional_destination(csv) as table, files.optional_destination(report) as page:
        if table:
            study.write_csv(table)
        if page:
            study.write_report(page)
        if as_json:
            print_json(summary)
        else:
            _print(summary)
    warn(study.warnings)
    for each in summary["failed"]:
        say(f"failed: {each['date']} at {each['site'][0]:g},{each['site'][1]:g}: {each['cause']}")
    if study.failed:
        raise DataError(f"{len(study.failed)} pairs of date and site failed")


def _print(summary: dict[str, Any]) -> None:
    from predictor.ttff.report import LISTENING_FIGURES, describe_interval, describe_least, describe_spells

    rows = [
        [
            f"{row['minutes_a_day']:g}",
            describe_spells(row),
            *(describe_interval(key, row[key]) for key in LISTENING_FIGURES),
        ]
        for row in summary["by_minutes"]
    ]
    columns = ["Minutes a day", "Spells", *LISTENING_FIGURES.values()]
    print_table("Simulated self-assisted starts (95% interval)", columns, rows)
    print_line(describe_least(summary))
    print_line(f"Sites: {len(summary['sites'])}. Dates: {len(summary['dates'])}, in {summary['blocks']} blocks.")
