"""Taking new files into the archive. A bad file costs only itself, and a bad source leaves the others to be tried."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import httpx

from predictor.errors import DataError
from predictor.evaluation.survey import sha256_of
from predictor.evaluation.truth import without_predictions
from predictor.formats import read
from predictor.formats.common.channels import Mended
from predictor.formats.common.folders import absolute, files_under
from predictor.navigation import Navigation, table_of
from predictor.service.jobs.sources import Source, Sources
from predictor.service.storage import notices
from predictor.service.storage.archive import Archive, ArchivedFile
from predictor.service.storage.ownership import hand_over
from predictor.service.storage.store import Store
from predictor.sources.coverage import Coverage
from predictor.sources.dates import date_of, listed, today
from predictor.sources.download import AbsentError, Downloads, download, fetch_days, name_in, new_client, url_for


@dataclass
class Intake:
    archive: Archive
    store: Store  # whose own files are never taken in
    days: range  # that URLs are asked for
    systems: str  # by which a day is judged whole
    limits: Downloads
    growing: bool = False  # the last day is not over
    reread: bool = False  # also the files of a folder that were seen before, and are not archived

    added: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)  # of whole sources
    faults: dict[int, list[DataError]] = field(default_factory=dict)  # of the downloads of broadcasts, by day
    answered: set[int] = field(default_factory=set)  # the days that some source was read for, without a fault

    def take(self, sources: Sources) -> None:
        hand_over(self.store.folder)  # the archive may be new, and this may take long
        self._notices = self.store.or_anew(self.store.notices, notices.stored, self.warnings)
        self._from_each(sources.broadcast, self._fetch_broadcasts)
        # A prediction can do without precise orbits and notices, so nothing about them fails a run.
        failures, answered = self.failures, self.answered
        self.failures, self.answered = self.warnings, set()
        self._from_each(sources.precise, self._fetch_precise)
        self._from_each(sources.notices, self._fetch_notices)
        self.failures, self.answered = failures, answered

    def _from_each(self, sources: Sequence[Source], fetch: Callable[[httpx.Client, str], None]) -> None:
        for source in sources:
            try:
                if isinstance(source, Path):
                    self._from_folder(source)
                else:
                    with new_client(self.limits) as client:
                        fetch(client, source)
            except DataError as error:
                if str(error) not in self.failures:
                    self.failures.append(str(error))

    def _from_folder(self, folder: Path) -> None:
        """Every file that is new or has changed, whatever its date."""
        paths = [absolute(path) for path in files_under(folder, without=self.store.folder)]
        before = self.archive.seen()
        seen = {path: mark for path, mark in before.items() if os.path.lexists(path)}  # other sources' too
        first_warning = len(self.warnings)
        for path in paths:
            name = _printable(path.name)
            try:
                about = path.stat()
                mark = about.st_size, about.st_mtime_ns
                if before.get(path) == mark and not self.reread:
                    continue
                # An error of the disk or of permissions leaves the file unseen, so that the next run tries again.
                sha256 = sha256_of(path)
                seen[path] = mark
                if self.archive.find(sha256):
                    continue
                navigation = read(path, near=date_of(self.days[-1]))
                self._add_notices(name, navigation)
                if navigation.header.notices and not (len(table_of(navigation)) or navigation.tracks):
                    del seen[path]  # they are small, and so come back if the store loses them
                else:
                    self._add(name, sha256, navigation)
            except OSError as error:
                self.warnings.append(f"passed over {name}: {error.strerror}")
            except DataError as error:
                self.warnings.append(_printable(f"passed over {error}"))
        if seen != before:
            self.archive.remember(seen)
        self.answered.update(self.days)
        # Warnings reach the status page, which should not show how this machine's folders are laid out.
        if paths:
            top = os.path.commonpath([path.parent for path in paths]).rstrip(os.sep) + os.sep
            self.warnings[first_warning:] = [each.replace(top, "", 1) for each in self.warnings[first_warning:]]

    def _fetch_broadcasts(self, client: httpx.Client, template: str) -> None:
        """Each of the days that the archive lacks or has only in part."""

        def is_wanted(day: int) -> bool:
            return not Coverage(self.archive.slots(with_growing=False), self.systems).is_whole(day)

        for day, fault in fetch_days(template, self.days, is_wanted, partial(self._fetch, client)).items():
            self.faults.setdefault(day, []).append(fault)

    def _fetch_precise(self, client: httpx.Client, template: str) -> None:
        def is_wanted(day: int) -> bool:
            return all(file.records for file in self.archive.files(day, day))

        for day, fault in fetch_days(template, self.days, is_wanted, partial(self._fetch, client)).items():
            if not isinstance(fault, AbsentError):
                self.warnings.append(f"could not fetch the precise orbits of {date_of(day)}: {fault}")

    def _fetch_notices(self, client: httpx.Client, template: str) -> None:
        """A URL with no date in it is asked once. With a date, a day may well have no notice."""
        for url in dict.fromkeys(url_for(template, date_of(day)) for day in reversed(self.days)):
            try:
                if new := download(client, url, self.limits):
                    self._add_notices(new.name, new.navigation)
                    if not new.navigation.header.notices:
                        raise DataError(f"{new.name}: holds none")
            except DataError as error:
                if url == template or not isinstance(error, AbsentError):
                    raise DataError(f"could not fetch the notices: {error}") from None

    def _fetch(self, client: httpx.Client, url: str, day: int) -> None:
        file, etag = self.archive.fetched(url)
        if new := download(client, url, self.limits, file.sha256 if file else None, etag):
            file = self.archive.find(new.sha256) or self._add(new.name, new.sha256, new.navigation)
            self.archive.remember_fetched(url, file, new.etag)
        assert file is not None
        if not self.growing:
            self.archive.mark_final(file)
        if not file.first_day <= day <= file.last_day:
            held = list(range(file.first_day, file.last_day + 1))
            raise AbsentError(f"{name_in(url)}: holds the broadcasts of {listed(held)}")
        self.answered.add(day)

    def _add(self, name: str, sha256: str, navigation: Navigation) -> ArchivedFile:
        file = self.archive.add(name, sha256, navigation, self.growing)
        self.added.append(name)
        # Half of an ultra-rapid product is a prediction, which is no cause for a warning.
        warnings = without_predictions(navigation, name).warnings if file.records else navigation.warnings
        self.warnings += [_printable(each) for each in warnings if not isinstance(each, Mended)]
        if file.first_day > today() + 1:
            self.warnings.append(f"{name} is dated {date_of(file.first_day)}, in the future, and is not used")
        return file

    def _add_notices(self, name: str, navigation: Navigation) -> None:
        if set(navigation.header.notices).difference(self._notices):
            self._notices = notices.keep(self.store, self._notices, navigation.header.notices)
            self.added.append(name)
            self.warnings += map(_printable, navigation.warnings)


def _printable(text: str) -> str:
    """File names need not be UTF-8."""
    return text.encode(errors="replace").decode()
