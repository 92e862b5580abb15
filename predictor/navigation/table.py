"""Broadcast records as columns: the form in which they travel from the reader to the writer."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from fitting.parameters import STANDARD
from predictor.navigation import glonass
from predictor.navigation.records import Ephemeris, GlonassEphemeris, Record
from predictor.navigation.systems import SatelliteSystem, system_for

_CLOCK = ("toe", "toc", "af0", "af1", "af2")
_REST = ("iode", "iodc", "health", "accuracy", "tgd", "tgd2", "codes", "l2p_flag", "sent", "fit_interval", "extra")
# The type of each column that `RecordTable.of_columns` may be left to fill, and what it fills it with.
_DEFAULTS: dict[str, tuple[type, Any]] = {
    **dict.fromkeys(("iode", "iodc", "health", "codes", "l2p_flag", "line"), (np.int64, 0)),
    **dict.fromkeys(("tgd", "tgd2"), (float, 0.0)),
    "accuracy": (float, 2.0),
    "sent": (float, np.nan),
    "fit_interval": (float, 14_400.0),
    "extra": (object, ()),
    "source": (object, ""),
    "predicted": (bool, False),
    "is_state": (bool, False),
}
_SHARE = 30_000  # rows in a thread's task: enough to hide the cost of calling numpy
_VECTORS = ("position_ecef", "velocity_ecef", "acceleration_ecef")
_COMMON = ("af0", "af1", "health", "accuracy", "sent", "fit_interval", "predicted")  # to both kinds of record


@dataclass(frozen=True, eq=False, repr=False)
class RecordTable:
    """One row a record. A column has the meaning and unit of the `Ephemeris` field of its name.

    A row that `is_state` is a `GlonassEphemeris`, laid out as `navigation.glonass` says. The satellite's name does not
    tell, since Kepler sets can be fitted to a GLONASS orbit too.

    Tables share columns, so none is ever changed in place.
    """

    sat: np.ndarray  # text
    toe: np.ndarray
    toc: np.ndarray
    af0: np.ndarray
    af1: np.ndarray
    af2: np.ndarray
    elements: np.ndarray  # (rows, 15), in the order of `fitting.STANDARD`
    iode: np.ndarray
    iodc: np.ndarray
    health: np.ndarray
    accuracy: np.ndarray
    tgd: np.ndarray
    tgd2: np.ndarray
    codes: np.ndarray
    l2p_flag: np.ndarray
    sent: np.ndarray  # NaN where unknown
    fit_interval: np.ndarray
    extra: np.ndarray  # objects: each row's tuple, nearly always the empty one
    source: np.ndarray  # objects: the file's name
    line: np.ndarray  # in that file, or 0 where `source` says it all
    predicted: np.ndarray
    is_state: np.ndarray

    @classmethod
    def of_columns(cls, **columns: Any) -> RecordTable:
        """From `sat`, the times, the clock and `elements`. Another column may be one value for all, or left out."""
        count = len(columns["toe"])
        for name, (kind, default) in _DEFAULTS.items():
            given = columns.get(name, default)
            if isinstance(given, np.ndarray):
                columns[name] = given.astype(kind, copy=False)
            else:
                columns[name] = np.empty(count, kind)
                columns[name].fill(given)
        return cls(**columns)

    @classmethod
    def of(cls, sets: Iterable[Record] | RecordTable) -> RecordTable:
        if isinstance(sets, RecordTable):
            return sets
        records = list(sets)
        kepler = cls._of_kepler([each for each in records if not isinstance(each, GlonassEphemeris)])
        if len(kepler) == len(records):
            return kepler
        states = cls._of_states([each for each in records if isinstance(each, GlonassEphemeris)])
        by_kind = np.argsort([isinstance(each, GlonassEphemeris) for each in records], kind="stable")
        return cls.join([kepler, states])[np.argsort(by_kind)]

    @classmethod
    def _of_states(cls, records: list[GlonassEphemeris]) -> RecordTable:
        def column(name: str, kind: type = float) -> np.ndarray:
            return np.array(list(map(attrgetter(name), records)), kind)

        own = {name: column(name) for name in ("toe", "frequency_number", "age", *glonass.OPTIONAL)}
        return cls.of_columns(
            sat=column("sat", str),
            source=column("origin", object),
            **{name: column(name) for name in _COMMON},
            **glonass.columns(state=np.hstack([column(name) for name in _VECTORS]), **own),
        )

    @classmethod
    def _of_kepler(cls, sets: list[Ephemeris]) -> RecordTable:
        def column(name: str, kind: type) -> np.ndarray:
            values = map(attrgetter(name), sets)
            return np.fromiter(values, object, len(sets)) if kind is object else np.array(list(values), kind)

        return cls.of_columns(
            sat=column("sat", str),
            elements=np.array(list(map(attrgetter(*STANDARD), sets)), float).reshape(len(sets), len(STANDARD)),
            source=column("origin", object),
            **{name: column(name, float) for name in _CLOCK},
            **{name: column(name, _DEFAULTS[name][0]) for name in (*_REST, "predicted")},
        )

    @classmethod
    def join(cls, tables: Sequence[RecordTable]) -> RecordTable:
        """One after the other."""
        tables = [table for table in tables if len(table)]
        if len(tables) < 2:
            return tables[0] if tables else cls.of(())
        return cls(*(np.concatenate([getattr(table, name) for table in tables]) for name in COLUMNS))

    def __len__(self) -> int:
        return len(self.toe)

    def __repr__(self) -> str:
        return f"<RecordTable: {len(self)} records>"

    def __getitem__(self, rows: np.ndarray | slice | list[int]) -> RecordTable:
        """The rows that a mask, a list of indices or a slice picks. A slice copies nothing."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = slice(None) if rows.all() else np.flatnonzero(rows)
        if isinstance(rows, slice):
            return RecordTable(*[column[rows] for column in _columns_of(self)])
        return RecordTable(*[column.take(rows, axis=0) for column in _columns_of(self)])

    def with_columns(self, **columns: np.ndarray) -> RecordTable:
        changed = replace(self, **columns)
        if "sat" not in columns and (known := vars(self).get("_names_and_index")):
            vars(changed)["_names_and_index"] = known
        return changed

    def element(self, name: str) -> np.ndarray:
        """The column of one of `fitting.STANDARD`. A state vector has only sqrt_a, e and i0, which are osculating."""
        return self.elements[:, STANDARD.index(name)]

    @property
    def state(self) -> np.ndarray:
        """For rows that are state vectors: position, velocity and lunisolar acceleration (rows, 9)."""
        return self.elements[:, glonass.STATE_PLACES]

    def state_field(self, name: str) -> np.ndarray:
        """For rows that are state vectors: frequency_number, age, or one of `glonass.OPTIONAL`, NaN where unknown."""
        if name in glonass.OPTIONAL:
            values = self.elements[:, glonass.ELEMENTS.index(name)]
            return np.where(values == glonass.UNKNOWN, np.nan, values)
        return {"frequency_number": self.codes, "age": self.iodc}[name]

    @property
    def satellites(self) -> tuple[str, ...]:
        """The names that occur, sorted."""
        return self._names_and_index[0]

    @property
    def sat_index(self) -> np.ndarray:
        """Each row's place in `satellites`. It sorts and compares as `sat` does, but far faster."""
        return self._names_and_index[1]

    def by_satellite(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each name with its rows, which keep their order."""
        order, ends = self._grouped()
        return zip(self.satellites, np.split(order, ends[:-1]), strict=False)

    def shares(self) -> list[np.ndarray]:
        """The rows, dealt out for threads to work on. Those of one satellite stay together, and keep their order."""
        order, ends = self._grouped()
        return np.split(order, np.unique(ends[np.searchsorted(ends, np.arange(_SHARE, len(self) - _SHARE, _SHARE))]))

    def _grouped(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows by satellite, and where each satellite's end. Narrow integers sort in linear time."""
        order = np.argsort(self.sat_index.astype(np.min_scalar_type(len(self.satellites))), kind="stable")
        return order, np.cumsum(np.bincount(self.sat_index))

    def per_satellite(self, value: Callable[[str], Any], kind: type = float) -> np.ndarray:
        """A column of what depends on the satellite's name alone."""
        return np.array([value(sat) for sat in self.satellites], kind).take(self.sat_index, axis=0)

    def per_system(self, value: Callable[[SatelliteSystem], Any], kind: type = float) -> np.ndarray:
        """A column of one of the systems' constants."""
        return self.per_satellite(lambda sat: value(system_for(sat)), kind)

    def in_systems(self, letters: str) -> np.ndarray:
        return self.per_satellite(lambda sat: sat[0] in letters, bool)

    @cached_property
    def healthy(self) -> np.ndarray:
        """By the health word alone."""
        healthy = self.health == 0
        for word in np.unique(self.health[~healthy]).tolist():
            allowed = np.array([word in system_for(sat).healthy_words for sat in self.satellites])
            if allowed.any():
                healthy |= (self.health == word) & allowed[self.sat_index]
        return healthy

    @property
    def from_fallback(self) -> np.ndarray:
        """Whether each record is from its system's second message: Galileo's F/NAV."""
        return self.codes & self.per_system(lambda system: system.fallback_source, np.int64) != 0

    def origins(self) -> list[str]:
        """Each record's "file:line", for messages."""
        places = zip(self.source.tolist(), self.line.tolist(), strict=True)
        return [f"{source}:{line}" if line else source for source, line in places]

    def row(self, index: int) -> Record:
        return self[[index]].rows()[0]

    def rows(self) -> tuple[Record, ...]:
        """An object for each record. That is slow, and meant for users and for a handful of rows."""
        if not self.is_state.any():
            return self.kepler_rows()
        kepler, states = iter(self.kepler_rows()), iter(self.state_rows())
        return tuple(next(states) if is_state else next(kepler) for is_state in self.is_state.tolist())

    def kepler_rows(self) -> tuple[Ephemeris, ...]:
        """As `rows`, of the Kepler records alone."""
        return self[~self.is_state]._as_kepler()

    def state_rows(self) -> tuple[GlonassEphemeris, ...]:
        """As `rows`, of the state vectors alone."""
        return self[self.is_state]._as_states()

    def _as_states(self) -> tuple[GlonassEphemeris, ...]:
        def or_none(values: np.ndarray, kind: type) -> list[Any]:
            return [kind(value) if value == value else None for value in values.tolist()]

        columns = {name: getattr(self, name).tolist() for name in ("sat", "toe", *_COMMON)}
        for name, vectors in zip(_VECTORS, np.hsplit(self.state, len(_VECTORS)), strict=True):
            columns[name] = list(map(tuple, vectors.tolist()))
        for name in ("frequency_number", "age", *glonass.OPTIONAL):
            columns[name] = or_none(self.state_field(name), float if name == "delta_tau" else int)
        columns |= {"sent": or_none(self.sent, float), "origin": self.origins()}
        return tuple(map(GlonassEphemeris, *(columns[field.name] for field in fields(GlonassEphemeris))))

    def _as_kepler(self) -> tuple[Ephemeris, ...]:
        rest = {name: getattr(self, name).tolist() for name in _REST}
        rest["sent"] = np.where(np.isnan(self.sent), None, self.sent).tolist()  # type: ignore[call-overload]
        clock = [getattr(self, name).tolist() for name in _CLOCK]
        columns = (self.sat.tolist(), *clock, *self.elements.T.tolist(), *rest.values())
        return tuple(map(Ephemeris, *columns, self.origins(), self.predicted.tolist()))

    @cached_property
    def _names_and_index(self) -> tuple[tuple[str, ...], np.ndarray]:
        # Rows of one satellite mostly lie together, so only the first of each run is looked up.
        changes = self.sat[1:] != self.sat[:-1]
        if not changes.any():
            return tuple(self.sat[:1].tolist()), np.zeros(len(self), np.int32)
        starts = np.append(0, 1 + np.flatnonzero(changes))
        names, index = np.unique(self.sat[starts], return_inverse=True)
        return tuple(names.tolist()), np.repeat(index.astype(np.int32), np.diff(starts, append=len(self)))


COLUMNS = tuple(field.name for field in fields(RecordTable))
_columns_of = attrgetter(*COLUMNS)


def as_slice(rows: np.ndarray) -> np.ndarray | slice:
    """Rows that follow one another, as a slice, which copies nothing. Others as they are."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and (np.diff(rows) == 1).all() else rows


def sorted_within(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The stable order by group and then value, with NaN last.

    Complex numbers sort by the real part first. Unlike `lexsort`, one such sort profits from rows nearly in order.
    """
    keys = np.empty(len(groups), complex)
    keys.real, keys.imag = groups, np.where(np.isnan(values), np.inf, values)
    return np.argsort(keys, kind="stable")
