"""Broadcast records as columns: the form in which they travel from the reader to the writer."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from fitting.parameters import STANDARD
from predictor.navigation.records import Ephemeris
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
}


@dataclass(frozen=True, eq=False, repr=False)
class RecordTable:
    """One row a record. A column has the meaning and unit of the `Ephemeris` field of its name.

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
    def of(cls, sets: Iterable[Ephemeris] | RecordTable) -> RecordTable:
        if isinstance(sets, RecordTable):
            return sets
        sets = list(sets)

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
        return RecordTable(*(getattr(self, name)[rows] for name in COLUMNS))

    def with_columns(self, **columns: np.ndarray) -> RecordTable:
        return replace(self, **columns)

    def element(self, name: str) -> np.ndarray:
        """The column of one of `fitting.STANDARD`."""
        return self.elements[:, STANDARD.index(name)]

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
        order = np.argsort(self.sat_index, kind="stable")
        ends = np.cumsum(np.bincount(self.sat_index))
        return zip(self.satellites, np.split(order, ends[:-1]), strict=False)

    def per_satellite(self, value: Callable[[str], Any], kind: type = float) -> np.ndarray:
        """A column of what depends on the satellite's name alone."""
        return np.array([value(sat) for sat in self.satellites], kind)[self.sat_index]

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

    def row(self, index: int) -> Ephemeris:
        return self[[index]].rows()[0]

    def rows(self) -> tuple[Ephemeris, ...]:
        """An object for each record. That is slow, and meant for users and for a handful of rows."""
        rest = {name: getattr(self, name).tolist() for name in _REST}
        rest["sent"] = np.where(np.isnan(self.sent), None, self.sent).tolist()  # type: ignore[call-overload]
        clock = [getattr(self, name).tolist() for name in _CLOCK]
        columns = (self.sat.tolist(), *clock, *self.elements.T.tolist(), *rest.values())
        return tuple(map(Ephemeris, *columns, self.origins(), self.predicted.tolist()))

    @cached_property
    def _names_and_index(self) -> tuple[tuple[str, ...], np.ndarray]:
        # Rows of one satellite mostly lie together, so only the first of each run is looked up.
        changes = np.ones(len(self), bool)
        changes[1:] = self.sat[1:] != self.sat[:-1]
        starts = np.flatnonzero(changes)
        names, index = np.unique(self.sat[starts], return_inverse=True)
        return tuple(names.tolist()), np.repeat(index.astype(np.int32), np.diff(starts, append=len(self)))


COLUMNS = tuple(field.name for field in fields(RecordTable))
