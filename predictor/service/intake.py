"""Taking new navigation files into the archive. A bad file costs only itself."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from predictor.errors import DataError
from predictor.evaluation.survey import main_days, sha256_of
from predictor.evaluation.truth import without_predictions
from predictor.formats import read
from predictor.formats.folders import absolute, files_under
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.service.archive import Archive
from predictor.service.coverage import Coverage
from predictor.service.days import date_of, listed
from predictor.service.download import Downloads, download, new_client, url_for


@dataclass
class Intake:
    added: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, archive: Archive, name: str, sha256: str, navigation: Navigation) -> None:
        if archive.add(name, sha256, navigation):
            self.added.append(name)
            warnings = without_predictions(navigation, name).warnings
            self.warnings += (_printable(each.replace("<bytes>", name, 1)) for each in warnings)


def from_folder(archive: Archive, folder: Path, store: Path, near: date) -> Intake:
    """Every file that is new or has changed, whatever its date."""
    intake = Intake()
    before, seen = archive.seen(), {}
    paths = [absolute(path) for path in files_under(folder, without=store)]
    for path in paths:
        name = _printable(path.name)
        try:
            about = path.stat()
            mark = about.st_size, about.st_mtime_ns
            # An error of the disk or of permissions leaves the file unseen, so that the next run tries again.
            sha256 = None if before.get(path) == mark else sha256_of(path)
            seen[path] = mark
            if sha256:
                intake.add(archive, name, sha256, read(path, near=near))
        except OSError as error:
            intake.warnings.append(f"passed over {name}: {error.strerror}")
        except DataError as error:
            intake.warnings.append(_printable(f"passed over {error}"))
    archive.remember(seen)
    # Warnings reach the status page, which should not show how this machine's folders are laid out.
    if paths:
        top = os.path.commonpath([path.parent for path in paths]).rstrip(os.sep)
        intake.warnings = [each.replace(top + os.sep, "", 1) for each in intake.warnings]
    return intake


def from_urls(archive: Archive, templates: Sequence[str], days: range, systems: str, limits: Downloads) -> Intake:
    """Each of the days that the archive lacks or has only in part, newest first."""
    intake = Intake()
    tried = set()
    faults: dict[int, list[str]] = {}
    with new_client(limits) as client:
        for day in reversed(days):
            for url in (url_for(template, date_of(day)) for template in templates):
                if url in tried or Coverage(archive.slots(), systems).is_whole(day):
                    continue
                tried.add(url)
                try:
                    file = download(client, url, limits)
                    intake.add(archive, file.name, hashlib.sha256(file.content).hexdigest(), file.navigation)
                    records = table_of(file.navigation)
                    held = main_days(records.toe[~records.predicted])
                    if day not in held:
                        raise DataError(f"{file.name}: holds the broadcasts of {listed(held)}")
                except DataError as error:
                    faults.setdefault(day, []).append(str(error))
    coverage = Coverage(archive.slots(), systems)
    # Days from before the archive begins were only hoped for.
    wanted = {days[-1], *coverage.gaps(days[0], days[-1]), *(day for day in days if day in coverage)}
    for day in sorted(wanted & set(faults)):
        if not coverage.is_whole(day):
            intake.warnings += (f"could not fetch {date_of(day)}: {fault}" for fault in faults[day])
    return intake


def _printable(text: str) -> str:
    """File names need not be UTF-8."""
    return text.encode(errors="replace").decode()
