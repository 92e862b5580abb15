"""Queues for the server's slow work. Small and large queries each have their own, so neither waits for the other."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

from fastapi import HTTPException, Request

from predictor.service.http.replies import Body, Reply, reply

_RETRY_SECONDS = 5


class WorkQueue:
    """One thread, and a limited number of places. A request keeps its place until its reply has been sent."""

    def __init__(self, name: str, places: int) -> None:
        self._name, self._free = name, places
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=name)

    async def reply(self, request: Request, make: Callable[[], Body], headers: Mapping[str, str]) -> Reply:
        """503 if there is no place."""
        if not self._free:
            raise HTTPException(503, f"too many {self._name} at once", {"Retry-After": str(_RETRY_SECONDS)})
        self._free -= 1
        try:
            body = await asyncio.wrap_future(self._thread.submit(lambda: make().ready_for(request)))
            made = reply(request, body, headers)
        except BaseException:
            self._leave()
            raise
        made.when_sent = self._leave
        return made

    def _leave(self) -> None:
        self._free += 1
