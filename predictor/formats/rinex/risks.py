"""A prediction's risks, as comments in a RINEX header: a title with the start, and a line for each satellite."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from predictor.errors import UsageError
from predictor.formats.common.parse_log import ParseLog
from predictor.navigation.risk import RISK_DAYS, Risk
from predictor.time import iso, to_seconds

_TITLE = re.compile(r"RISK IN THOUSANDTHS, BY DAYS FROM (\S+)")
_ROW = re.compile(r"RISK ([A-Z]\d\d) ([A-Z]+) +([\d ]*\d)")


def comments(risks: Sequence[Risk]) -> Iterator[str]:
    for start, own in groupby(risks, lambda risk: round(risk.start)):
        yield f"RISK IN THOUSANDTHS, BY DAYS FROM {iso(start)}"
        yield f"{'RISK SAT CAUSE':15}" + "".join(f"{day:4}" for day in RISK_DAYS)
        for risk in own:
            chances = "".join(f"{min(round(1000 * chance), 999):4}" for chance in risk.chances)
            yield f"RISK {risk.sat} {risk.cause.upper():6}{chances}"


def read(lines: Sequence[tuple[int, bytes]], log: ParseLog) -> Iterator[Risk]:
    """From a header's comments, each with its line's number."""
    start = None
    for place, line in lines:
        text = line.decode("latin-1")
        if title := _TITLE.match(text):
            try:
                start = to_seconds(title[1])
            except UsageError:
                start = 0.0  # so that each of its rows is reported
        elif start is not None and (row := _ROW.match(text)):
            risk = Risk(row[1], start, row[2].lower(), tuple(int(word[:5]) / 1000 for word in row[3].split()))
            if risk.is_sound:
                yield risk
            else:
                log.warn(place, f"the risk of {risk.sat} cannot be read; header line skipped")
