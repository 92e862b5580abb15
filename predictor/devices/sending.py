"""Loading a receiver with the time, a rough position and the sets of the moment."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from predictor.delivery import convert
from predictor.devices import clocks, frames
from predictor.devices.clocks import Clock
from predictor.devices.exchange import Exchange, Outcome
from predictor.devices.links import Link, connect, fault_in, listen
from predictor.devices.protocols import MAKERS, Maker
from predictor.errors import DataError, UsageError
from predictor.forecast import read
from predictor.formats.common.limits import LATEST_TIME
from predictor.formats.common.source import Source
from predictor.formats.common.validity import Validity
from predictor.formats.common.withdrawals import Withdrawal
from predictor.navigation import Navigation, table_of
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.time import HOUR, TimeLike, iso, now, parse_duration, to_seconds

if TYPE_CHECKING:
    from predictor.receiver import Site

_LONGEST_SILENCE = 2.5  # seconds: a receiver speaks once in each


@dataclass(frozen=True, repr=False)
class Delivery:
    """What a receiver was sent, and what it said to each message."""

    time: float  # GPS seconds, for which the sets were chosen
    time_source: str  # "given", "computer" or "receiver"
    validity: Validity  # of the file
    outcomes: tuple[Outcome, ...]
    withdrawn: tuple[Withdrawal, ...]  # the satellites that were left out on purpose
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Delivery: {len(self.satellites)} satellites, {len(self.failures)} failures>"

    @property
    def satellites(self) -> tuple[str, ...]:
        """Those whose sets were accepted, or were sent without waiting for an answer."""
        return tuple(each.name for each in self.outcomes if each.is_set and not each.reason)

    @property
    def failures(self) -> tuple[Outcome, ...]:
        return tuple(each for each in self.outcomes if each.reason)

    def summary(self) -> dict[str, Any]:
        return {
            "at": iso(self.time),
            "time_source": self.time_source,
            **self.validity.summary(),
            "satellites": list(self.satellites),
            "messages": [asdict(each) for each in self.outcomes],
            "withdrawn": [each.summary() for each in self.withdrawn],
            "warnings": list(self.warnings),
        }


def send(
    source: Navigation | Source,
    port: str | os.PathLike[str],
    receiver: str,
    *,
    baud: int | None = None,
    at: TimeLike | None = None,
    time_accuracy: str | float | timedelta | None = None,
    wait: str | float | timedelta = 3,
    site: Site | str | None = None,
    systems: str | None = None,
    cautious: bool | None = None,
    exclude: str | Iterable[str] = (),
    acks: bool = True,
    timeout: str | float | timedelta = 2,
    attempts: int = 3,
) -> Delivery:
    """Load a "ublox", "mediatek", "airoha" or "casic" receiver on a serial port or at gpsd://HOST, in RAM alone.

    `source` is a `Navigation`, or any file that `read` takes. `at` vouches for the time of the call. Without it, the
    time is the computer's if that is kept right, or else the receiver's own, either of which may take `wait` to come.
    `systems`, `cautious` and `exclude` are as for `convert`.

    Each message is sent up to `attempts` times, `timeout` apart, unless `acks` is false and no answer is awaited.
    A refusal is in the result. `DataError` is for a file that has expired, an unknown time and a faulty link.
    """
    clock = None if at is None else _given(at)
    maker = _maker(receiver)
    place, patience, timeout = _site(site), parse_duration(wait), parse_duration(timeout)
    accuracy = None if time_accuracy is None else parse_duration(time_accuracy)
    if accuracy is not None and not 0 < accuracy <= HOUR:
        raise UsageError("a time accuracy must be above zero, and at most an hour, or the sets cannot be chosen")
    if attempts < 1:
        raise UsageError("there must be at least one attempt")

    # A clock that is not kept is behind, if anything. So it is good enough to tell that a file has expired.
    roughly = clock.now() if clock else max(now(), 0.0)
    navigation = source if isinstance(source, Navigation) else read(source, near=roughly)
    validity = _validity(navigation)
    _check_expiry(validity, roughly)

    held = {sat[0] for sat in table_of(navigation).satellites}
    unasked = held.intersection(maker.on_request) if systems is None and "G" in held else set()
    systems = "".join(held.intersection(SYSTEM_NAMES) - unasked) if unasked else systems

    with closing(connect(port, maker.baud if baud is None else baud, timeout)) as link:
        clock = clock or _await_time(link, maker, validity.since, patience)
        if accuracy is not None:
            clock = replace(clock, accuracy=accuracy)
        moment = clock.reading
        _check_expiry(validity, moment)
        conversion = convert(navigation, maker.format, at=moment, systems=systems, cautious=cautious, exclude=exclude)
        opening = maker.opening(clock, place)
        messages = [*opening, *filter(None, map(maker.message, frames.split(conversion.content)))]
        exchange = Exchange(link, maker, timeout, attempts)
        outcomes = exchange.deliver(messages) if acks else exchange.deliver_unconfirmed(messages)

    warnings = [*navigation.warnings, *conversion.warnings]
    for letter in sorted(unasked):
        warnings.append(f"{SYSTEM_NAMES[letter]} was not sent: if the chip has it, give --systems G{letter}")
    if not opening and clock.source != "receiver":
        warnings.append(f"no time or position was sent: a {maker.title} takes a time only to {clocks.ROUGH:g} s")
    return Delivery(moment, clock.source, validity, tuple(outcomes), conversion.withdrawn, tuple(warnings))


def _given(at: TimeLike) -> Clock:
    seconds = to_seconds(at)
    if np.ndim(seconds) or not 0 <= seconds < LATEST_TIME:
        raise UsageError("`at` must be one time between 1980 and 2079")
    return Clock("given", float(seconds), clocks.ROUGH)


def _maker(receiver: str) -> Maker:
    if maker := MAKERS.get(receiver.lower().replace("-", "")):
        return maker
    raise UsageError(f"{receiver!r:.40} is not a kind of receiver; choose from {', '.join(MAKERS)}")


def _site(site: Site | str | None) -> Site | None:
    if not isinstance(site, str):
        return site
    from predictor.receiver import Site

    return Site.parse(site)


def _validity(navigation: Navigation) -> Validity:
    table = table_of(navigation)
    table = table[table.healthy]
    if not len(table):
        raise DataError("nothing to send: there is no healthy broadcast set (fit some to any tracks first)")
    return Validity.of(table)


def _check_expiry(validity: Validity, moment: float) -> None:
    if expiry := validity.expiry(moment):
        raise DataError(f"{expiry}: predict anew")


def _await_time(link: Link, maker: Maker, earliest: float, patience: float) -> Clock:
    """Each second, the computer's clock is looked at again and the receiver is asked."""
    began, heard = time.monotonic(), b""
    while not (clock := clocks.of_computer() or clocks.of_receiver(heard, earliest)):
        waited = time.monotonic() - began
        if waited > _LONGEST_SILENCE and (fault := fault_in(link, heard)):
            raise DataError(fault)
        if waited > patience:
            raise DataError(
                "the time is unknown, and a wrong one is worse than none: nothing keeps this computer's clock, and "
                "the receiver has no date yet; give --at now if the clock is right, or a longer --wait"
            )
        if maker.time_request:
            link.write(maker.time_request)
        heard = heard[-4096:] + listen(link, min(1.0, patience))
    return clock
