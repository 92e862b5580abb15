"""Publications held in memory. A request takes one and answers from it alone, so it never sees a mixture."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from functools import cached_property, lru_cache

from predictor.errors import DataError
from predictor.formats import FORMATS, read
from predictor.navigation import Navigation
from predictor.service.queries import Query, answer
from predictor.service.replies import Body
from predictor.service.store import MANIFEST, Publication, Store

_CACHED_ANSWERS = 32
_RETRY_SECONDS = 2.0  # before a damaged publication is read again


class LoadedPublication:
    """A publication whose files have been read and checked, and so outlive their removal from disk."""

    def __init__(self, publication: Publication) -> None:
        self.publication = publication
        self.files = {MANIFEST: Body(publication.manifest_bytes, "application/json")} | {
            name: Body(publication.content(name), FORMATS[about["format"]].media_type)
            for name, about in publication.manifest["files"].items()
        }
        self.answer: Callable[[Query], Body] = lru_cache(_CACHED_ANSWERS)(self._answer)

    @cached_property
    def _navigation(self) -> Navigation:
        return read(self.files["predicted.json"].content)

    def _answer(self, query: Query) -> Body:
        span = self.publication.start, self.publication.end
        return Body(answer(query, self._navigation, *span), FORMATS[query.format].media_type)


class PublicationCache:
    def __init__(self, store: Store) -> None:
        self.current: LoadedPublication | None = None  # the last whole publication that was current
        self.fault: str | None = None  # why the current one cannot be served
        self.by_id: Callable[[str], LoadedPublication] = lru_cache(2)(
            lambda id: LoadedPublication(store.publication(id))
        )
        self._store = store
        self._lock = threading.Lock()
        self._retry_at = 0.0
        self._id: str | None = None

    def is_behind(self) -> bool:
        return self._store.current_id() != self._id or (self.fault is not None and time.monotonic() > self._retry_at)

    def refresh(self) -> None:
        with self._lock:
            while self.is_behind():
                id = self._store.current_id()
                try:
                    self.current, self.fault = self.by_id(id or ""), None
                except DataError as error:
                    self.fault = str(error) if id else "the store no longer has a current publication"
                    self._retry_at = time.monotonic() + _RETRY_SECONDS
                self._id = id
