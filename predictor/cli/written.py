"""What a command says of the file that it has written."""

from collections.abc import Iterable
from typing import Any

from predictor.cli import display
from predictor.formats import Conversion
from predictor.formats.common import withdrawals
from predictor.formats.common.validity import Validity
from predictor.time import now


def summary(conversion: Conversion) -> dict[str, Any]:
    counts = {"satellites": len(conversion.satellites), "sets": conversion.sets, "samples": conversion.samples}
    return {"written": counts, **(conversion.validity.summary() if conversion.validity else {})}


def warnings(conversion: Conversion) -> list[str]:
    return [*expiry(conversion.validity), *conversion.warnings]


def expiry(validity: Validity | None) -> list[str]:
    """A warning, if by this computer's clock a device's file is already of no use."""
    cause = validity and validity.expiry(now())
    return [f"{cause}: it is of no use to a receiver today"] if cause else []


def print_validity(conversion: Conversion) -> None:
    if conversion.validity:
        display.print_line(str(conversion.validity))


def describe(conversion: Conversion) -> str:
    if not (conversion.sets or conversion.samples):  # a seed
        return f"{display.counted(len(conversion.satellites), 'satellite')}, {len(conversion.content)} bytes"
    count, noun = (conversion.sets, "set") if conversion.sets else (conversion.samples, "sample")
    return f"{display.counted(len(conversion.satellites), 'satellite')}, {display.counted(count, noun)}"


def say_withdrawn(withdrawn: Iterable[withdrawals.Withdrawal]) -> None:
    if line := withdrawals.describe(withdrawn):
        display.say(line)
