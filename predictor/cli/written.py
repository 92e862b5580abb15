"""What a command says of the file that it has written."""

from collections.abc import Iterable

from predictor.cli import display
from predictor.formats import Conversion
from predictor.formats.common import withdrawals


def counts(conversion: Conversion) -> dict[str, int]:
    return {"satellites": len(conversion.satellites), "sets": conversion.sets, "samples": conversion.samples}


def describe(conversion: Conversion) -> str:
    if not (conversion.sets or conversion.samples):  # a seed
        return f"{display.counted(len(conversion.satellites), 'satellite')}, {len(conversion.content)} bytes"
    count, noun = (conversion.sets, "set") if conversion.sets else (conversion.samples, "sample")
    return f"{display.counted(len(conversion.satellites), 'satellite')}, {display.counted(count, noun)}"


def say_withdrawn(withdrawn: Iterable[withdrawals.Withdrawal]) -> None:
    if line := withdrawals.describe(withdrawn):
        display.say(line)
