"""`ephemcast predict`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from predictor.cli import display, tables
from predictor.cli.options import (
    CatalogueFile,
    Cautious,
    Days,
    Exclude,
    JsonFlag,
    Method,
    Near,
    OutputFormat,
    Predictions,
    Systems,
)
from predictor.cli.parameters import Argument, Option
from predictor.errors import DataError


def command(
    inputs: Annotated[
        list[str],
        Argument(
            metavar="INPUT...",
            help="igs or a URL template, whose last month is fetched. Or RINEX navigation, SP3, UBX, RTCM 3, notices "
            "and others: files, folders, patterns, or - for stdin.",
        ),
    ],
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", help="The file to write, or - for standard output.")
    ],
    start: Annotated[
        str | None,
        Option(
            metavar="T",
            help="Such as 2024-05-04T12:00, 2024-125 or now. GPS time unless it says UTC.  "
            "[default: the input's end, or now for igs and URLs]",
        ),
    ] = None,
    days: Days = "3",
    method: Method = "arc",
    systems: Systems = "GECJ",
    format: OutputFormat = None,
    at: Annotated[
        str | None,
        Option(metavar="T", help="Write only each satellite's set for this moment. It extends --days."),
    ] = None,
    predictions: Predictions = None,
    cautious: Cautious = None,
    exclude: Exclude = None,
    eop: Annotated[str, Option(metavar="estimate|iers", help="Where the Earth's orientation comes from.")] = "estimate",
    catalogue: CatalogueFile = None,
    gravity_degree: Annotated[int, Option(help="Degree and order of the gravity field.")] = 12,
    gravity: Annotated[Path | None, Option(metavar="FILE", help="An ICGEM field in place of EGM2008.")] = None,
    kernel: Annotated[Path | None, Option(metavar="FILE", help="A JPL kernel in place of DE421.")] = None,
    near: Near = None,
    as_json: JsonFlag = False,
) -> None:
    """Predict orbits and clocks, and write them as broadcast sets."""
    from predictor import Catalogue, convert, predict
    from predictor.cli import excerpt, files, values, written
    from predictor.flow import check_options
    from predictor.formats import FORMATS
    from predictor.navigation.systems import DEFAULT_SYSTEMS, SYSTEM_NAMES
    from predictor.online import is_online
    from predictor.time import iso

    span, letters = values.days("--days", days), values.systems(systems)
    method, eop = values.keyword(method), values.keyword(eop)
    check_options(days=span, method=method, systems=letters, eop=eop)
    first, moment = values.moment("--start", start), values.moment("--at", at)
    format = files.output_format(output, format)
    letters = "GR" if format == "epo-gr" and letters == DEFAULT_SYSTEMS else letters
    excerpt.check_choice(format, moment, predictions)
    sources = files.Sources.find(each for each in inputs if not is_online(each))
    files.check_outputs([output], [sources], [catalogue, gravity, kernel], as_json=as_json)

    with display.announce_compiling(), display.progress() as show:
        known = None if catalogue is None else Catalogue.load(catalogue)
        if online := list(filter(is_online, inputs)):
            from predictor.online.gathering import gather

            local = [sources.read(values.near(near, first))] if len(online) < len(inputs) else []
            navigation, first, known = gather(online, local, first, letters, known, show)
        else:
            navigation = sources.read(values.near(near, first))
        predict_for = partial(
            predict,
            navigation,
            start=first,
            method=method,
            systems=letters,
            eop=eop,
            catalogue=known,
            gravity_degree=gravity_degree,
            gravity_file=gravity,
            kernel=kernel,
            exclude=exclude or (),
            progress=show,
        )
        try:
            prediction = predict_for(days=span)
        except DataError:
            display.warn(navigation.warnings)  # such as a date that was assumed, which may be the cause
            raise
        # Only now is the start known, where the input decides it.
        if needed := excerpt.days_to_reach(prediction, moment, format, predictions):
            prediction = predict_for(days=needed)
        passed_over, record_counts = navigation.passed_over, navigation.record_counts
        del navigation, predict_for  # a month of input is a quarter of the memory
        # Whoever names a mirror and a format has not asked for systems that the format cannot hold.
        held = FORMATS[format].systems or ""
        wanted = held if online and letters == DEFAULT_SYSTEMS and set(held) & set(letters) else None
        conversion = convert(prediction, format, at=moment, systems=wanted, predictions=predictions, cautious=cautious)
    withdrawn = {each.sat: each for each in (*prediction.withdrawn, *conversion.withdrawn)}.values()

    warnings = [*prediction.warnings, *written.warnings(conversion)]
    with files.destination(output) as path:
        conversion.save(path)
        if as_json:
            summary = prediction.summary() | written.summary(conversion) | {"warnings": warnings}
            summary["withdrawn"] = [each.summary() for each in withdrawn]
            if moment is not None:
                summary |= {"at": iso(moment), "sets": conversion.sets}
            display.print_json(summary)
        else:
            tables.print_satellites(prediction.reports.values(), excerpt.final_accuracy(prediction))
            tables.print_remarks(prediction.reports.values(), prediction.rejected, brief=True)
            when = f"{iso(prediction.start)} to {iso(prediction.end)}"
            if moment is not None:
                when = f"for {iso(moment)}, predicted from {iso(prediction.start)}"
            x, y = prediction.pole_arcsec
            display.print_line(
                f"{written.describe(conversion)}, {when}, pole {x:.4f}″ {y:.4f}″: {files.describe(output)}"
            )
            written.print_validity(conversion)
    written.say_withdrawn(withdrawn)
    if passed_over:
        display.say("passed over: " + ", ".join(f"{count} {kind}" for kind, count in passed_over.items()))
    for system in (each for each in SYSTEM_NAMES if each not in DEFAULT_SYSTEMS + letters and record_counts.get(each)):
        count = display.counted(record_counts[system], f"{SYSTEM_NAMES[system]} record")
        display.say(f"the input also has {count}: predict them with --systems {letters}{system}, or all")
    display.warn(prediction.warnings)
    display.warn(written.warnings(conversion))
