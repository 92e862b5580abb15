"""The numbers of Kepler records to the columns of a `RecordTable`, and back."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from fitting import STANDARD
from predictor.formats.common.limits import LONGEST_FIT
from predictor.formats.rinex import layout
from predictor.formats.rinex.layout import LAYOUTS, ORBIT_FIELDS
from predictor.navigation.records import GALILEO_FNAV_SOURCE, GALILEO_INAV
from predictor.navigation.table import RecordTable
from predictor.time import HOUR, WEEK

_USUAL_FIT, _SHORT_FIT = 4 * HOUR, 2 * HOUR
_ELEMENTS = [list(ORBIT_FIELDS).index(name) for name in STANDARD]
_WHOLE_NUMBERS = ("iode", "iodc", "health", "codes", "l2p_flag")
_GALILEO_CLOCK_BITS = 0b11_0000_0000


@dataclass(frozen=True, eq=False)
class RawRecords:
    """Records as a file has them, one a row."""

    system: np.ndarray  # the letter's code
    number: np.ndarray  # the PRN
    epoch: np.ndarray  # toc, on the system's own time scale
    values: np.ndarray  # (rows, layout.MARK + 1). Blank fields are 0, but a blank mark is NaN
    line: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> RawRecords:
        return RawRecords(*(getattr(self, field.name)[rows] for field in fields(self)))

    def sats(self) -> np.ndarray:
        """Each record's satellite, by name."""
        tens, units = np.divmod(self.number.astype(np.uint32), 10)
        return np.column_stack([self.system.astype(np.uint32), ord("0") + tens, ord("0") + units]).view("U3").ravel()

    def field(self, name: str) -> np.ndarray:
        """The column of a name in `SystemLayout.fields`, with 0 for systems that lack it."""
        if name in ORBIT_FIELDS:  # which every system has in one place
            return self.values[:, list(ORBIT_FIELDS).index(name)].copy()
        places = _FIELD_PLACES[name].take(self.system)
        found = self.values.take(np.arange(0, self.values.size, self.values.shape[1]) + places)
        found[places < 0] = 0.0
        return found


def _by_letter(values: dict[str, float]) -> np.ndarray:
    """A look-up table from a letter's code."""
    return np.array([values.get(chr(code), 0) for code in range(256)])


_FIELD_PLACES = {
    name: _by_letter({key: each.fields.index(name) if name in each.fields else -1 for key, each in LAYOUTS.items()})
    for name in {name for each in LAYOUTS.values() for name in each.fields}
}
# Galileo has one issue of data.
_FIELD_PLACES["iodc"] = np.where(_FIELD_PLACES["iodc"] < 0, _FIELD_PLACES["iode"], _FIELD_PLACES["iodc"])
_TIME_LAGS = _by_letter({key: each.time_lag for key, each in LAYOUTS.items()})
_FIT_IS_FLAG = _by_letter({key: each.fit_is_flag for key, each in LAYOUTS.items()}).astype(bool)


def bad_toe(records: RawRecords) -> np.ndarray:
    return (records.values[:, layout.TOE] < 0) | (records.values[:, layout.TOE] > WEEK)


def bad_whole_numbers(records: RawRecords) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.sum([np.abs(records.field(name)) for name in _WHOLE_NUMBERS], axis=0) > 2**31


def to_table(records: RawRecords, source: str) -> RecordTable:
    lag = _TIME_LAGS[records.system]
    # The week field is wrong in too many ways (modulo 1024 or 4096, the week of sending) to be used.
    toe = _nearest_in_week(records.field("toe"), records.epoch)
    copied = ("af0", "af1", "af2", "iode", "iodc", "accuracy", "tgd", "tgd2", "codes", "l2p_flag")
    return RecordTable.of_columns(
        sat=records.sats(),
        toe=toe + lag,
        toc=records.epoch + lag,
        elements=records.values.take(_ELEMENTS, axis=1),
        health=np.ceil(np.abs(records.field("health"))),
        sent=_sending_times(records.field("sent"), toe) + lag,
        fit_interval=_fit_intervals(records),
        source=source,
        line=records.line,
        **{name: records.field(name) for name in copied},
    )


def from_table(table: RecordTable) -> tuple[np.ndarray, np.ndarray]:
    """Each record's epoch, on its system's time scale, and its numbers (rows, layout.FIELDS)."""
    lag = table.per_satellite(lambda sat: LAYOUTS[sat[0]].time_lag)
    week, second = np.divmod(table.toe - lag, WEEK)
    sent = table.sent - lag - week * WEEK
    hours = table.fit_interval / HOUR
    fit_is_flag = table.per_satellite(lambda sat: LAYOUTS[sat[0]].fit_is_flag, bool)
    derived = {
        **{name: table.element(name) for name in STANDARD},
        "": np.zeros(len(table)),
        "toe": second,
        "codes": np.where(table.in_systems("E"), _galileo_sources(table), table.codes),
        "week": week - table.per_satellite(lambda sat: LAYOUTS[sat[0]].first_week),
        # Further off, every reader would put it in the wrong week.
        "sent": np.where(np.abs(sent - second) < WEEK / 2, sent, layout.UNKNOWN_TIME),
        # Exactly one hour would be taken for the broadcast flag.
        "fit": np.where(fit_is_flag, table.fit_interval > _SHORT_FIT, np.where(hours == 1, 1 + 1e-9, hours)),
    }

    def column(name: str) -> np.ndarray:
        return derived[name] if name in derived else getattr(table, name)

    by_field = np.zeros((layout.FIELDS, len(table)))
    for place, name in enumerate(ORBIT_FIELDS):
        by_field[place] = column(name)
    for letter, system in LAYOUTS.items():
        rows = np.flatnonzero(table.in_systems(letter))
        for place, name in enumerate(system.status_fields, len(ORBIT_FIELDS)):
            by_field[place, rows] = column(name)[rows]
    by_field[layout.MARK, table.predicted] = layout.PREDICTED
    return table.toc - lag, by_field.T


def _galileo_sources(table: RecordTable) -> np.ndarray:
    """RTKLIB ignores a record whose data source does not say which signals its clock is for."""
    complete = np.where(table.from_fallback, GALILEO_FNAV_SOURCE, GALILEO_INAV)
    return np.where(table.codes & _GALILEO_CLOCK_BITS, table.codes, complete)


def _nearest_in_week(second: np.ndarray, near: np.ndarray) -> np.ndarray:
    return second - np.floor((second - near + WEEK / 2) / WEEK) * WEEK


def _sending_times(second: np.ndarray, toe: np.ndarray) -> np.ndarray:
    known = np.abs(second) <= 2 * WEEK
    sent = _nearest_in_week(np.where(known, second, 0.0), toe)
    known &= (second != 0) | (np.abs(sent - toe) <= _USUAL_FIT)  # 0 is some writers' "unknown"
    return np.where(known, sent, np.nan)


def _fit_intervals(records: RawRecords) -> np.ndarray:
    fit = records.field("fit")
    in_hours = (fit > 0.01) & (fit <= LONGEST_FIT / HOUR) & (fit != 1)  # 0 and 1 are the flag, which many writers copy
    interval = np.rint(np.where(in_hours, fit, _USUAL_FIT / HOUR) * HOUR)
    return np.where(_FIT_IS_FLAG[records.system] & (fit < 1), _SHORT_FIT, interval)
