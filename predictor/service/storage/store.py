"""The folder that the nightly run writes and the server reads.

archive.sqlite                  broadcasts, precise orbits and scores
publications/<id>/              one prediction's files, or a revision's; whole once it holds manifest.json
current -> publications/<id>    replaced in one step
status.json                     the last runs, and the scores
events.json                     the log of events
controls.json                   holds and rollbacks
notices.json                    the operators' notices of outages
catalogue.json                  what has been learnt of each spacecraft
"""

from __future__ import annotations

import fcntl
import hashlib
import json
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from predictor.errors import DataError, UsageError
from predictor.formats import read
from predictor.formats.common.atomic import write_atomically
from predictor.formats.common.folders import files_under, refuse_overwriting
from predictor.navigation import Navigation, RecordTable, table_of
from predictor.service.storage.ownership import hand_over, refuse_strangers
from predictor.time import to_seconds

VERSION = 1  # of the JSON files
MANIFEST = "manifest.json"
PACKED = "predicted.json.gz"  # what revisions and the server read, where JSON is not among the chosen formats
_KEPT_REVISIONS = 3  # of each prediction, besides the prediction itself
_ID = re.compile(r"\d{4}-\d\d-\d\d-[0-9a-f]{12}")
_Content = TypeVar("_Content")


@dataclass(frozen=True, eq=False)
class Publication:
    """Its id is its start date and a digest of its manifest, which holds the digest of every file."""

    folder: Path
    manifest_bytes: bytes
    manifest: Mapping[str, Any]

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def origin(self) -> str:
        """The id of the prediction that it revises, or its own."""
        return self.manifest.get("revises", self.id)

    @property
    def start(self) -> float:
        return to_seconds(self.manifest["start"])

    @property
    def end(self) -> float:
        return to_seconds(self.manifest["end"])

    def content(self, name: str) -> bytes:
        try:
            content = (self.folder / name).read_bytes()
        except OSError as error:
            raise DataError(f"publication {self.id}: {name} cannot be read: {error.strerror}") from None
        if hashlib.sha256(content).hexdigest() != self.manifest["files"][name]["sha256"]:
            raise DataError(f"publication {self.id}: {name} does not match its checksum")
        return content

    def navigation(self) -> Navigation:
        """Its ephemerides and tracks, to the last digit."""
        names = [name for name in ("predicted.json", PACKED) if name in self.manifest["files"]]
        return read(self.content(names[0])) if names else Navigation()

    def records(self) -> RecordTable:
        """Its ephemerides, from the file that is quickest to read."""
        has_rinex = "predicted.rnx" in self.manifest["files"]
        return table_of(read(self.content("predicted.rnx")) if has_rinex else self.navigation())

    def is_intact(self) -> bool:
        try:
            return all(self.content(name) for name in self.manifest["files"])
        except DataError:
            return False


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.archive, self.status = self.folder / "archive.sqlite", self.folder / "status.json"
        self.events, self.controls = self.folder / "events.json", self.folder / "controls.json"
        self.catalogue, self.notices = self.folder / "catalogue.json", self.folder / "notices.json"
        self._next, self._copy = self.folder / ".current.tmp", self.folder / ".current.copy"
        self._current, self._publications = self.folder / "current", self.folder / "publications"

    def require(self) -> None:
        if not self._publications.is_dir():
            raise DataError(f"{self.folder}: is not a store; `ephemcast nightly` makes one")

    def refuse_as_source(self, source: Path) -> None:
        """A run must neither overwrite nor prune the files that it takes in."""
        if source.resolve().is_relative_to(self._publications.resolve()):
            raise UsageError(f"{source} holds the store's own publications, so it cannot be the source")
        with suppress(DataError):  # the run reports a missing source, and goes on with what is archived
            own = [self.archive, self.status, self.events, self.controls, self.catalogue, self.notices]
            refuse_overwriting(own, files_under(source, without=self.folder))

    @contextmanager
    def locked(self, wait: float) -> Iterator[None]:
        """One writer at a time. The kernel frees the lock when its holder ends, however that happens."""
        self._publications.mkdir(parents=True, exist_ok=True)
        refuse_strangers(self.folder)
        deadline = time.monotonic() + wait
        with (self.folder / "lock").open("a") as lock:
            hand_over(self.folder)
            while True:
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                if time.monotonic() >= deadline:
                    raise DataError(f"{self.folder}: another run still holds the store after {wait:g} s")
                time.sleep(0.1)
            try:
                self._mend_link()
                yield
            finally:  # and after each step that makes a file, in case of a kill
                hand_over(self.folder)

    def current_id(self) -> str | None:
        try:
            return os.readlink(self._current).rpartition("/")[2]  # noqa: PTH115 - asked on every request
        except OSError:
            return self._id_of_copy()

    def publication(self, id: str) -> Publication:
        folder = self._publications / id
        try:
            content = (folder / MANIFEST).read_bytes() if _ID.fullmatch(id) else b""
        except OSError:
            content = b""
        if not content:
            raise DataError(f"there is no publication {id!r:.40}")
        if not id.endswith(_digest(content)):
            raise DataError(f"publication {id}: its manifest does not match its checksum")
        return Publication(folder, content, _document(content, f"publication {id}"))

    def current(self) -> Publication | None:
        """None if there is none that can be read."""
        with suppress(DataError):
            return self.publication(self.current_id() or "")
        return None

    def intact_current(self) -> Publication:
        if (current := self.current()) is None or not current.is_intact():
            raise DataError(f"{self.folder}: has no whole current publication; `ephemcast nightly` makes one")
        return current

    def publications(self) -> list[Publication]:
        """The whole ones, by start and then by when they were made, each before its revisions."""
        found = []
        for folder in self._publications.iterdir():
            with suppress(DataError):
                found.append(self.publication(folder.name))
        made = {each.id: (each.folder / MANIFEST).stat().st_mtime_ns for each in found}
        return sorted(found, key=lambda each: (each.start, made.get(each.origin, 0), each.manifest.get("revision", 0)))

    def publish(self, manifest: Mapping[str, Any], files: Mapping[str, bytes]) -> Publication:
        content = _encoded("ephemcast-publication", manifest)
        folder = self._publications / f"{manifest['start'][:10]}-{_digest(content)}"
        folder.mkdir(exist_ok=True)
        hand_over(self.folder)
        for name, body in {**files, MANIFEST: content}.items():
            write_atomically(folder / name, body)
        flush(self._publications)
        self.make_current(folder.name)
        return self.publication(folder.name)

    def make_current(self, id: str) -> None:
        hand_over(self.folder)
        self._link_next(id)
        self._next.replace(self._current)
        flush(self.folder)

    def prune(self, nights: int | None) -> None:
        """Remove old revisions, whatever a killed run left and, unless it is None, all but so many nights.

        Nights count back from the current one. Later ones are there only after a rollback, and stay.
        """
        whole, current = self.publications(), self.current()
        starts = sorted({each.start for each in whole if current and each.start <= current.start})
        oldest = starts[-nights:][0] if nights and starts else 0.0
        kept = {self.current_id()}
        for origin in {each.origin for each in whole if each.start >= oldest}:
            revisions = [each.id for each in whole if each.origin == origin != each.id]
            kept |= {origin, *revisions[-_KEPT_REVISIONS:]}
        for folder in self._publications.iterdir():
            if _ID.fullmatch(folder.name) and folder.name not in kept:
                (folder / MANIFEST).unlink(missing_ok=True)  # first, so that no one takes the rest for whole
                shutil.rmtree(folder)
        for pattern in (".*.json.*.tmp", ".current.tmp", "publications/*/.*.tmp"):
            for draft in self.folder.glob(pattern):
                draft.unlink()

    def write(self, path: Path, values: Mapping[str, Any]) -> None:
        """One of the JSON files."""
        write_atomically(path, _encoded(f"ephemcast-{path.stem}", values))
        hand_over(self.folder)

    def read(self, path: Path) -> dict[str, Any]:
        """Empty if it has not been written yet."""
        try:
            return _document(path.read_bytes(), path.name)
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise DataError(f"{path.name} cannot be read: {error.strerror}") from None

    def or_anew(self, path: Path, read: Callable[[Store], _Content], warnings: list[str]) -> _Content:
        """What `read` makes of a log, or of an empty one if it is damaged."""
        try:
            return read(self)
        except DataError as error:
            aside = path.replace(path.with_suffix(".damaged"))
            warnings.append(f"{error}: it is kept as {aside.name}, and the log begins anew")
            return read(self)

    def _link_next(self, id: str) -> None:
        self._next.unlink(missing_ok=True)
        self._next.symlink_to(f"{self._publications.name}/{id}")

    def _id_of_copy(self) -> str | None:
        """A store that was copied with its links resolved has a folder for `current`."""
        with suppress(OSError, DataError, KeyError, TypeError):
            content = (self._current / MANIFEST).read_bytes()
            id = f"{_document(content, MANIFEST)['start'][:10]}-{_digest(content)}"
            return id if _ID.fullmatch(id) else None
        return None

    def _mend_link(self) -> None:
        """A link takes the place of such a folder. After a kill half-way, the next call finishes it."""
        if self._current.is_dir() and not self._current.is_symlink():
            if (id := self._id_of_copy()) is None:
                raise DataError(f"{self._current}: is a folder with no publication in it, not a link: move it away")
            self._link_next(id)
            own = self._publications / id
            self._current.rename(self._copy if own.exists() else own)
        if self._next.is_symlink() and not os.path.lexists(self._current):
            self._next.replace(self._current)
        if self._copy.exists():
            shutil.rmtree(self._copy)


def _encoded(kind: str, values: Mapping[str, Any]) -> bytes:
    return json.dumps({"format": kind, "version": VERSION, **values}, indent=1, allow_nan=False).encode() + b"\n"


def _document(content: bytes, name: str) -> dict[str, Any]:
    try:
        document = json.loads(content)
        found = document["version"]
    except (ValueError, KeyError, TypeError):
        raise DataError(f"{name} is damaged") from None
    if found != VERSION:
        raise DataError(f"{name} has version {found!r:.20}, and this ephemcast knows {VERSION}")
    return document


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def flush(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems refuse
            os.fsync(descriptor)
    finally:
        os.close(descriptor)
