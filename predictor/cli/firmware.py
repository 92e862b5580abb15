"""`ephemcast firmware`."""

from pathlib import Path
from typing import Annotated

from predictor.cli import display
from predictor.cli.options import JsonFlag
from predictor.cli.parameters import Argument, Option


def command(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where to write. It is made if need be.")],
    replace: Annotated[bool, Option("--replace", help="Replace files there that differ.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write the C library that makes and expands seeds, with examples and test vectors."""
    from predictor.firmware import write_firmware

    with display.announce_compiling():
        names = [path.name for path in write_firmware(folder, replace=replace)]
    if as_json:
        display.print_json({"folder": str(folder), "files": names})
    else:
        display.print_line(f"{', '.join(names)}: {folder}")
