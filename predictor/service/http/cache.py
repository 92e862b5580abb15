"""The current publication, held in memory. A request answers from one alone, so it never sees a mixture."""

from __future__ import annotations

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from predictor.errors import DataError
from predictor.formats import FORMATS
from predictor.navigation import Navigation, table_of
from predictor.navigation.notices import Notice
from predictor.service.http.queries import Query, answer
from predictor.service.http.replies import Body
from predictor.service.storage import endings, notices
from predictor.service.storage.store import MANIFEST, Publication, Store

_RETRY_SECONDS = 2.0  # before a damaged publication is read again
_SMALL_BYTES, _LARGE_BYTES = 8_000_000, 24_000_000  # of the answers that are kept
_OVERHEAD = 2_000  # bytes that an answer takes besides its content


def body_of(publication: Publication, name: str) -> Body:
    """One of its files, read and checked."""
    files = publication.manifest["files"]
    if name == MANIFEST:
        return Body(publication.manifest_bytes, "application/json")
    if name not in files:
        raise DataError(f"there is no file {name!r:.40}: the files are {', '.join([MANIFEST, *files])}")
    format = FORMATS.get(files[name]["format"])  # a later release may have written others
    return Body(publication.content(name), format.media_type if format else "application/octet-stream")


class LoadedPublication:
    """A publication whose files have been read and checked, and so outlive their removal from disk."""

    def __init__(self, publication: Publication, announced: Sequence[Notice] = ()) -> None:
        self.publication = publication
        self.files = {name: body_of(publication, name) for name in (MANIFEST, *publication.manifest["files"])}
        self.navigation = publication.navigation()
        self.for_devices = endings.applied(endings.listed(publication.manifest, "caution"), self.navigation)
        self.notices = tuple(announced)
        self.span = publication.start, publication.end
        self.small_answers, self.large_answers = Answers(self, _SMALL_BYTES), Answers(self, _LARGE_BYTES)


class Answers:
    """The latest answers, up to a total size. Only one thread may call `make` and `keep`."""

    def __init__(self, source: LoadedPublication, most_bytes: int) -> None:
        self._whole, self._for_devices = source.navigation, source.for_devices
        self._notices = source.notices
        self._span, self._free = source.span, most_bytes
        self._kept = OrderedDict[Hashable, Body]()

    def get(self, key: Hashable) -> Body | None:
        return self._kept.get(key)

    def make(self, query: Query) -> Body:
        offered = self._for_devices if FORMATS[query.format].for_devices else self._whole
        if FORMATS[query.format].tells_health:
            offered = Navigation(table_of(offered), header=replace(offered.header, notices=self._notices))
        return self.keep(query, lambda: answer(query, offered, *self._span))

    def keep(self, key: Hashable, make: Callable[[], Body]) -> Body:
        if body := self.get(key):
            return body
        body = self._kept[key] = make()
        self._free -= len(body.content) + _OVERHEAD
        while self._free < 0:
            _, oldest = self._kept.popitem(last=False)
            self._free += len(oldest.content) + _OVERHEAD
        return body


class PublicationCache:
    def __init__(self, store: Store) -> None:
        self.current: LoadedPublication | None = None  # the last whole publication that was current
        self.fault: str | None = None  # why the current one cannot be served
        self._store = store
        self._lock = threading.Lock()
        self._retry_at = 0.0
        self._id: str | None = None

    def is_behind(self) -> bool:
        return self._store.current_id() != self._id or (self.fault is not None and time.monotonic() > self._retry_at)

    def _notices(self) -> Sequence[Notice]:
        """The publication has already ended their satellites, so it is served even if they cannot be read."""
        try:
            return notices.stored(self._store)
        except DataError:
            return ()

    def refresh(self) -> None:
        with self._lock:
            while self.is_behind():
                id = self._store.current_id()
                try:
                    self.current = LoadedPublication(self._store.publication(id or ""), self._notices())
                    self.fault = None
                except DataError as error:
                    self.fault = str(error) if id else "the store no longer has a current publication"
                    self._retry_at = time.monotonic() + _RETRY_SECONDS
                self._id = id
