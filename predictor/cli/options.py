"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Inputs = Annotated[
    list[Path], typer.Argument(metavar="INPUT...", help="RINEX navigation, SP3, JSON, UBX, RTCM 3 or LNAV files.")
]
CatalogueFile = Annotated[
    Path | None, typer.Option("--catalogue", metavar="FILE", help="A catalogue in place of the one that is shipped.")
]
Near = Annotated[
    str | None,
    typer.Option(metavar="DATE", help="Any date within 9 years of a receiver log that has only 10-bit weeks."),
]
