"""The SQLite archive of broadcasts and scores. Each change is one transaction."""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass
from itertools import repeat
from pathlib import Path

import numpy as np

from fitting.parameters import STANDARD
from predictor.errors import DataError
from predictor.evaluation.figures import SAMPLE, Evaluation, samples_of
from predictor.evaluation.survey import main_days
from predictor.formats.merge import merge, merge_records
from predictor.formats.predictions import unmarked_predictions
from predictor.navigation import Navigation
from predictor.navigation.header import Header, HeaderEntry
from predictor.navigation.orbits import table_of
from predictor.navigation.systems import DEFAULT_SYSTEMS
from predictor.navigation.table import RecordTable
from predictor.service.thinning import redundant, repeats
from predictor.time import DAY, HOUR

SCHEMA_VERSION = 1
SLOT = 2 * HOUR
_APPLICATION_ID = int.from_bytes(b"EPHC")
_SPARSE_SPACING = 4 * HOUR
# The columns of `sets` that `RecordTable` has under the same name. The orbital elements follow them.
_NUMBERS = (
    *("toe", "toc", "af0", "af1", "af2", "iode", "iodc", "health", "accuracy"),
    *("tgd", "tgd2", "codes", "l2p_flag", "sent", "fit_interval"),
)
_COLUMNS = ("sat", *_NUMBERS, *STANDARD)
_NAMES = ", ".join(_COLUMNS)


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
    schema = Path(__file__).with_name("schema.sql").read_text()
    if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        marks = f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {SCHEMA_VERSION};"
        connection.executescript(f"BEGIN; {schema} {marks} COMMIT;")
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise DataError(f"{path}: is a database, but not an ephemcast archive")
    if (found := connection.execute("PRAGMA user_version").fetchone()[0]) != SCHEMA_VERSION:
        raise DataError(f"{path}: has schema version {found}, and this ephemcast knows {SCHEMA_VERSION}: upgrade it")
    connection.executescript(schema)  # adds the tables that an earlier release did not have


class Archive:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def add(self, name: str, sha256: str, navigation: Navigation) -> bool:
        """Whether the file was new. Predictions never enter."""
        records = table_of(navigation)
        records = records[records.in_systems(DEFAULT_SYSTEMS) & ~records.predicted & ~records.extra.astype(bool)]
        if not len(records):
            cause = "predictions, not broadcasts"
            if not table_of(navigation).predicted.any():
                cause = "no GPS, Galileo, BeiDou or QZSS broadcasts"
            raise DataError(f"{name}: holds {cause}")
        header = json.dumps([astuple(entry) for entry in navigation.header.entries])
        with self._db:
            return self._insert(name, sha256, records[~repeats(records)], header)

    def files(self, first_day: int = 0, last_day: int = 1 << 30) -> list[ArchivedFile]:
        rows = self._db.execute(
            "SELECT id, sha256, name, records, first_day, last_day FROM files WHERE last_day >= ? AND first_day <= ? "
            "ORDER BY first_day, sha256",
            (first_day, last_day),
        )
        return [ArchivedFile(*row) for row in rows]

    def load(self, files: Sequence[ArchivedFile], dense_from: int) -> Navigation:
        """The files' records. Files that end before the day `dense_from` give only a set every few hours."""
        return merge([self._load(file, dense=file.last_day >= dense_from) for file in files])

    def purge_predictions(self) -> list[str]:
        """Take out the predictions that release 0.1.0 archived, and the scores against them. Returns warnings."""
        checked = {id for (id,) in self._db.execute("SELECT file FROM broadcast_only")}
        warnings = []
        for file in self.files():
            if file.id in checked:
                continue
            records = table_of(self._load(file, dense=True))
            predicted = unmarked_predictions(records)
            with self._db:
                if not predicted.any():
                    self._db.execute("INSERT INTO broadcast_only VALUES (?)", (file.id,))
                    continue
                header = self._header(file)
                self._db.execute("DELETE FROM files WHERE id = ?", (file.id,))
                if not predicted.all():
                    self._insert(file.name, file.sha256, merge_records(records[~predicted]), header)
                self._forget_scores(records.toe[predicted].min(), records.toe[predicted].max())
            warnings.append(f"{file.name}: {predicted.sum()} archived ephemerides were predictions, and are removed")
        return warnings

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
            rows = ((bytes(path), size, modified) for path, (size, modified) in seen.items())
            self._db.executemany("INSERT INTO seen VALUES (?, ?, ?)", rows)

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

    def _forget_scores(self, first: float, last: float) -> None:
        """Those that reach into a span. A publication that is still kept is then scored anew."""
        for start, samples in self._db.execute(
            "SELECT start, samples FROM scores WHERE start <= ?", (last,)
        ).fetchall():
            if start + float(np.frombuffer(samples, SAMPLE)["age"].max(initial=0)) >= first:
                self._db.execute("DELETE FROM scores WHERE start = ?", (start,))

    def _insert(self, name: str, sha256: str, records: RecordTable, header: str) -> bool:
        days = main_days(records.toe)
        row = sha256, name, len(records), days[0], days[-1], header
        added = self._db.execute("INSERT OR IGNORE INTO files VALUES (NULL, ?, ?, ?, ?, ?, ?)", row)
        if not added.rowcount:
            return False
        file = added.lastrowid
        dense = redundant(records, _SPARSE_SPACING).tolist()
        columns = [records.sat, *(getattr(records, name) for name in _NUMBERS), *records.elements.T]
        self._db.executemany(
            f"INSERT INTO sets (file, dense, number, {_NAMES}) VALUES (?, ?, ?{', ?' * len(_COLUMNS)})",
            zip(repeat(file), dense, range(len(records)), *(each.tolist() for each in columns)),  # NaN becomes NULL
        )
        self._db.executemany("INSERT INTO coverage VALUES (?, ?, ?, ?)", ((file, *row) for row in _slots(records)))
        self._db.execute("INSERT INTO broadcast_only VALUES (?)", (file,))
        return True

    def _load(self, file: ArchivedFile, dense: bool) -> Navigation:
        rows = self._db.execute(f"SELECT {_NAMES} FROM sets WHERE file = ? AND dense <= ?", (file.id, dense))
        stored = np.fromiter(rows, [("sat", "U3"), *((name, float) for name in (*_NUMBERS, *STANDARD))])
        records = RecordTable.of_columns(
            sat=stored["sat"],
            elements=np.column_stack([stored[name] for name in STANDARD]),
            source=file.name,
            **{name: stored[name] for name in _NUMBERS},
        )
        entries = [
            HeaderEntry(topic, name, tuple(values), *span)
            for topic, name, values, *span in json.loads(self._header(file))
        ]
        return Navigation(records, header=Header(tuple(entries)))

    def _header(self, file: ArchivedFile) -> str:
        (header,) = self._db.execute("SELECT header FROM files WHERE id = ?", (file.id,)).fetchone()
        return header


def _slots(records: RecordTable) -> Iterator[tuple[int, str, int]]:
    """For each day and satellite, a bit for each slot that holds a toe."""
    days = (records.toe // DAY).astype(int)
    bits = 1 << (records.toe % DAY // SLOT).astype(int)
    for sat, rows in records.by_satellite():
        for day in np.unique(days[rows]).tolist():
            yield day, sat, int(np.bitwise_or.reduce(bits[rows[days[rows] == day]]))
