"""`ephemcast fit`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import click

from predictor.cli import display
from predictor.cli.options import JsonFlag
from predictor.cli.parameters import Argument, Option
from predictor.errors import DataError, UsageError

_SHORTEST_INTERVAL = 16.0  # seconds: ephemerides come every half interval, and no system's toe is finer than 8 s


def _option(metavar: str, help: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=help, show_default=False)


def command(
    inputs: Annotated[list[str], Argument(metavar="SP3...", help="Precise orbits: files, folders, patterns or -.")],
    output: Annotated[str, _option("FILE", "Where to write the sets: .rnx, .json for any, or -.", "--output", "-o")],
    sat: Annotated[
        list[str] | None, _option("ID", "A satellite to fit, such as G05, or a system. Repeat it for more.")
    ] = None,
    model: Annotated[str, _option("16|18|20|22", "Or broadcast, or parameters to add, such as crs3,a_rate.")] = "16",
    interval: Annotated[str | None, _option("TIME", "Length of an arc. [default: 4h; ECJ 2h; low orbits 20m]")] = None,
    update: Annotated[str | None, _option("TIME", "Time between sets. [default: half the interval]")] = None,
    sample: Annotated[str | None, _option("TIME", "Time between samples. [default: about 20 to an arc]")] = None,
    quantise: Annotated[bool, Option(help="Keep 16-parameter sets on their system's bit grid.")] = True,
    solver: Annotated[Literal["lm", "gn"], Option(help="Levenberg-Marquardt or Gauss-Newton.")] = "lm",
    max_iterations: Annotated[
        int, Option(type=click.IntRange(1, 10_000), help="Then keep the best iterate, marked.")
    ] = 30,
    warm_start: Annotated[bool, Option("--warm-start", help="Start each fit from the set before it.")] = False,
    tolerance: Annotated[
        float | None, _option("METRES", "Skip arcs that fit worse. [default: 1; low orbits 3]")
    ] = None,
    format: Annotated[str | None, _option("NAME", "The output format, if the file's ending does not tell.")] = None,
    plot: Annotated[Path | None, _option("FILE", "Draw the fit errors: .png, .svg or .pdf.")] = None,
    json: JsonFlag = False,
) -> None:
    """Fit broadcast sets to precise orbits."""
    from predictor import formats
    from predictor.cli import files, values, written
    from predictor.forecast import refit
    from predictor.forecast.refit.plot import plot_errors, plot_kind
    from predictor.forecast.refit.tracks import BROADCAST_MODEL

    name = files.output_format(output, format)
    systems = formats.FORMATS[name].systems
    chosen_model = int(model) if model.isdecimal() else [part.strip() for part in model.lower().split(",")]
    if systems and chosen_model not in (16, [BROADCAST_MODEL]):
        raise UsageError(f"{name} holds only the 16-parameter model: write model {model} to a .json file")
    if plot:
        plot_kind(plot)
    arc = None if interval is None else values.duration("--interval", interval, slip_below=300)
    cadence = None if update is None else values.duration("--update", update, slip_below=60)
    spacing = None if sample is None else values.duration("--sample", sample, slip_below=10)
    if arc is not None and arc < _SHORTEST_INTERVAL and update is None:
        raise UsageError(f"--interval: {arc:g} seconds is too short for an arc: give a unit, as in 4h or 20m")
    sources = files.Sources.find(inputs)
    files.check_outputs([output, plot], [sources], as_json=json)

    source = sources.read()
    wanted = values.satellites(sat, source.tracks) if sat else list(source.tracks)
    unheld = [each for each in wanted if systems and each in source.tracks and each[0] not in systems]
    notes = [f"{name} cannot hold {_some(unheld)}; a .json file can"] if unheld else []
    if unheld and (sat or len(unheld) == len(wanted)):
        raise DataError(notes[0])
    with display.progress() as progress:
        result = refit.fit(
            source,
            [each for each in wanted if each not in unheld],
            model=BROADCAST_MODEL if systems else chosen_model,
            interval=arc,
            update=cadence,
            sample=spacing,
            quantise=quantise,
            solver=solver,
            max_iterations=max_iterations,
            warm_start=warm_start,
            tolerance=tolerance,
            progress=progress,
        )
    if plot:
        plot_errors(result, plot)
    conversion = formats.convert(result.navigation, name)
    summary = result.summary() | written.summary(conversion)
    with files.destination(output) as path:
        conversion.save(path)
        if json:
            display.print_json(summary)
        else:
            _print_table(summary, files.describe(output))
            written.print_validity(conversion)
    written.say_withdrawn(conversion.withdrawn)
    display.warn(source.warnings)
    display.warn([*notes, *written.warnings(conversion), *result.navigation.warnings, *_warnings(summary)])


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


def _print_table(summary: dict[str, Any], output: str) -> None:
    rows = []
    for sat, each in (summary["satellites"] | {"All": summary}).items():
        skipped = sum(sat in (skip["sat"], "All") for skip in summary["skipped"])
        errors = [each[key] for key in ("ure_rms_m", "ure_max_m", "clock_rms_m")]
        centimetres = ["-" if error is None else f"{100 * error:.1f}" for error in errors]
        rows.append((sat, each["sets"], skipped, *centimetres, each["iterations_max"]))
    columns = ("Satellite", "Sets", "Skipped", "Range RMS (cm)", "Worst (cm)", "Clock RMS (cm)", "Most iterations")
    display.print_table(f"Sets written to {output}", columns, rows)
