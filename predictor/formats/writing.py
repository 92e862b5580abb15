"""Writing any of the formats: choosing the records, leaving out those that do not fit, and saying so."""

from __future__ import annotations

import gzip
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

from predictor import results
from predictor.errors import DataError, UsageError
from predictor.formats.common import caution, excerpt, leap, limits, withdrawals
from predictor.formats.common.atomic import write_atomically
from predictor.formats.common.moment import Moment
from predictor.formats.common.parse_log import ALL_SYSTEM_NAMES, sending_times
from predictor.formats.common.validity import Validity
from predictor.formats.common.withdrawals import Withdrawal
from predictor.formats.makers import windows
from predictor.formats.messages import fields
from predictor.formats.table import FORMATS, Format, format_for, seed_of
from predictor.navigation import Navigation
from predictor.navigation.notices import outages_of
from predictor.navigation.orbits import risks_of, table_of
from predictor.navigation.risk import Risk
from predictor.navigation.table import RecordTable
from predictor.time import TimeLike, parse_duration, to_seconds

_REAL_COLUMNS = ("toe", "toc", "af0", "af1", "af2", "accuracy", "tgd", "tgd2", "fit_interval")
_LARGEST = 1e99  # for an exponent of two digits


@dataclass(frozen=True)
class Conversion:
    """A file's bytes, and what they hold."""

    content: bytes = field(repr=False)
    satellites: tuple[str, ...]
    sets: int  # 0 where it is tracks or a seed that were written
    samples: int  # of those tracks
    left_out: tuple[str, ...]  # warnings of what the format could not hold
    advice: tuple[str, ...]  # warnings of what a receiver will make of it
    withdrawn: tuple[Withdrawal, ...] = ()  # the satellites that were left out on purpose, from when and why
    validity: Validity | None = None  # of the formats that devices load

    __repr__ = results.brief

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.left_out + self.advice

    def save(self, path: str | os.PathLike[str]) -> None:
        """Replace a file atomically, compressed if its name ends in .gz."""
        packed = os.fspath(path).lower().endswith(".gz")
        write_atomically(path, gzip.compress(self.content, compresslevel=6, mtime=0) if packed else self.content)


def encode(navigation: Navigation, format: str, *, partial: bool = False, cautious: bool | None = None) -> bytes:
    """A file's bytes. Sets that the format cannot hold raise `DataError` unless `partial` lets them be left out."""
    conversion = convert(navigation, format, cautious=cautious)
    if conversion.left_out and not partial:
        raise DataError(f"{'; '.join(conversion.left_out)}; pass partial=True to accept that")
    return conversion.content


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
) -> Conversion:
    """As `predictor.convert`, but it takes the records as they are: the screening is a later stage."""
    name = format_for("", format)
    kind, moment = FORMATS[name], _moment(name, at, time_accuracy)
    check_predictions(name, predictions)
    chosen = navigation if systems is None else excerpt.of_systems(navigation, systems)
    offered, withdrawn = _offered(chosen, kind, kind.for_devices if cautious is None else cautious, exclude)
    if moment is not None and kind.tells_health:
        moment = _with_health(moment, chosen)
    if kind.span == "orbits":
        conversion = _of_orbits(navigation, offered, moment)
    else:
        conversion = _of_sets(offered, name, moment, predictions, all_wanted=systems is not None)
    if moment is not None:
        withdrawn = tuple(each for each in withdrawn if each.sat not in conversion.satellites)
    return replace(conversion, withdrawn=withdrawn)


def check_predictions(name: str, count: int | None) -> None:
    most = getattr(FORMATS[name].windows, "most", None)
    if count is not None and not most:
        raise UsageError(f"a count of predictions is for pgps, not {name}")
    if most and count is not None and count not in range(2, most + 1, 2):
        raise UsageError(f"the count of predictions must be even, from 2 to {most}, not {count!r:.30}")


def moment_of(at: TimeLike) -> float:
    times = np.ravel(to_seconds(at))
    if times.size != 1 or not 0 <= times[0] < limits.LATEST_TIME:
        raise UsageError("`at` must be one time between 1980 and 2079")
    return float(times[0])


def _offered(
    navigation: Navigation, kind: Format, cautious: bool, exclude: str | Iterable[str]
) -> tuple[Navigation, tuple[Withdrawal, ...]]:
    """What is left to write, and who went. Satellites of a system that the format cannot hold are not judged."""
    table, tracks, risks = table_of(navigation), navigation.tracks, risks_of(navigation)
    found = withdrawals.excluded(exclude)
    if notices := navigation.header.notices:
        found += withdrawals.announced(notices, _last_heard(table, risks))
    if cautious:
        # A device loads EPO's other files beside GPS's, so their systems need not give a fix alone.
        sky = table[table.in_systems(kind.systems + "G" * bool(kind.windows))] if kind.systems else table
        dangers = caution.dangers(withdrawals.records_before(withdrawals.earliest(found, sky, {}), sky), risks)
        found += [each for each in dangers if each.sat[0] in (kind.systems or each.sat)]
    if not (withdrawn := withdrawals.earliest(found, table, tracks)):
        return navigation, ()
    table, tracks = withdrawals.records_before(withdrawn, table), withdrawals.tracks_before(withdrawn, tracks)
    if not (len(table) or tracks):
        raise DataError(f"nothing to write: {withdrawals.describe(withdrawn)}")
    return Navigation(table, tracks, navigation.header), withdrawn


def _with_health(moment: Moment, navigation: Navigation) -> Moment:
    """Caution and exclusion doubt our prediction and not the satellite, so they make none unusable."""
    table = table_of(navigation)
    past = table[~table.predicted & (sending_times(table) <= moment.time)]
    sent = sending_times(past)
    flagged = {sat for sat, rows in past.by_satellite() if not past.healthy[rows[sent[rows].argmax()]]}
    heard = _last_heard(RecordTable.join([past, table[table.predicted]]), risks_of(navigation))
    announced = {
        each.sat
        for each in outages_of(navigation.header.as_of(moment.time).notices)
        if each.start <= moment.time < each.stop and each.spoils(heard.get(each.sat, -np.inf))
    }
    return replace(moment, known=frozenset(table.satellites), unusable=frozenset(flagged | announced))


def _last_heard(table: RecordTable, risks: list[Risk]) -> dict[str, float]:
    """The newest healthy broadcast of each satellite or, of a predicted one, the prediction's start."""
    starts = {risk.sat: risk.start for risk in risks}
    sent = np.where(table.healthy & ~table.predicted, sending_times(table), -np.inf)
    heard = {}
    for sat, rows in table.by_satellite():
        predicted = table.toe[rows[table.predicted[rows]]]
        heard[sat] = starts.get(sat, predicted.min()) if len(predicted) else sent[rows].max()
    return heard


def _of_sets(
    navigation: Navigation, name: str, moment: Moment | None, count: int | None, all_wanted: bool
) -> Conversion:
    """`all_wanted` if the systems were asked for by name."""
    kind = FORMATS[name]
    if name == "sp3" and navigation.tracks:
        return _of_tracks(navigation if moment is None else excerpt.tracks_around(navigation, moment.time))
    if moment is not None and not kind.windows:
        choose = Navigation.at if kind.span == "series" else excerpt.for_receiver
        navigation = choose(navigation, moment.time)

    table = table_of(navigation)
    unreported = np.zeros(len(table), bool) if all_wanted else _incidental(navigation, name)
    table, left_out, advice = _records(table, unreported, name, moment, count)
    if not len(table) and not (name == "json" and navigation.tracks):
        cause = "; ".join(left_out) or "there are no broadcast sets (fit some to the tracks first)"
        raise DataError(f"nothing to write as {name}: {cause}")
    if kind.span == "moment" and excerpt.is_series(table):
        raise UsageError(f"{name} holds the sets of one moment, not a series: choose one with --at (`at=` in Python)")
    written = Navigation(table, navigation.tracks, navigation.header)
    content = kind.encode(written, moment) if kind.tells_time else kind.encode(written)
    advice += _advice(table, name, moment)
    return Conversion(content, table.satellites, len(table), 0, left_out, tuple(advice), (), _validity(table, kind))


def _validity(table: RecordTable, kind: Format) -> Validity | None:
    if kind.windows:  # a set may have been fitted over more than its window
        table = table.with_columns(fit_interval=np.full(len(table), kind.windows.length))
    return Validity.of(table) if kind.for_devices else None


def _moment(name: str, at: TimeLike | None, time_accuracy: str | float | timedelta | None) -> Moment | None:
    if time_accuracy is not None and (at is None or not FORMATS[name].tells_time):
        names = ", ".join(name for name, each in FORMATS.items() if each.tells_time)
        raise UsageError(f"a time accuracy needs a moment (--at), and a format that tells the time: {names}")
    if at is None:
        return None
    accuracy = None if time_accuracy is None else parse_duration(time_accuracy)
    if accuracy is not None and not 0 < accuracy <= limits.LONGEST_FIT:
        raise UsageError("a time accuracy must be above zero, and at most 200 hours")
    return Moment(moment_of(at), accuracy)


def _of_orbits(prediction: Navigation, offered: Navigation, moment: Moment | None) -> Conversion:
    if moment is not None:
        raise UsageError("a seed holds whole orbits, not one moment: leave out --at (`at=` in Python)")
    seed = seed_of(prediction, table_of(offered))
    return Conversion(seed.content, seed.satellites, 0, 0, seed.left_out, (), validity=seed.validity)


def _of_tracks(navigation: Navigation) -> Conversion:
    table = table_of(navigation)
    untracked = table.per_satellite(lambda sat: sat not in navigation.tracks, bool)
    left_out = _warnings("sp3", table, {"the satellite has no track": untracked & ~_incidental(navigation, "sp3")})
    samples = sum(track.times.size for track in navigation.tracks.values())
    return Conversion(FORMATS["sp3"].encode(navigation), tuple(sorted(navigation.tracks)), 0, samples, left_out, ())


def _records(
    table: RecordTable, unreported: np.ndarray, name: str, moment: Moment | None, count: int | None
) -> tuple[RecordTable, tuple[str, ...], list[str]]:
    """The records to write, warnings of the rest, and advice."""
    kind, obstacles, advice = FORMATS[name], list(_general_obstacles(table, name)), list[str]()
    warnings: tuple[str, ...] = ()
    if kind.windows:
        table, warnings = _without(table, obstacles, unreported, name)
        if not len(table):
            return table, warnings, advice
        table, lost, advice = windows.sets_for(kind.windows, table, None if moment is None else moment.time, count)
        obstacles, unreported, warnings = [], np.zeros(len(table), bool), (*warnings, *lost)
    obstacles += kind.obstacles(table).items()
    if moment is not None:
        obstacles += kind.refused(table).items()
    table, of_fields = _without(table, obstacles, unreported, name)
    return table, warnings + of_fields, advice


def _incidental(navigation: Navigation, name: str) -> np.ndarray:
    """A program that writes a mixed file's sets has not asked for its GLONASS broadcasts, and is not told of them."""
    table = table_of(navigation)
    is_mixed = bool(navigation.tracks) or not table.is_state.all()
    return table.is_state & ~table.predicted & (is_mixed and not FORMATS[name].holds_state_vectors)


def _general_obstacles(table: RecordTable, name: str) -> Iterator[tuple[str, np.ndarray]]:
    extended = table.extra.astype(bool)
    finite = (np.abs(table.elements) < _LARGEST).all(axis=1)
    for column in _REAL_COLUMNS:
        finite &= np.abs(getattr(table, column)) < _LARGEST
    for row in np.flatnonzero(extended):
        finite[row] &= all(abs(value) < _LARGEST for _, value in table.extra[row])
    yield "a parameter is not finite", ~finite
    yield "a state vector is not named as GLONASS's", table.is_state & ~table.in_systems("R")
    if systems := FORMATS[name].systems:
        for letter in sorted({sat[0] for sat in table.satellites}.difference(systems)):
            yield f"the format cannot hold {ALL_SYSTEM_NAMES.get(letter, 'system ' + letter)}", table.in_systems(letter)
        yield "the format cannot hold parameters beyond the 16 (json can)", extended
    yield from limits.out_of_range(table.toe, table.toc, table.sent, table.fit_interval).items()


def _without(
    table: RecordTable, obstacles: Iterable[tuple[str, np.ndarray]], unreported: np.ndarray, name: str
) -> tuple[RecordTable, tuple[str, ...]]:
    """A record is reported under the first reason that applies to it."""
    kept = np.ones(len(table), bool)
    left_out: dict[str, np.ndarray] = {}
    for reason, applies in obstacles:
        left_out[reason] = left_out.get(reason, False) | (applies & kept & ~unreported)
        kept &= ~applies
    return table[kept], _warnings(name, table, left_out)


def _warnings(name: str, table: RecordTable, left_out: Mapping[str, np.ndarray]) -> tuple[str, ...]:
    """In the order in which the reasons first occur."""
    reasons = [reason for reason, rows in left_out.items() if rows.any()]
    reasons.sort(key=lambda reason: left_out[reason].argmax())
    return tuple(f"{_counted(table, left_out[reason])} left out of {name}: {reason}" for reason in reasons)


def _advice(table: RecordTable, name: str, moment: Moment | None) -> Iterator[str]:
    told_time = moment.time if moment and moment.accuracy else 0.0
    if expired := leap.expiry(table.toe[table.is_state].max(initial=told_time)):
        yield expired
    if name == "epo-gr" and not table.in_systems("R").any():
        yield f"this {name} file has no GLONASS: predict with --systems GR"
    if FORMATS[name].span != "either":
        return
    if excerpt.is_series(table):
        yield (
            f"this {name} file is a series, and not what to send to a receiver, which keeps one set a satellite: "
            "send it the output of `ephemcast convert --at now`"
        )
    unusable = table.in_systems("E") & (fields.sisa_indices(table.accuracy) == fields.NO_SISA)
    if unusable.any():
        cause = "their accuracy is unknown, or worse than the 6 m at which Galileo's scale ends"
        yield f"receivers will not use {_counted(table, unusable)}: {cause}"


def _counted(table: RecordTable, rows: np.ndarray) -> str:
    sats = [table.satellites[index] for index in np.unique(table.sat_index[rows])]
    who = ", ".join(sats) if len(sats) <= 4 else f"{len(sats)} satellites"
    count = int(rows.sum())
    return f"{count} {'set' if count == 1 else 'sets'} of {who}"
