"""`ephemcast evaluate`."""

from typing import Annotated, Any

from predictor.cli import display, tables
from predictor.cli.options import CatalogueFile, JsonFlag, Last, Near, Step
from predictor.cli.parameters import Argument, Option


def command(
    prediction: Annotated[str, Argument(metavar="PREDICTION", help="A file that `predict` wrote, or -.")],
    truth: Annotated[
        list[str], Option(metavar="FILE...", help="SP3 files, or navigation files of the predicted days.")
    ],
    report: Annotated[str | None, Option(metavar="FILE.html", help="Also write a page with plots.")] = None,
    start: Annotated[
        str | None, Option(metavar="T", help="Where day 1 begins.  [default: the prediction's first toe]")
    ] = None,
    last: Last = "24h",
    step: Step = "15m",
    catalogue: CatalogueFile = None,
    near: Near = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure a prediction's error by day and satellite, and that of the fixes it gives."""
    from predictor import Catalogue
    from predictor.cli import files, values
    from predictor.evaluation import evaluate, read_truth, write_report
    from predictor.time import iso

    window, spacing = values.duration("--last", last, slip_below=300), values.duration("--step", step, slip_below=60)
    first = values.moment("--start", start)
    date = values.near(near, first)
    predicted, true = files.Sources.find([prediction]), files.Sources.find(truth)
    files.check_outputs([report], [predicted, true], [catalogue], as_json=as_json)

    evaluation = evaluate(
        predicted.read(date),
        true.read(date, read_truth),
        start=first,
        step=spacing,
        catalogue=Catalogue.load(catalogue),
    )
    with files.optional_destination(report) as path:
        if path:
            about = {"Prediction": predicted.names(), "Truth": true.names(), "Step": step}
            about["Catalogue"] = catalogue.name if catalogue else "as shipped"
            write_report(path, evaluation, last=window, about=about)
        if as_json:
            display.print_json(evaluation.summary(window))
        else:
            _print_satellites(evaluation.by_satellite(window), evaluation.not_offered)
            tables.print_days(f"Errors in metres, by day from {iso(evaluation.starts[0])}", evaluation.by_day(window))
            tables.print_fixes(evaluation.fixes_by_day(window))
            if evaluation.not_offered:
                display.print_line("In the truth, but not offered: " + " ".join(evaluation.not_offered))
    display.warn(evaluation.warnings)


def _print_satellites(figures: dict[tuple[str, int], Any], not_offered: tuple[str, ...]) -> None:
    days = sorted({day for _, day in figures})
    days = [day for day in days if len(days) <= 4 or day in (days[0], 3, 7, days[-1])]

    def cell(row: Any) -> str:
        return f"{tables.metres(row.position_p95_m)} / {tables.metres(row.range_p68_m)}" if row else "-"

    sats = sorted({sat for sat, _ in figures} - set(not_offered))
    rows = [(sat, *(cell(figures.get((sat, day))) for day in days)) for sat in sats]
    display.print_table("3D 95% / range 68% (m)", ("Satellite", *(f"Day {day}" for day in days)), rows)
