"""Arguments that several commands take. Most arrive as text, which `values` and `files` interpret."""

from pathlib import Path
from typing import Annotated

from predictor.cli.parameters import Argument, Option

Inputs = Annotated[
    list[str],
    Argument(
        metavar="INPUT...",
        help="RINEX navigation, SP3, UBX, RTCM 3, notices and others: files, folders, patterns, or - for stdin.",
    ),
]
OutputFormat = Annotated[
    str | None,
    Option(
        "--format",
        metavar="NAME",
        help="Such as rinex3, ubx, rtcm3 or epo. A wrong name lists them all.  [default: by the file's ending]",
    ),
]
Days = Annotated[str, Option(metavar="DAYS", help="How far to predict, up to 35.")]
Method = Annotated[str, Option(metavar="arc|two-point", help="The estimator.")]
Systems = Annotated[
    str,
    Option(metavar="LIST", help="Letters or names: GPS (G), GLONASS (R), Galileo (E), BeiDou (C), QZSS (J), or all."),
]
CatalogueFile = Annotated[
    Path | None, Option("--catalogue", metavar="FILE", help="A catalogue in place of the one that is shipped.")
]
Near = Annotated[
    str | None,
    Option(metavar="DATE", help="A date or year within 9 years of a receiver log that has only 10-bit weeks."),
]
Cautious = Annotated[
    bool | None,
    Option(
        default=None,
        help="Leave a satellite out once it endangers a receiver that checks nothing.  [default: for device formats]",
    ),
]
Exclude = Annotated[list[str] | None, Option(metavar="SATS", help="Satellites to leave out, such as G07,C03.")]
Predictions = Annotated[
    int | None,
    Option(metavar="N", help="For P-GPS: the firmware's count, such as 42 for a week.  [default: all, up to 84]"),
]
Last = Annotated[str, Option(metavar="DURATION", help="Score only this much at the end of each day, such as 3h.")]
Step = Annotated[str, Option(metavar="DURATION", help="The time between samples.")]
JsonFlag = Annotated[bool, Option("--json", help="Print a JSON summary on standard output.")]
