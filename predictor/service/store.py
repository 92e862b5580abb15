"""The folder that the nightly run writes and the server reads.

archive.sqlite                  broadcasts and scores
publications/<id>/              one night's files; whole once it holds manifest.json
current -> publications/<id>    replaced in one step
status.json                     the last run, the scores, and satellites that have left their predictions
"""

from __future__ import annotations

import fcntl
import hashlib
import json
import os
import re
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from predictor.errors import DataError, UsageError
from predictor.formats import read
from predictor.formats.atomic import write_atomically
from predictor.formats.folders import files_under, refuse_overwriting
from predictor.navigation import Navigation
from predictor.time import to_seconds

VERSION = 1  # of manifest.json and status.json
MANIFEST = "manifest.json"
_ID = re.compile(r"\d{4}-\d\d-\d\d-[0-9a-f]{12}")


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
        return read(self.content("predicted.json")) if self.manifest["files"] else Navigation()

    def is_intact(self) -> bool:
        try:
            return all(self.content(name) for name in self.manifest["files"])
        except DataError:
            return False


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.archive, self.status = self.folder / "archive.sqlite", self.folder / "status.json"
        self._current, self._publications = self.folder / "current", self.folder / "publications"

    def refuse_as_source(self, source: Path) -> None:
        """A run must neither overwrite nor prune the files that it takes in."""
        if source.resolve().is_relative_to(self._publications.resolve()):
            raise UsageError(f"{source} holds the store's own publications, so it cannot be the source")
        with suppress(DataError):  # the run reports a missing source, and goes on with what is archived
            refuse_overwriting([self.archive, self.status], files_under(source, without=self.folder))

    @contextmanager
    def locked(self, wait: float) -> Iterator[None]:
        """One writer at a time. The kernel frees the lock when its holder ends, however that happens."""
        self._publications.mkdir(parents=True, exist_ok=True)
        deadline = time.monotonic() + wait
        with (self.folder / "lock").open("a") as lock:
            while True:
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                if time.monotonic() >= deadline:
                    raise DataError(f"{self.folder}: another run still holds the store after {wait:g} s")
                time.sleep(0.1)
            yield

    def current_id(self) -> str | None:
        try:
            return os.readlink(self._current).rpartition("/")[2]  # noqa: PTH115 - asked on every request
        except OSError:
            return None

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

    def publications(self) -> list[Publication]:
        """The whole ones, by start and then by when they were made."""
        found = []
        for folder in self._publications.iterdir():
            with suppress(DataError):
                found.append(self.publication(folder.name))
        return sorted(found, key=lambda each: (each.start, (each.folder / MANIFEST).stat().st_mtime_ns))

    def publish(self, manifest: Mapping[str, Any], files: Mapping[str, bytes]) -> Publication:
        content = _encoded("ephemcast-publication", manifest)
        folder = self._publications / f"{manifest['start'][:10]}-{_digest(content)}"
        folder.mkdir(exist_ok=True)
        for name, body in {**files, MANIFEST: content}.items():
            write_atomically(folder / name, body)
        _flush(self._publications)
        link = self.folder / ".current.tmp"
        link.unlink(missing_ok=True)
        link.symlink_to(folder.relative_to(self.folder))
        link.replace(self._current)
        _flush(self.folder)
        return self.publication(folder.name)

    def prune(self, nights: int) -> None:
        """Remove all but the latest nights' publications, and whatever a killed run left."""
        whole = self.publications()
        starts = sorted({each.start for each in whole})[-nights:]
        kept = {self.current_id(), *(each.id for each in whole if each.start in starts)}
        for folder in self._publications.iterdir():
            if _ID.fullmatch(folder.name) and folder.name not in kept:
                (folder / MANIFEST).unlink(missing_ok=True)  # first, so that no one takes the rest for whole
                shutil.rmtree(folder)
        for pattern in (".status.json.*.tmp", ".current.tmp", "publications/*/.*.tmp"):
            for draft in self.folder.glob(pattern):
                draft.unlink()

    def write_status(self, status: Mapping[str, Any]) -> None:
        write_atomically(self.status, _encoded("ephemcast-status", status))

    def read_status(self) -> dict[str, Any]:
        """Empty before the first run has ended."""
        try:
            return _document(self.status.read_bytes(), self.status.name)
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise DataError(f"{self.status.name} cannot be read: {error.strerror}") from None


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


def _flush(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems refuse
            os.fsync(descriptor)
    finally:
        os.close(descriptor)
