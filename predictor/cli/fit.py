"""`ephemcast fit`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from predictor.cli import display
from predictor.errors import DataError, UsageError


class Solver(StrEnum):
    lm = "lm"
    gn = "gn"


def _option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


def command(
    inputs: Annotated[list[Path], typer.Argument(metavar="SP3...", help="Precise orbits, plain or compressed.")],
    output: Annotated[Path, _option("FILE", "Where to write the sets: .rnx, or .json for any.", "--output", "-o")],
    sat: Annotated[list[str] | None, _option("ID", "A satellite to fit, such as G05. Repeat it for more.")] = None,
    model: Annotated[str, _option("16|18|20|22", "Or optional parameters to add, such as crs3,crc3,a_rate.")] = "16",
    interval: Annotated[str | None, _option("TIME", "Length of an arc. [default: 4h; ECJ 2h; low orbits 20m]")] = None,
    update: Annotated[str | None, _option("TIME", "Time between sets. [default: half the interval]")] = None,
    sample: Annotated[str | None, _option("TIME", "Time between samples. [default: about 20 to an arc]")] = None,
    quantise: Annotated[bool, typer.Option(help="Keep 16-parameter sets on their system's bit grid.")] = True,
    solver: Annotated[Solver, typer.Option(help="Levenberg-Marquardt or Gauss-Newton.")] = Solver.lm,
    max_iterations: Annotated[int, typer.Option(min=1, max=10_000, help="Then keep the best iterate, marked.")] = 30,
    warm_start: Annotated[bool, typer.Option("--warm-start", help="Start each fit from the set before it.")] = False,
    tolerance: Annotated[
        float | None, _option("METRES", "Skip arcs that fit worse. [default: 1; low orbits 3]")
    ] = None,
    format: Annotated[str | None, _option("NAME", "The output format, if the file's ending does not tell.")] = None,
    plot: Annotated[Path | None, _option("FILE", "Draw the fit errors: .png, .svg or .pdf.")] = None,
    json: display.JsonFlag = False,
) -> None:
    """Fit broadcast sets to precise orbits."""
    from predictor import formats
    from predictor.forecast import refit
    from predictor.forecast.refit.plot import plot_errors, plot_kind

    name = formats.format_for(output, format)
    systems = formats.FORMATS[name].systems
    chosen_model = int(model) if model.isdecimal() else [part.strip() for part in model.lower().split(",")]
    if systems and chosen_model != 16:
        raise UsageError(f"{name} holds only the 16-parameter model: write model {model} to a .json file")
    if plot:
        plot_kind(plot)

    source = formats.read(*inputs)
    wanted = [each.strip().upper() for text in sat for each in text.split(",")] if sat else list(source.tracks)
    unheld = [each for each in wanted if systems and each in source.tracks and each[0] not in systems]
    notes = [f"{name} cannot hold {_some(unheld)}; a .json file can"] if unheld else []
    if unheld and (sat or len(unheld) == len(wanted)):
        raise DataError(notes[0])
    with display.progress() as progress:
        result = refit.fit(
            source,
            [each for each in wanted if each not in unheld],
            model=chosen_model,
            interval=interval,
            update=update,
            sample=sample,
            quantise=quantise,
            solver=solver.value,
            max_iterations=max_iterations,
            warm_start=warm_start,
            tolerance=tolerance,
            progress=progress,
        )
    if plot:
        plot_errors(result, plot)
    notes += formats.write(output, result.navigation, name)

    summary = result.summary()
    display.warn([*source.warnings, *notes, *_warnings(summary)])
    if json:
        display.print_json(summary)
    else:
        _print_table(summary, output)


def _some(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 4 else f"{len(names)} satellites ({names[0]} to {names[-1]})"


def _warnings(summary: dict[str, Any]) -> list[str]:
    messages = []
    if summary["without_clock"]:
        messages.append(f"sets that have no clock, and so state no accuracy: {summary['without_clock']}")
    for key, done in (("skipped", "skipped"), ("marked", "flagged unhealthy")):
        for each in summary[key]:
            messages.append(f"{each['sat']}{' at ' + each['toe'] if each['toe'] else ''} {done}: {each['reason']}")
    return messages


def _print_table(summary: dict[str, Any], output: Path) -> None:
    rows = [
        (
            sat,
            each["sets"],
            sum(skip["sat"] == sat or sat == "All" for skip in summary["skipped"]),
            *(
                "-" if each[key] is None else f"{100 * each[key]:.1f}"
                for key in ("ure_rms_m", "ure_max_m", "clock_rms_m")
            ),
            each["iterations_max"],
        )
        for sat, each in (summary["satellites"] | {"All": summary}).items()
    ]
    columns = ("Satellite", "Sets", "Skipped", "Range RMS (cm)", "Worst (cm)", "Clock RMS (cm)", "Most iterations")
    display.print_table(f"Sets written to {output}", columns, rows)
