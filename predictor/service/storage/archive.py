"""The SQLite archive of broadcasts, precise orbits and scores. Each change is one transaction."""

from __future__ import annotations

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from predictor.errors import DataError
from predictor.evaluation.figures import FIX, SAMPLE, Evaluation, fixes_of, samples_of
from predictor.evaluation.truth import measured_tracks
from predictor.formats.common.merge import merge
from predictor.navigation import Navigation, RecordTable, table_of
from predictor.navigation.header import Header, HeaderEntry
from predictor.navigation.systems import ALL_SYSTEMS
from predictor.parallel import in_threads
from predictor.service.storage import archive_tables
from predictor.service.storage.thinning import redundant, repeats
from predictor.sources.coverage import main_days, slots_in
from predictor.time import DAY, HOUR

SCHEMA_VERSION = 3
APPLICATION_ID = int.from_bytes(b"EPHC")
_SPARSE_SPACING = 4 * HOUR
_FILE = "id, sha256, name, records, first_day, last_day"
_NEVER = 1 << 30  # a day


@dataclass(frozen=True)
class ArchivedFile:
    id: int
    sha256: str
    name: str
    records: int  # none in a file of precise orbits
    first_day: int
    last_day: int


@contextmanager
def connected(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            yield connection
    except sqlite3.DatabaseError as error:
        remedy = "if it is damaged, `ephemcast nightly --rebuild` makes it anew from the source"
        raise DataError(f"{path}: the archive cannot be used: {error}; {remedy}") from None


@contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    """One of an earlier version must first go through `migration.upgrade`."""
    with connected(path) as connection:
        connection.execute("PRAGMA foreign_keys = ON")
        if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            schema = Path(__file__).with_name("schema.sql").read_text()
            marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {SCHEMA_VERSION};"
            connection.executescript(f"BEGIN; {schema} {marks} COMMIT;")
        if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise DataError(f"{path}: is a database, but not an ephemcast archive")
        if (found := connection.execute("PRAGMA user_version").fetchone()[0]) != SCHEMA_VERSION:
            raise DataError(f"{path}: has schema version {found}, and this ephemcast knows {SCHEMA_VERSION}: upgrade")
        yield Archive(connection)


class Archive:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def add(self, name: str, sha256: str, navigation: Navigation, growing: bool = False) -> ArchivedFile:
        """For a file that is not yet archived. Predictions never enter."""
        records = table_of(navigation)
        records = records[records.in_systems(ALL_SYSTEMS) & ~records.predicted & ~records.extra.astype(bool)]
        records = records[~repeats(records)]
        tracks = {sat: track for sat, track in measured_tracks(navigation).items() if sat[0] in ALL_SYSTEMS}
        if not len(records) and not tracks:
            if table_of(navigation).predicted.any() or len(measured_tracks(navigation)) < len(navigation.tracks):
                raise DataError(f"{name}: holds predictions, not broadcasts")
            raise DataError(f"{name}: holds no broadcasts or precise orbits of a system that can be predicted")
        days = main_days(records.toe if len(records) else np.concatenate([each.times for each in tracks.values()]))
        header = json.dumps([astuple(entry) for entry in navigation.header.entries])
        row = sha256, name, len(records), days[0], days[-1]
        with self._db:
            namesakes = [each for each in self.files(days[0], days[-1]) if each.name == name and each.records]
            added = self._db.execute("INSERT INTO files VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", (*row, growing, header))
            file = ArchivedFile(added.lastrowid or 0, *row)
            self._write_records(file, records)
            if tracks:
                self._db.execute(
                    "INSERT INTO parts VALUES (?, 'precise', ?)", (file.id, archive_tables.pack_tracks(tracks))
                )
            for earlier in namesakes:
                self._remove_repeats(earlier, records)
        return file

    def find(self, sha256: str) -> ArchivedFile | None:
        row = self._db.execute(f"SELECT {_FILE} FROM files WHERE sha256 = ?", (sha256,)).fetchone()
        return row and ArchivedFile(*row)

    def files(self, first_day: int = 0, last_day: int = _NEVER) -> list[ArchivedFile]:
        query = f"SELECT {_FILE} FROM files WHERE last_day >= ? AND first_day <= ? ORDER BY first_day, sha256"
        return [ArchivedFile(*row) for row in self._db.execute(query, (first_day, last_day))]

    def load(self, files: Sequence[ArchivedFile], dense_from: int = 0, systems: str = ALL_SYSTEMS) -> Navigation:
        """Files that end before the day `dense_from` give only a record every few hours, and no precise orbits."""
        return merge(self.load_each(files, dense_from, systems))

    def load_each(
        self, files: Sequence[ArchivedFile], dense_from: int = 0, systems: str = ALL_SYSTEMS
    ) -> Iterator[Navigation]:
        """As `load`, but file by file, and not yet merged into order."""
        stored = (self._stored(file, file.last_day >= dense_from) for file in files)
        return in_threads(lambda each: _unpacked(*each, systems), stored)

    def slots(self, with_growing: bool = True) -> dict[int, dict[str, int]]:
        """By day and satellite, a bit for each two hours that hold a toe. A file's stray records do not count."""
        found: dict[int, dict[str, int]] = {}
        query = "SELECT day, sat, slots FROM coverage JOIN files ON file = id WHERE day BETWEEN first_day AND last_day"
        for day, sat, mask in self._db.execute(f"{query} AND growing <= ?", (with_growing,)):
            own = found.setdefault(day, {})
            own[sat] = own.get(sat, 0) | mask
        return found

    def mark_final(self, file: ArchivedFile) -> None:
        with self._db:
            self._db.execute("UPDATE files SET growing = 0 WHERE id = ? AND growing", (file.id,))

    def seen(self) -> dict[Path, tuple[int, int]]:
        rows = self._db.execute("SELECT path, bytes, modified_ns FROM seen")
        return {Path(os.fsdecode(path)): (size, modified) for path, size, modified in rows}

    def remember(self, seen: dict[Path, tuple[int, int]]) -> None:
        with self._db:
            self._db.execute("DELETE FROM seen")
            rows = ((bytes(path), size, modified) for path, (size, modified) in seen.items())
            self._db.executemany("INSERT INTO seen VALUES (?, ?, ?)", rows)

    def fetched(self, url: str) -> tuple[ArchivedFile | None, str | None]:
        """The file that a URL last gave, if it is still archived, and its ETag."""
        query = f"SELECT etag, {_FILE} FROM fetched JOIN files ON file = id WHERE url = ?"
        row = self._db.execute(query, (_digest(url),)).fetchone()
        return (ArchivedFile(*row[1:]), row[0]) if row else (None, None)

    def remember_fetched(self, url: str, file: ArchivedFile, etag: str | None) -> None:
        with self._db:
            self._db.execute("INSERT OR REPLACE INTO fetched VALUES (?, ?, ?)", (_digest(url), file.id, etag))

    def is_scored(self, start: float, recipe: str) -> bool:
        return bool(self._db.execute("SELECT 1 FROM scores WHERE start = ? AND recipe = ?", (start, recipe)).fetchone())

    def add_scores(self, recipe: str, evaluation: Evaluation) -> None:
        with self._db:
            row = evaluation.starts[0], recipe, samples_of(evaluation).tobytes(), fixes_of(evaluation).tobytes()
            self._db.execute("INSERT OR REPLACE INTO scores VALUES (?, ?, ?, ?)", row)

    def scores(self, nights: int) -> list[Evaluation]:
        """Those of the latest predictions, oldest first."""
        query = "SELECT start, samples, fixes FROM scores ORDER BY start DESC LIMIT ?"
        return [
            Evaluation((start,), np.frombuffer(samples, SAMPLE), (), np.frombuffer(fixes, FIX))
            for start, samples, fixes in reversed(self._db.execute(query, (nights,)).fetchall())
        ]

    def prune(self, keep_days: int, before: int) -> list[str]:
        """Keep so many days with broadcasts before a day, and all from it on. Returns the names of the files that go.

        Days without broadcasts do not count, so neither an outage nor a wrong date empties the archive. SQLite reuses
        the freed pages, so the file stops growing.
        """
        held = sorted(day for day in self.slots() if day < before)
        if len(held) < keep_days:
            return []
        oldest = held[-keep_days]
        names = [file.name for file in self.files(0, oldest) if file.last_day < oldest]
        with self._db:
            self._db.execute("DELETE FROM files WHERE last_day < ?", (oldest,))
            self._db.execute("DELETE FROM scores WHERE start < ?", (oldest * DAY,))
        return names

    def _write_records(self, file: ArchivedFile, records: RecordTable) -> None:
        dense = redundant(records, _SPARSE_SPACING)
        for kind, rows in ("sparse", ~dense), ("dense", dense):
            if rows.any():
                self._db.execute(
                    "INSERT INTO parts VALUES (?, ?, ?)", (file.id, kind, archive_tables.pack_records(records[rows]))
                )
        self._db.executemany("INSERT INTO coverage VALUES (?, ?, ?, ?)", ((file.id, *row) for row in slots_in(records)))

    def _remove_repeats(self, earlier: ArchivedFile, records: RecordTable) -> None:
        """A file that grows arrives many times. An earlier version keeps only what the later one lacks."""
        held = _unpacked(*self._stored(earlier, dense=True), ALL_SYSTEMS)
        repeated = repeats(RecordTable.join([records, table_of(held)]))[len(records) :]
        left = table_of(held)[~repeated]
        if not len(left) and not held.tracks:
            self._db.execute("DELETE FROM files WHERE id = ?", (earlier.id,))
        elif repeated.any():
            self._db.execute("DELETE FROM parts WHERE file = ? AND kind != 'precise'", (earlier.id,))
            self._db.execute("DELETE FROM coverage WHERE file = ?", (earlier.id,))
            self._db.execute("UPDATE files SET records = ? WHERE id = ?", (len(left), earlier.id))
            self._write_records(earlier, left)

    def _stored(self, file: ArchivedFile, dense: bool) -> tuple[str, str, dict[str, bytes]]:
        """Its name, its header, and its parts by kind."""
        (header,) = self._db.execute("SELECT header FROM files WHERE id = ?", (file.id,)).fetchone()
        query = "SELECT kind, content FROM parts WHERE file = ? AND (kind = 'sparse' OR ?)"
        return file.name, header, dict(self._db.execute(query, (file.id, dense)))


def _unpacked(name: str, header: str, contents: dict[str, bytes], systems: str) -> Navigation:
    try:
        tracks = archive_tables.unpack_tracks(contents.pop("precise")) if "precise" in contents else {}
        records = RecordTable.join([archive_tables.unpack_records(each, name) for each in contents.values()])
        entries = header_of(header)
    except ValueError:
        raise sqlite3.DatabaseError(f"what it holds of {name} is damaged") from None
    tracks = {sat: track for sat, track in tracks.items() if sat[0] in systems}
    return Navigation(records[records.in_systems(systems)], tracks, entries)


def header_of(text: str) -> Header:
    entries: Iterable[list] = json.loads(text)
    return Header(tuple(HeaderEntry(topic, name, tuple(values), *span) for topic, name, values, *span in entries))


def _digest(url: str) -> str:
    return hashlib.sha256(url.encode(errors="replace")).hexdigest()
