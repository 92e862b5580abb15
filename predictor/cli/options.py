"""Arguments that several commands take. Most arrive as text, which `values` and `files` interpret."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from predictor.cli.display import printable
from predictor.errors import UsageError

Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT...",
        help="RINEX navigation, SP3, JSON, UBX, RTCM 3 and others: files, folders, patterns, or - for standard input.",
    ),
]
OutputFormat = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="NAME",
        help="Such as rinex3, ubx, rtcm3 or epo. A wrong name lists them all.  [default: by the file's ending]",
    ),
]
Days = Annotated[str, typer.Option(metavar="DAYS", help="How far to predict, up to 14.")]
Method = Annotated[str, typer.Option(metavar="arc|two-point", help="The estimator.")]
Systems = Annotated[
    str,
    typer.Option(
        metavar="LIST", help="Letters or names: GPS (G), GLONASS (R), Galileo (E), BeiDou (C), QZSS (J), or all."
    ),
]
CatalogueFile = Annotated[
    Path | None, typer.Option("--catalogue", metavar="FILE", help="A catalogue in place of the one that is shipped.")
]
Near = Annotated[
    str | None,
    typer.Option(metavar="DATE", help="A date or year within 9 years of a receiver log that has only 10-bit weeks."),
]
Last = Annotated[str, typer.Option(metavar="DURATION", help="Score only this much at the end of each day, such as 3h.")]
Step = Annotated[str, typer.Option(metavar="DURATION", help="The time between samples.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print a JSON summary on standard output.")]


class Command(TyperCommand):
    """Lets `--truth` take several files, as `--truth *.sp3` needs. The parser gives an option only one."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread = _spread_truth(args)
        truth_took_several = len(spread) > len(args)
        try:
            return super().parse_args(ctx, spread)
        except typer.BadParameter as error:
            if truth_took_several and error.param is not None and error.param.param_type_name == "argument":
                first = "the prediction" if self.name == "evaluate" else "the input"
                raise UsageError(f"--truth takes every file after it, so put {first} first, before --truth") from None
            raise
        except Exception as error:
            # The parser's own messages quote stray words, such as file names, as they are.
            if isinstance(getattr(error, "message", None), str):
                vars(error)["message"] = printable(vars(error)["message"])
            raise


def _spread_truth(words: list[str]) -> list[str]:
    """`--truth a b` becomes `--truth a --truth b`."""
    spread: list[str] = []
    in_truth = False
    for word in words:
        if word.startswith("-") and word != "-":
            in_truth = word.partition("=")[0] == "--truth"
        elif in_truth and spread[-1] != "--truth":
            spread.append("--truth")
        spread.append(word)
    return spread
