"""What goes to a device passes the screening. A device checks little, and one wrong satellite spoils its fix."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np

from predictor import formats
from predictor.errors import DataError
from predictor.formats.common import withdrawals
from predictor.formats.writing import check_predictions, moment_of
from predictor.navigation import Navigation, RecordTable, broadcast, table_of
from predictor.navigation.records import Rejection
from predictor.navigation.systems import ALL_SYSTEMS
from predictor.screening import records
from predictor.screening.records import SAME_TOE
from predictor.time import HOUR, TimeLike, iso

if TYPE_CHECKING:
    from predictor.screening.histories import Screened

_REACH = 5 * HOUR  # of the toes that can serve a time, or contradict one that does


def convert(
    navigation: Navigation,
    format: str,
    *,
    at: TimeLike | None = None,
    systems: str | None = None,
    time_accuracy: str | float | timedelta | None = None,
    cautious: bool | None = None,
    exclude: str | Iterable[str] = (),
    predictions: int | None = None,
) -> formats.Conversion:
    """All of `navigation` in a format or, with `at`, only what a receiver needs at that moment.

    `systems` are letters, such as "GE". `time_accuracy` vouches that the receiver will get the bytes within so many
    seconds of `at`, and lets them tell it the time that well. `predictions` is a P-GPS file's count.

    For a moment, and for EPO and P-GPS, broadcasts are screened as for a prediction, and flags are heeded.

    `cautious` leaves a predicted satellite out from the time when it endangers a receiver that checks nothing. It is
    the default for the formats that devices load. `exclude` names satellites to leave out altogether, as "G07,C03".
    A satellite is also left out from the start of an outage that a notice in `navigation` announces.
    """
    name = formats.format_for("", format)
    kind, faults = formats.FORMATS[name], list[str]()
    check_predictions(name, predictions)
    if at is not None or kind.windows:
        letters = "".join(set(ALL_SYSTEMS).intersection(systems or ALL_SYSTEMS, kind.systems or ALL_SYSTEMS))
        reach = _REACH + (kind.windows.length * (predictions or kind.windows.fewest) if kind.windows else 0.0)
        table = table_of(navigation)
        navigation, faults = _screened(navigation, letters, None if at is None else moment_of(at), reach)
        if kind.tells_health and not table.healthy.all():  # the screening has dropped the flags
            navigation = replace(navigation, sets=RecordTable.join([table_of(navigation), table[~table.healthy]]))
    elif kind.span in ("moment", "either"):
        navigation, faults = _possible(navigation, systems or ALL_SYSTEMS)
    try:
        conversion = formats.convert(
            navigation,
            format,
            at=at,
            systems=systems,
            time_accuracy=time_accuracy,
            cautious=cautious,
            exclude=exclude,
            predictions=predictions,
        )
    except DataError as error:
        raise DataError("; ".join([str(error), *faults[:1]])) from None
    return replace(conversion, advice=(*faults, *conversion.advice))


def write(
    path: str | os.PathLike[str],
    navigation: Navigation,
    format: str | None = None,
    *,
    cautious: bool | None = None,
    exclude: str | Iterable[str] = (),
) -> tuple[str, ...]:
    """Write a file, compressed if its name ends in .gz, and return warnings, such as of what it could not hold.

    `cautious` and `exclude` are as for `convert`, and so is the screening. The last warning says who was withdrawn.
    """
    conversion = convert(navigation, formats.format_for(path, format), cautious=cautious, exclude=exclude)
    conversion.save(path)
    return (*conversion.warnings, *([withdrawals.describe(conversion.withdrawn)] if conversion.withdrawn else []))


def _screened(navigation: Navigation, systems: str, moment: float | None, reach: float) -> tuple[Navigation, list[str]]:
    """Without the broadcasts that a prediction would reject, or that a flag has overtaken; and a warning a satellite.

    Predictions have been screened, and go only if their satellite is flagged at the moment.
    """
    table = table_of(navigation)
    judged = _broadcasts(table, systems)
    if moment is not None:
        judged &= np.abs(table.toe - moment) < reach
    if not judged.any():
        return navigation, []
    from predictor.screening.histories import screen  # which a start from a prediction need not wait for

    with nullcontext() if moment is None else broadcast.without_compiling():
        found = screen(table, judged)

    serving = table[judged & table.healthy & _serves(table, moment)]
    wanted = set(zip(serving.sat.tolist(), serving.toe.tolist(), strict=True))
    faults = {each.sat: _left_out(each) for each in found.rejected if (each.sat, each.toe) in wanted}
    pool = RecordTable.join([found.table[found.believed], table[~judged]])
    kept, serves, flags = np.ones(len(pool), bool), pool.healthy & _serves(pool, moment), _flag_times(found)
    doubts = {each.sat: each.reason for each in found.rejected if each.toe is None}
    for sat, rows in pool.by_satellite():
        if sat in flags:
            overtaken, since = _overtaken(pool[rows], flags[sat], moment)
            gone, reason = rows[overtaken], f"it was flagged at {iso(since)}"
        elif sat in doubts and moment is not None:  # its PRN is changing hands
            gone, reason = rows, doubts[sat]
        else:
            continue
        kept[gone] = False
        if serves[gone].any():
            whole = not serves[rows[kept[rows]]].any()
            faults[sat] = f"{sat} is left out: {reason}" if whole else f"older sets of {sat} are left out: {reason}"
    return replace(navigation, sets=pool[kept]), [faults[sat] for sat in sorted(faults)]


def _possible(navigation: Navigation, systems: str) -> tuple[Navigation, list[str]]:
    """For sets that are passed on as they are: without the healthy ones that no satellite can have sent."""
    table = table_of(navigation)
    judged = _broadcasts(table, systems) & table.healthy
    faults = {reason: rows & judged for reason, rows in records.impossible(table).items() if (rows & judged).any()}
    if not faults:
        return navigation, []
    rejected = {each.sat: each for reason, rows in faults.items() for each in records.rejections(table, rows, reason)}
    kept = ~np.any(list(faults.values()), axis=0)
    return replace(navigation, sets=table[kept]), [_left_out(rejected[sat]) for sat in sorted(rejected)]


def _broadcasts(table: RecordTable, systems: str) -> np.ndarray:
    as_sent = table.is_state == table.per_system(lambda system: system.state_vectors, bool)  # unlike some fitted sets
    return table.in_systems(systems) & as_sent & ~table.predicted & ~table.extra.astype(bool)


def _left_out(record: Rejection) -> str:
    assert record.toe is not None
    return f"{record.origin}: the set of {record.sat} for {iso(record.toe)} is left out: {record.reason}".lstrip(": ")


def _serves(table: RecordTable, moment: float | None) -> np.ndarray:
    return np.ones(len(table), bool) if moment is None else np.abs(table.toe - moment) <= table.fit_interval / 2


def _flag_times(found: Screened) -> dict[str, np.ndarray]:
    """When each satellite said that it is not to be used, in rising order."""
    flags = found.table[found.flagged | ~found.table.healthy]
    times = records.times_heard(flags)
    return {sat: np.sort(times[rows]) for sat, rows in flags.by_satellite()}


def _overtaken(own: RecordTable, flags: np.ndarray, moment: float | None) -> tuple[np.ndarray, float]:
    """Which of a satellite's records a flag has overtaken, by the moment or else while they are valid; and when."""
    heard = np.where(own.predicted, -np.inf, records.times_heard(own) - SAME_TOE)
    if moment is None:
        following = np.append(flags, np.inf)[np.searchsorted(flags, heard)]
        return ~own.predicted & (following < own.toe + own.fit_interval / 2), flags[0]
    last = flags[flags <= moment].max(initial=-1.0)
    if last < 0:
        return np.zeros(len(own), bool), flags[0]
    since = own.healthy & (heard > last)
    has_recovered = (since & (heard <= moment - SAME_TOE)).any()
    return ~since if has_recovered else np.ones(len(own), bool), last
