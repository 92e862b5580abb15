"""`ephemcast predict`."""

from pathlib import Path
from typing import Annotated

import typer

from predictor.cli.display import JsonFlag, announce_compiling, print_json, print_reports, progress, say, warn
from predictor.cli.options import CatalogueFile, Inputs, Method, Near, Systems


def command(
    inputs: Inputs,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")],
    start: Annotated[
        str | None,
        typer.Option(
            metavar="T", help="ISO 8601, in GPS time unless it has a Z or an offset.  [default: the end of the input]"
        ),
    ] = None,
    days: Annotated[float, typer.Option(help="How far to predict, up to 14.")] = 3,
    method: Method = "arc",
    systems: Systems = "GECJ",
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="rinex3, rinex2, sp3, json, lnav, ubx or rtcm3.  [default: by the file's ending]"
        ),
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="T", help="Write only each satellite's set for this moment.")
    ] = None,
    eop: Annotated[
        str, typer.Option(metavar="estimate|iers", help="Where the Earth's orientation comes from.")
    ] = "estimate",
    catalogue: CatalogueFile = None,
    gravity_degree: Annotated[int, typer.Option(help="Degree and order of the gravity field.")] = 12,
    gravity: Annotated[Path | None, typer.Option(metavar="FILE", help="An ICGEM field in place of EGM2008.")] = None,
    kernel: Annotated[Path | None, typer.Option(metavar="FILE", help="A JPL kernel in place of DE421.")] = None,
    near: Near = None,
    as_json: JsonFlag = False,
) -> None:
    """Predict orbits and clocks, and write them as broadcast sets."""
    from predictor import Catalogue, predict, read, write
    from predictor.flow import check_options
    from predictor.formats import format_for
    from predictor.time import iso, to_seconds

    check_options(days=days, method=method, systems=systems, eop=eop)
    format = format_for(output, format)
    moment = None if at is None else to_seconds(at)
    navigation = read(*inputs, near=near or start)
    with announce_compiling(), progress() as show:
        prediction = predict(
            navigation,
            start=start,
            days=days,
            method=method,
            systems=systems,
            eop=eop,
            catalogue=Catalogue.load(catalogue),
            gravity_degree=gravity_degree,
            gravity_file=gravity,
            kernel=kernel,
            progress=show,
        )
    warnings = [*prediction.warnings, *write(output, prediction if moment is None else prediction.at(moment), format)]
    warn(warnings)
    if navigation.passed_over:
        say("passed over: " + ", ".join(f"{count} {kind}" for kind, count in navigation.passed_over.items()))
    if as_json:
        print_json(prediction.summary() | {"warnings": warnings})
        return
    print_reports(prediction.reports.values(), prediction.rejected, prediction.sets)
    x, y = prediction.pole_arcsec
    span = f"{iso(prediction.start)} to {iso(prediction.end)}"
    print(
        f"{len(prediction.reports)} satellites, {len(prediction.sets)} sets, {span}, pole {x:.4f}″ {y:.4f}″: {output}"
    )
