"""`ephemcast calibrate`."""

from pathlib import Path
from typing import Annotated

from predictor.cli import display
from predictor.cli.options import Inputs, JsonFlag
from predictor.cli.parameters import Option


def command(
    inputs: Inputs,
    output: Annotated[
        str, Option("--output", "-o", metavar="CATALOGUE", help="The catalogue to write. It may be --catalogue itself.")
    ],
    catalogue: Annotated[
        Path | None, Option(metavar="EARLIER", help="The catalogue to add to.  [default: the shipped one]")
    ] = None,
    until: Annotated[str | None, Option(metavar="T", help="Learn only the days that end by this time.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Learn who is who, and each spacecraft's radiation pressure, antenna, clock and manoeuvres."""
    from predictor import Catalogue
    from predictor.cli import files, values
    from predictor.learning import learn

    end, sources = values.moment("--until", until), files.Sources.find(inputs)
    files.check_outputs([output], [sources], as_json=as_json)
    earlier = Catalogue.load(catalogue)
    with display.announce_compiling(), display.progress() as show:
        piped = [files.Sources(standard_input=True).read()] if sources.standard_input else []
        learnt = learn([*sources.named, *sources.in_folders, *piped], earlier, end, progress=show)
    summary = learnt.summary()
    with files.destination(output) as path:
        learnt.catalogue.save(path)
        if as_json:
            display.print_json(summary)
        elif learnt.days:
            if learnt.new:
                display.print_table("New spacecraft", ("Name", "Likeliest block"), summary["new"].items())
            span = f"{display.counted(summary['days'], 'day')} learnt, {summary['first']} to {summary['last']}"
            display.print_line(f"{span}: {files.describe(output)}")
        elif learnt.had_new_days:
            display.print_line(f"none of the input's new days could be learnt: {files.describe(output)}")
        else:
            display.print_line(f"the input holds no whole day that is not learnt already: {files.describe(output)}")
    display.warn(learnt.warnings)
