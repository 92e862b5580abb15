"""`ephemcast evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from predictor.cli.display import JsonFlag, print_json, print_table, warn
from predictor.cli.options import CatalogueFile, Near

Last = Annotated[str, typer.Option(metavar="DURATION", help="Score only this much at the end of each day, such as 3h.")]
Step = Annotated[str, typer.Option(metavar="DURATION", help="The time between samples.")]


def command(
    prediction: Annotated[Path, typer.Argument(metavar="PREDICTION", help="A file that `predict` wrote.")],
    truth: Annotated[
        list[Path], typer.Option(metavar="FILE...", help="SP3 files, or navigation files of the predicted days.")
    ],
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a page with plots.")] = None,
    start: Annotated[
        str | None, typer.Option(metavar="T", help="Where day 1 begins.  [default: the prediction's first toe]")
    ] = None,
    last: Last = "24h",
    step: Step = "15m",
    catalogue: CatalogueFile = None,
    near: Near = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure a prediction's error by day and satellite."""
    from predictor import Catalogue, read
    from predictor.evaluation import evaluate, read_truth, write_report
    from predictor.time import iso, parse_duration

    window, spacing = parse_duration(last), parse_duration(step)
    evaluation = evaluate(
        read(prediction, near=near or start),
        read_truth(*truth, near=near or start),
        start=start,
        step=spacing,
        catalogue=Catalogue.load(catalogue),
    )
    warn(evaluation.warnings)
    if report:
        write_report(report, evaluation, last=window)
    if as_json:
        print_json(evaluation.summary(window))
        return
    _print_satellites(evaluation.by_satellite(window), evaluation.not_offered)
    print_days(f"Errors in metres, by day from {iso(evaluation.starts[0])}", evaluation.by_day(window))
    if evaluation.not_offered:
        print("In the truth, but not offered: " + " ".join(evaluation.not_offered))


def print_days(title: str, days: dict[tuple[str, int], Any]) -> None:
    columns = ("Group", "Day", "Offered", "3D 50%", "3D 95%", "Range 68%", "Range 95%", "Stated", "Within 2×")
    rows = [
        (
            *key,
            _share(row.offered),
            *map(_metres, (row.position_p50_m, row.position_p95_m, row.range_p68_m, row.range_p95_m, row.stated_p50_m)),
            _share(row.within_twice_stated),
        )
        for key, row in days.items()
    ]
    print_table(title, columns, rows)


def _print_satellites(figures: dict[tuple[str, int], Any], not_offered: tuple[str, ...]) -> None:
    days = sorted({day for _, day in figures})
    days = [day for day in days if len(days) <= 4 or day in (days[0], 3, 7, days[-1])]

    def cell(row: Any) -> str:
        return f"{_metres(row.position_p95_m)} / {_metres(row.range_p68_m)}" if row else "-"

    sats = sorted({sat for sat, _ in figures} - set(not_offered))
    rows = [(sat, *(cell(figures.get((sat, day))) for day in days)) for sat in sats]
    print_table("3D 95% / range 68% (m)", ("Satellite", *(f"Day {day}" for day in days)), rows)


def _metres(value: float | None) -> str:
    return "-" if value is None else f"{value:.{2 if value < 100 else 0}f}"


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.0%}"
