"""The user's cache of downloads, with a folder for each source.

VERSION/lock
VERSION/<source>/index.json         each URL that was asked for: its day, when, and the ETag
VERSION/<source>/<url>/<its name>   the file, as it came
VERSION/<source>/catalogue-*.json   what was learnt from these files

Sources and URLs go by their digests, since a URL may hold a password. Each file is replaced in one step, and the index
follows it, so a kill costs at most one download.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import filelock
import platformdirs

from predictor.errors import DataError
from predictor.formats.common.atomic import write_atomically

VERSION = "downloads-1"
_KEPT_SOURCES = 6
_LONGEST_WAIT = 3600.0  # seconds, for another run
_DIGEST = re.compile("[0-9a-f]{16}")


@dataclass(frozen=True)
class Answer:
    """What a URL last gave."""

    day: int
    asked: float  # GPS seconds
    name: str | None = None  # None if there was no such file
    etag: str | None = None


@contextmanager
def opened(on_waiting: Callable[[], None]) -> Iterator[Path]:
    """The cache's folder, for one run at a time. The system frees the lock when its holder ends, however it ends."""
    folder = Path(os.environ.get("EPHEMCAST_CACHE") or platformdirs.user_cache_path("ephemcast", False), VERSION)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / "lock")
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            on_waiting()
            lock.acquire(timeout=_LONGEST_WAIT)
        try:
            _tidy(folder)
            yield folder
        finally:
            lock.release()
    except filelock.Timeout:
        raise DataError(f"{folder}: another run still holds the cache after {_LONGEST_WAIT:g} s") from None
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise DataError(f"{folder}: the cache cannot be used: {cause}; EPHEMCAST_CACHE can name another") from None


class Shelf:
    """One source's files, by the digests of their URLs."""

    def __init__(self, cache: Path, source: str) -> None:
        self.folder = cache / digest(source)
        self.folder.mkdir(exist_ok=True)
        self.folder.touch()
        self.answers: dict[str, Answer] = {}
        with suppress(FileNotFoundError, ValueError, TypeError, AttributeError):  # all of it can be fetched again
            stored = {key: Answer(**each) for key, each in json.loads(self._index.read_bytes()).items()}
            self.answers = {key: each for key, each in stored.items() if _is_sound(key, each)}

    @property
    def _index(self) -> Path:
        return self.folder / "index.json"

    def path(self, key: str) -> Path | None:
        answer = self.answers.get(key)
        return self.folder / key / answer.name if answer and answer.name else None

    def put(self, key: str, answer: Answer, content: bytes | None = None) -> None:
        """With no content, any file stays as it is."""
        self.answers[key] = answer
        if content is not None and (path := self.path(key)):
            path.parent.mkdir(exist_ok=True)
            write_atomically(path, content)
        self._save()

    def keep_only(self, keys: Collection[str]) -> None:
        self.answers = {key: each for key, each in self.answers.items() if key in keys}
        self._save()
        for folder in _digests_in(self.folder):
            if not self.path(folder.name):
                shutil.rmtree(folder)

    def _save(self) -> None:
        rows = {key: asdict(each) for key, each in self.answers.items()}
        write_atomically(self._index, json.dumps(rows, indent=1).encode())


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def file_name(name: str) -> str:
    """One that any system allows."""
    return re.sub(r"^\.|[^\w.-]|\.$", "_", name[-80:], flags=re.ASCII)


def _is_sound(key: str, answer: Answer) -> bool:
    has_times = isinstance(answer.day, int) and answer.asked >= 0
    return has_times and bool(_DIGEST.fullmatch(key)) and (not answer.name or answer.name == file_name(answer.name))


def _digests_in(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if _DIGEST.fullmatch(path.name)]


def _tidy(cache: Path) -> None:
    """Remove the sources that have been unused for longest, and what a killed run was writing."""
    for folder in sorted(_digests_in(cache), key=lambda path: path.stat().st_mtime_ns)[:-_KEPT_SOURCES]:
        shutil.rmtree(folder)
    for draft in cache.glob("**/.*.tmp"):
        draft.unlink()
