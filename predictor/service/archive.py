"""The SQLite archive of broadcasts and scores. Each change is one transaction."""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass, fields
from operator import attrgetter
from pathlib import Path

import numpy as np

from predictor.errors import DataError
from predictor.evaluation.figures import SAMPLE, Evaluation, samples_of
from predictor.evaluation.survey import main_days
from predictor.formats.merge import merge_sets
from predictor.navigation import Navigation
from predictor.navigation.header import Header, HeaderEntry
from predictor.navigation.records import GALILEO_FNAV, Ephemeris
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.time import DAY, HOUR

SCHEMA_VERSION = 1
SLOT = 2 * HOUR
_APPLICATION_ID = int.from_bytes(b"EPHC")
_SPARSE_SPACING = 4 * HOUR
_COLUMNS = [field.name for field in fields(Ephemeris) if field.name not in ("extra", "origin", "predicted")]
_NAMES = ", ".join(_COLUMNS)
_values = attrgetter(*_COLUMNS)


@dataclass(frozen=True)
class ArchivedFile:
    id: int
    sha256: str
    name: str
    records: int
    first_day: int
    last_day: int


@contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    try:
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            _prepare(connection, path)
            yield Archive(connection)
    except sqlite3.DatabaseError as error:
        raise DataError(f"{path}: the archive cannot be used: {error}") from None


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        schema = Path(__file__).with_name("schema.sql").read_text()
        marks = f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {SCHEMA_VERSION};"
        connection.executescript(f"BEGIN; {schema} {marks} COMMIT;")
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise DataError(f"{path}: is a database, but not an ephemcast archive")
    if (found := connection.execute("PRAGMA user_version").fetchone()[0]) != SCHEMA_VERSION:
        raise DataError(f"{path}: has schema version {found}, and this ephemcast knows {SCHEMA_VERSION}: upgrade it")


class Archive:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def add(self, name: str, sha256: str, navigation: Navigation) -> bool:
        """Whether the file was new."""
        sets = _without_repeats(each for each in navigation.sets if each.system in SYSTEM_NAMES and not each.extra)
        if not sets:
            raise DataError(f"{name}: holds no GPS, Galileo, BeiDou or QZSS broadcasts")
        days = main_days([each.toe for each in sets])
        header = json.dumps([astuple(entry) for entry in navigation.header.entries])
        slots: dict[tuple[int, str], int] = {}
        for each in sets:
            key = int(each.toe // DAY), each.sat
            slots[key] = slots.get(key, 0) | 1 << int(each.toe % DAY // SLOT)
        with self._db:
            added = self._db.execute(
                "INSERT OR IGNORE INTO files VALUES (NULL, ?, ?, ?, ?, ?, ?)",
                (sha256, name, len(sets), days[0], days[-1], header),
            )
            if not added.rowcount:
                return False
            file = added.lastrowid
            self._db.executemany(
                f"INSERT INTO sets (file, dense, number, {_NAMES}) VALUES (?, ?, ?{', ?' * len(_COLUMNS)})",
                ((file, dense, k, *_values(sets[k])) for k, dense in enumerate(in_between(sets, _SPARSE_SPACING))),
            )
            self._db.executemany(
                "INSERT INTO coverage VALUES (?, ?, ?, ?)", ((file, *key, mask) for key, mask in slots.items())
            )
        return True

    def files(self, first_day: int = 0, last_day: int = 1 << 30) -> list[ArchivedFile]:
        rows = self._db.execute(
            "SELECT id, sha256, name, records, first_day, last_day FROM files WHERE last_day >= ? AND first_day <= ? "
            "ORDER BY first_day, sha256",
            (first_day, last_day),
        )
        return [ArchivedFile(*row) for row in rows]

    def load(self, files: Sequence[ArchivedFile], dense_from: int) -> Navigation:
        """The files' records. Files that end before the day `dense_from` give only a set every few hours."""
        sets: list[Ephemeris] = []
        entries: set[HeaderEntry] = set()
        for file in files:
            query = f"SELECT {_NAMES} FROM sets WHERE file = ? AND dense <= ?"
            rows = self._db.execute(query, (file.id, file.last_day >= dense_from))
            sets += (Ephemeris(*row, origin=file.name) for row in rows)  # type: ignore[misc]
            (header,) = self._db.execute("SELECT header FROM files WHERE id = ?", (file.id,)).fetchone()
            entries |= {HeaderEntry(topic, name, tuple(v), *span) for topic, name, v, *span in json.loads(header)}
        return Navigation(merge_sets(sets), header=Header(tuple(sorted(entries))))

    def slots(self) -> dict[int, dict[str, int]]:
        """By day and satellite, a bit for each two hours that hold a toe. A file's stray records do not count."""
        found: dict[int, dict[str, int]] = {}
        query = "SELECT day, sat, slots FROM coverage JOIN files ON file = id WHERE day BETWEEN first_day AND last_day"
        for day, sat, mask in self._db.execute(query):
            own = found.setdefault(day, {})
            own[sat] = own.get(sat, 0) | mask
        return found

    def seen(self) -> dict[Path, tuple[int, int]]:
        rows = self._db.execute("SELECT path, bytes, modified_ns FROM seen")
        return {Path(os.fsdecode(path)): (size, modified) for path, size, modified in rows}

    def remember(self, seen: dict[Path, tuple[int, int]]) -> None:
        with self._db:
            self._db.execute("DELETE FROM seen")
            self._db.executemany("INSERT INTO seen VALUES (?, ?, ?)", ((bytes(p), *mark) for p, mark in seen.items()))

    def is_scored(self, start: float, recipe: str) -> bool:
        return bool(self._db.execute("SELECT 1 FROM scores WHERE start = ? AND recipe = ?", (start, recipe)).fetchone())

    def add_scores(self, recipe: str, evaluation: Evaluation) -> None:
        with self._db:
            row = evaluation.starts[0], recipe, samples_of(evaluation).tobytes()
            self._db.execute("INSERT OR REPLACE INTO scores VALUES (?, ?, ?)", row)

    def scores(self, nights: int) -> list[Evaluation]:
        """Those of the latest predictions, oldest first."""
        rows = self._db.execute("SELECT start, samples FROM scores ORDER BY start DESC LIMIT ?", (nights,)).fetchall()
        return [Evaluation((start,), np.frombuffer(samples, SAMPLE)) for start, samples in reversed(rows)]

    def forget_before(self, day: int) -> None:
        """SQLite reuses the freed pages, so the file stops growing."""
        with self._db:
            self._db.execute("DELETE FROM files WHERE last_day < ?", (day,))
            self._db.execute("DELETE FROM scores WHERE start < ?", (day * DAY,))


def in_between(sets: Sequence[Ephemeris], spacing: float) -> Iterator[bool]:
    """Which sets can go where one in each `spacing` is enough.

    All of GPS's stay: its clock rate is coarse, and is taken from the run of its offsets.
    """
    taken = set()
    for each in sets:
        key = each.sat, each.codes & GALILEO_FNAV, each.health, each.toe // spacing
        yield each.system != "G" and key in taken
        taken.add(key)


def _without_repeats(sets: Iterable[Ephemeris]) -> list[Ephemeris]:
    """Merged files hold a Galileo I/NAV set once for each signal that it was heard on, which doubles their size."""
    first: dict[tuple[object, ...], Ephemeris] = {}
    for each in sets:
        content = each.health, round(each.m0, 8), round(each.af0, 10)  # receivers print different numbers of digits
        first.setdefault((each.sat, each.toe, each.codes & GALILEO_FNAV, *content), each)
    return list(first.values())
