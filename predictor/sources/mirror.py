"""The last month of one source, from the cache and from whatever its server has that is new."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from predictor.errors import DataError
from predictor.navigation import Navigation, table_of
from predictor.parallel import in_threads
from predictor.sources.cache import Answer, Shelf, digest, file_name
from predictor.sources.coverage import Coverage, main_days, slots_in
from predictor.sources.dates import HISTORY_DAYS, date_of, listed
from predictor.sources.download import (
    AbsentError,
    Downloads,
    UnreachableError,
    download,
    fetch_days,
    new_client,
    read_named,
    url_for,
)
from predictor.time import DAY

Progress = Callable[[str, float], None]

LIMITS = Downloads(timeout=20.0, attempts=2, pause=1.0)  # someone is waiting
_SETTLING_DAYS = 3  # after a day's end, in which its files may yet appear or grow
_MOST_FAULTS = 5  # before a template that has given nothing is given up


def share_of(progress: Progress, begin: float, end: float) -> Progress:
    """For a part of the work, which counts from 0 to 1 itself."""
    return lambda stage, done: progress(stage, begin + (end - begin) * done)


class Mirror:
    """For one run, which holds the cache. `until` is the present, or an earlier start."""

    def __init__(self, cache: Path, templates: Sequence[str], until: float, systems: str) -> None:
        self.shelf = Shelf(cache, " ".join(templates))
        self.days = range(max(int(until // DAY) - HISTORY_DAYS, 0), math.ceil(until / DAY))
        self.faults: dict[int, DataError] = {}  # of the days that are not whole
        self._templates, self._until, self._systems = templates, until, systems
        self._held: dict[str, Navigation] = {}
        self._slots: dict[str, list[tuple[int, str, int]]] = {}
        self._successes = self._failures = 0  # of the template that is being asked

    def update(self, progress: Progress) -> list[Navigation]:
        """Each file of the month. If there is none, those of the last month that the cache has."""
        progress("reading the cache", 0.0)
        self._load(self.days)
        self._fetch_all(progress)
        held_days = [each.day for each in self.shelf.answers.values() if each.name]
        newest = max(held_days, default=None)
        if not self._held and (earlier := [day for day in held_days if day < self.days.start]):
            self._load(range(max(earlier) - HISTORY_DAYS, max(earlier) + 1))

        def is_kept(key: str, day: int) -> bool:
            """With no file at all, a 404 says more of the server than of the day, and is not remembered."""
            return newest is not None and (key in self._held or day in self.days or day >= newest - HISTORY_DAYS)

        self.shelf.keep_only([key for key, each in self.shelf.answers.items() if is_kept(key, each.day)])
        return [self._held[key] for key in sorted(self._held)]

    def complaints(self) -> list[str]:
        """Of what could not be fetched, but a gap is usual and counts only where there is nothing else."""
        days = sorted(day for day, fault in self.faults.items() if not isinstance(fault, AbsentError))
        if not days and not self._held:
            days = sorted(self.faults)
        return [f"could not fetch {listed(days, most=2)}: {self.faults[days[-1]]}"] if days else []

    def _load(self, days: range) -> None:
        keys = [key for key, each in self.shelf.answers.items() if each.name and each.day in days]
        for key, navigation in zip(keys, in_threads(self._read, keys), strict=True):
            if navigation is None:  # and so it is fetched again
                del self.shelf.answers[key]
            else:
                self._hold(key, navigation)

    def _read(self, key: str) -> Navigation | None:
        answer, path = self.shelf.answers[key], self.shelf.path(key)
        try:
            return read_named(path.name, path.read_bytes(), date_of(answer.day)) if path else None
        except (FileNotFoundError, DataError):
            return None

    def _hold(self, key: str, navigation: Navigation) -> None:
        records = table_of(navigation)
        own_days = main_days(records.toe)
        self._held[key] = navigation
        self._slots[key] = [each for each in slots_in(records) if each[0] in own_days]

    def _coverage(self) -> Coverage:
        """A file that came before its day was over does not count."""
        slots: dict[int, dict[str, int]] = {}
        for key, rows in self._slots.items():
            for day, sat, mask in rows:
                if self.shelf.answers[key].asked >= (day + 1) * DAY:
                    own = slots.setdefault(day, {})
                    own[sat] = own.get(sat, 0) | mask
        return Coverage(slots, self._systems)

    def _fetch_all(self, progress: Progress) -> None:
        try:
            client = new_client(LIMITS)
        except DataError as error:
            self.faults[self.days[-1]] = error
            return
        silent_hosts = set()
        with client:
            for number, template in enumerate(self._templates):
                if (host := urlsplit(template).netloc) in silent_hosts:
                    continue
                self._successes = self._failures = 0
                left = 4.0**-number  # of the work: most days need only the first template
                fetch = partial(self._fetch, client, template, share_of(progress, 1 - left, 1 - left / 4))
                for day, fault in fetch_days(template, self.days, partial(self._is_wanted, template), fetch).items():
                    if day not in self.faults or not isinstance(fault, AbsentError):
                        self.faults[day] = fault
                    if isinstance(fault, UnreachableError):
                        silent_hosts.add(host)
        coverage = self._coverage()
        self.faults = {day: fault for day, fault in self.faults.items() if not coverage.is_whole(day)}

    def _key(self, template: str, day: int) -> str:
        """A URL with no date in it has a file for each day that it was asked on, since it holds only the latest."""
        url = url_for(template, date_of(day))
        return digest(f"{url} {day}" if url == template else url)

    def _is_wanted(self, template: str, day: int) -> bool:
        if url_for(template, date_of(day)) == template:
            return day == self.days[-1]
        before = self.shelf.answers.get(self._key(template, day))
        is_settled = before is not None and before.asked >= (before.day + 1 + _SETTLING_DAYS) * DAY
        is_given_up = self._failures >= _MOST_FAULTS and not self._successes
        return not (is_settled or is_given_up or self._coverage().is_whole(day))

    def _fetch(self, client: httpx.Client, template: str, progress: Progress, url: str, day: int) -> None:
        progress(f"fetching {date_of(day)}", (self.days[-1] - day) / len(self.days))
        key = self._key(template, day)
        before = self.shelf.answers.get(key, Answer(day, 0.0))
        answer = replace(before, day=max(before.day, day), asked=max(before.asked, self._until))
        path = self.shelf.path(key) if key in self._held else None
        held, etag = (hashlib.sha256(path.read_bytes()).hexdigest(), before.etag) if path else (None, None)
        try:
            new = download(client, url, LIMITS, held, etag)
        except AbsentError:
            self.shelf.put(key, answer)
            raise
        except DataError:
            self._failures += 1
            raise
        self._successes += 1
        if new is None:
            return self.shelf.put(key, answer)
        self.shelf.put(key, replace(answer, name=file_name(new.name), etag=new.etag), new.content)
        self._hold(key, new.navigation)
