"""`ephemcast send`."""

import sys
from collections import defaultdict
from typing import TYPE_CHECKING, Annotated

from predictor.cli import display
from predictor.cli.options import Cautious, Exclude, JsonFlag
from predictor.cli.parameters import Argument, Option
from predictor.errors import DataError

if TYPE_CHECKING:
    from predictor import Delivery

_TIME_SOURCES = {"given": "as given", "computer": "by this computer's clock", "receiver": "by the receiver's clock"}


def command(
    file: Annotated[str, Argument(help="A prediction or navigation file in any format, or - for standard input.")],
    port: Annotated[str, Option(metavar="PORT", help="Such as /dev/ttyACM0, COM3 or gpsd://localhost.")],
    receiver: Annotated[str, Option(metavar="ublox|mediatek|airoha|casic", help="Who made the chip.")],
    baud: Annotated[int | None, Option(metavar="N", help="[default: 9600, or 115200 for Airoha]")] = None,
    at: Annotated[
        str | None,
        Option(
            metavar="T|now",
            help="Vouch for the present time. GPS time unless it says UTC.  "
            "[default: this computer's if it is kept right, or else the receiver's]",
        ),
    ] = None,
    time_accuracy: Annotated[
        str | None, Option(metavar="DURATION", help="Of that time.  [default: 2s if synchronised, or else 10s]")
    ] = None,
    wait: Annotated[str, Option(metavar="DURATION", help="For the computer or the receiver to learn the time.")] = "3s",
    site: Annotated[str | None, Option(metavar="LAT,LON", help="Where the receiver is, within 30 km.")] = None,
    systems: Annotated[
        str | None,
        Option(metavar="LIST", help="Letters among GRECJ, or names.  [default: all that it is sure to take]"),
    ] = None,
    cautious: Cautious = None,
    exclude: Exclude = None,
    acks: Annotated[bool, Option(help="Wait for the receiver's answer to each message.")] = True,
    timeout: Annotated[str, Option(metavar="DURATION", help="For each answer.")] = "2s",
    attempts: Annotated[int, Option(help="At each message.")] = 3,
    as_json: JsonFlag = False,
) -> None:
    """Load a receiver with the time and the sets of the moment."""
    from predictor import send
    from predictor.cli import files, values, written

    with display.announce_compiling():
        delivery = send(
            sys.stdin.buffer if file == files.STREAM else file,
            port,
            receiver,
            baud=baud,
            at=values.moment("--at", at),
            time_accuracy=None if time_accuracy is None else values.duration("--time-accuracy", time_accuracy),
            wait=values.duration("--wait", wait),
            site=site,
            systems=None if systems is None else values.systems(systems),
            cautious=cautious,
            exclude=exclude or (),
            acks=acks,
            timeout=values.duration("--timeout", timeout),
            attempts=attempts,
        )
    if as_json:
        display.print_json(delivery.summary())
    else:
        _print(delivery)
    written.say_withdrawn(delivery.withdrawn)
    display.warn(delivery.warnings)
    if not delivery.satellites:
        raise DataError(f"{port}: the receiver accepted no set")


def _print(delivery: "Delivery") -> None:
    from predictor.time import iso

    when = f"{iso(int(delivery.time))}, {_TIME_SOURCES[delivery.time_source]}"
    display.print_line(f"for {when}; the file is {delivery.validity}")
    groups = defaultdict(list)
    for each in delivery.outcomes:
        groups[each.status, each.reason].append(each)
    for (status, reason), outcomes in groups.items():
        almanacs = sum(each.name.startswith("almanac") for each in outcomes)
        named = [each.name for each in outcomes if not each.name.startswith("almanac") and (reason or not each.is_set)]
        parts = [*dict.fromkeys(named), *[display.counted(almanacs, "almanac")] * bool(almanacs)]
        if reason:
            display.print_line(f"{status}: {', '.join(parts)}: {reason}")
        else:
            display.print_line(f"{status}: {', '.join([*parts, display.counted(len(delivery.satellites), 'set')])}")
