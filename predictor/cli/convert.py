"""`ephemcast convert`."""

from functools import partial
from typing import Annotated

from predictor.cli import display
from predictor.cli.options import Cautious, Exclude, Inputs, JsonFlag, Near, OutputFormat, Predictions
from predictor.cli.parameters import Option


def command(
    inputs: Inputs,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", help="The file to write, or - for standard output.")
    ],
    at: Annotated[
        str | None,
        Option(metavar="T|now", help="Write only what a receiver needs then. GPS time unless it says UTC."),
    ] = None,
    systems: Annotated[
        str | None,
        Option(metavar="LIST", help="Letters among GRECJ, or names.  [default: all that the input has]"),
    ] = None,
    format: OutputFormat = None,
    time_accuracy: Annotated[
        str | None,
        Option(metavar="DURATION", help="Tell the receiver that the time is --at, to within this, delivery included."),
    ] = None,
    predictions: Predictions = None,
    cautious: Cautious = None,
    exclude: Exclude = None,
    near: Near = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a prediction or navigation file in another format, whole or for one moment."""
    from predictor import convert, read
    from predictor.cli import files, values, written
    from predictor.formats import FORMATS
    from predictor.time import iso

    moment = values.moment("--at", at)
    letters = None if systems is None else values.systems(systems)
    accuracy = None if time_accuracy is None else values.duration("--time-accuracy", time_accuracy)
    format = files.output_format(output, format)
    sources = files.Sources.find(inputs)
    files.check_outputs([output], [sources], as_json=as_json)

    with display.announce_compiling():
        # A format with windows may need sets from further off, to fit its own to.
        reader = partial(read, around=None if FORMATS[format].windows else moment)
        navigation = sources.read(values.near(near, moment), reader)
        conversion = convert(
            navigation,
            format,
            at=moment,
            systems=letters,
            time_accuracy=accuracy,
            cautious=cautious,
            predictions=predictions,
            exclude=exclude or (),
        )

    warnings = [*written.warnings(conversion), *navigation.warnings]
    with files.destination(output) as path:
        conversion.save(path)
        if as_json:
            summary = {"format": format, "at": None if moment is None else iso(moment)}
            withdrawn = [each.summary() for each in conversion.withdrawn]
            display.print_json({**summary, "withdrawn": withdrawn, **written.summary(conversion), "warnings": warnings})
        else:
            when = "" if moment is None else f", for {iso(moment)}"
            display.print_line(f"{written.describe(conversion)}{when}, as {format}: {files.describe(output)}")
            written.print_validity(conversion)
    written.say_withdrawn(conversion.withdrawn)
    display.warn(warnings)
