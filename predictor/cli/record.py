"""`ephemcast record`."""

import signal
import threading
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from predictor.cli import display
from predictor.cli.options import JsonFlag, Near
from predictor.cli.parameters import Argument, Option


def command(
    port: Annotated[str, Argument(help="Such as /dev/ttyACM0, COM3 or gpsd://localhost.")],
    folder: Annotated[Path, Argument(help="Gets one RINEX file a day, for `predict` or `nightly`.")],
    baud: Annotated[int, Option(metavar="N", help="Of a serial port.")] = 9600,
    duration: Annotated[
        str | None, Option(metavar="DURATION", help="How long to record.  [default: until stopped]")
    ] = None,
    keep_days: Annotated[str, Option(metavar="DAYS", help="Of the newest files to keep.")] = "30",
    every: Annotated[str, Option(metavar="DURATION", help="How often what is new is saved.")] = "60s",
    configure: Annotated[bool, Option(help="Ask a u-blox for its subframes, in RAM alone.")] = True,
    near: Near = None,
    timeout: Annotated[str, Option(metavar="DURATION", help="For the receiver's first message.")] = "3s",
    as_json: JsonFlag = False,
) -> None:
    """Keep the ephemerides that a live receiver hears."""
    stopped = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopped.set())  # as a shutdown sends it: save, and then exit

    from predictor import record
    from predictor.cli import values

    with display.announce_compiling():
        recording = record(
            port,
            folder,
            baud=baud,
            duration=None if duration is None else values.duration("--duration", duration),
            keep_days=values.whole_days("--keep-days", keep_days),
            every=values.duration("--every", every),
            configure=configure,
            near=values.near(near),
            timeout=values.duration("--timeout", timeout),
            stop=stopped.is_set,
            report=display.say,
        )
    if as_json:
        display.print_json(asdict(recording))
    else:
        satellites = display.counted(len(recording.satellites), "satellite")
        display.print_line(f"{satellites}, {display.counted(recording.sets, 'new set')}: {folder}")
