"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

Inputs = Annotated[
    list[Path], typer.Argument(metavar="INPUT...", help="RINEX navigation, SP3, JSON, UBX, RTCM 3 or LNAV files.")
]
Method = Annotated[str, typer.Option(metavar="arc|two-point", help="The estimator.")]
Systems = Annotated[str, typer.Option(metavar="LETTERS", help="GPS, Galileo (E), BeiDou (C), QZSS (J).")]
CatalogueFile = Annotated[
    Path | None, typer.Option("--catalogue", metavar="FILE", help="A catalogue in place of the one that is shipped.")
]
Near = Annotated[
    str | None,
    typer.Option(metavar="DATE", help="Any date within 9 years of a receiver log that has only 10-bit weeks."),
]


class Command(TyperCommand):
    """Lets `--truth` take several files, as `--truth *.sp3` needs. The parser gives an option only one."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread, taking = list[str](), False
        for word in args:
            if word.startswith("-"):
                taking = word.partition("=")[0] == "--truth"
            elif taking and spread[-1] != "--truth":
                spread.append("--truth")
            spread.append(word)
        return super().parse_args(ctx, spread)
