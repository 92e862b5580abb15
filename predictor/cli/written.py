"""What a command says of the file that it has written."""

from predictor.cli import display
from predictor.formats import Conversion


def counts(conversion: Conversion) -> dict[str, int]:
    return {"satellites": len(conversion.satellites), "sets": conversion.sets, "samples": conversion.samples}


def describe(conversion: Conversion) -> str:
    if not (conversion.sets or conversion.samples):  # a seed
        return f"{display.counted(len(conversion.satellites), 'satellite')}, {len(conversion.content)} bytes"
    count, noun = (conversion.sets, "set") if conversion.sets else (conversion.samples, "sample")
    return f"{display.counted(len(conversion.satellites), 'satellite')}, {display.counted(count, noun)}"
