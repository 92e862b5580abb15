"""The store's own catalogue, which learns from the archive a week at a time."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass, field
from functools import cached_property
from importlib import resources
from pathlib import Path

from predictor.catalogue import Catalogue, storage
from predictor.errors import DataError
from predictor.formats.common.atomic import write_atomically
from predictor.formats.common.merge import merge
from predictor.learning import learn
from predictor.learning.windows import CONTEXT_DAYS, WEEK_DAYS, is_learnt
from predictor.navigation import Navigation, table_of
from predictor.service.storage.archive import Archive
from predictor.service.storage.controls import Controls
from predictor.service.storage.ownership import hand_over
from predictor.service.storage.store import Store
from predictor.sources.coverage import without_strays
from predictor.time import DAY

_RETRY_DAYS = 14  # for which a day that could not be learnt is offered again


@dataclass(frozen=True)
class CatalogueFile:
    """Encoding a catalogue is slow, so it is known, and copied, by its file's bytes."""

    catalogue: Catalogue
    content: bytes = field(repr=False)

    @classmethod
    def read(cls, path: str | os.PathLike[str] | None = None) -> CatalogueFile:
        """By default the one that is shipped."""
        shipped = (resources.files("predictor.catalogue") / "catalogue.json").read_bytes()
        content = shipped if path is None else _bytes_of(path)
        return cls(Catalogue.load(None if content == shipped else path), content)

    @property
    def sha256(self) -> str:
        return _digest(self.content)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _bytes_of(path: str | os.PathLike[str]) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None


@dataclass
class Learner:
    store: Store
    controls: Controls
    warnings: list[str]

    def kept(self, day: int) -> CatalogueFile | None:
        """The store's catalogue for a prediction after `day`. None if it has none, or one that knows later days."""
        return self._stored if self.controls.learnt_day <= day else None

    def latest(self) -> Catalogue:
        """The store's, or else the one that is shipped."""
        return self._stored.catalogue if self._stored else Catalogue.load()

    @cached_property
    def _stored(self) -> CatalogueFile | None:
        if self.store.catalogue.exists():
            try:
                return CatalogueFile.read(self.store.catalogue)
            except DataError as error:
                cause = str(error).replace(f"{self.store.folder}{os.sep}", "")
                self.warnings.append(f"{cause}; a nightly run learns it anew")
        return None

    def updated(self, archive: Archive, day: int, systems: str, origin: str | os.PathLike[str] | None) -> CatalogueFile:
        """With the weeks up to `day` learnt. It starts anew from an `origin` that it did not start from.

        Whatever goes wrong is a warning, since a prediction is made all the same.
        """
        kept = self.kept(day)
        known = kept or CatalogueFile.read()
        try:
            given = None
            if origin is not None and not (kept and _digest(_bytes_of(origin)) == self.controls.catalogue_origin):
                known = given = CatalogueFile.read(origin)
                kept = None
            if self.store.catalogue.exists() and self.controls.learnt_day > day:
                return known  # a night of the past neither uses nor undoes what later ones have learnt

            current = self.store.current()
            last_night = min(day, int(current.start // DAY) - 1) if kept and current else 0
            content = self._learnt(archive, known.catalogue, range(last_night - _RETRY_DAYS, day + 1), systems)
            if content or kept is None:
                write_atomically(self.store.catalogue, content or known.content)
                hand_over(self.store.folder)
                if content:  # rounded as a second run would read it
                    known = CatalogueFile(Catalogue(storage.decode(content, self.store.catalogue.name)), content)
                self._stored = known
            if kept is None and self.controls.catalogue_origin != (started_from := given.sha256 if given else None):
                self.controls.catalogue_origin = started_from
                self.controls.write(self.store)
        except Exception as error:
            cause = str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"
            self.warnings.append(f"the catalogue has learnt nothing: {cause}")
        return known

    def _learnt(self, archive: Archive, catalogue: Catalogue, days: range, systems: str) -> bytes | None:
        """A catalogue's file, if there was anything to learn. How far it reaches is noted before it can be saved."""
        if not (new_days := _new_days(archive, catalogue, days, systems)):
            return None
        # Its week may have begun before the first new day.
        first = min(_new_days(archive, catalogue, range(min(new_days) - WEEK_DAYS, days.stop), systems))
        files = archive.files(first - CONTEXT_DAYS - 1, days[-1])  # a file ends with records of the next day
        loaded = archive.load_each(files, systems=systems)
        parts = (merge([Navigation(without_strays(table_of(each)), each.tracks)]) for each in loaded)
        result = learn(parts, catalogue, until=days.stop * DAY, whole_weeks=True)
        self.warnings += result.warnings
        if not result.days:
            return None
        self.controls.learnt_day = max(self.controls.learnt_day, *result.days)
        self.controls.write(self.store)
        return result.catalogue.encode()


def _new_days(archive: Archive, catalogue: Catalogue, days: range, systems: str) -> list[int]:
    """Those not learnt that begin a whole week of broadcasts, or have precise orbits. Most nights there is none."""

    def is_new(day: int, system: str, source: str) -> bool:
        return not is_learnt(catalogue.table["learnt"].get(system, {}).get(source, ()), day)

    found = []
    for day, sats in archive.slots().items():
        heard = {sat[0] for sat in sats}.intersection(systems)
        if day in days and day + WEEK_DAYS - 1 in days and any(is_new(day, each, "broadcast") for each in heard):
            found.append(day)
    for file in archive.files(days[0], days[-1]):
        if not file.records and all(is_new(file.last_day, each, "precise") for each in systems):
            found.append(file.first_day)
    return found
