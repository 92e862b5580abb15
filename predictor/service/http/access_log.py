"""ASGI middleware that counts requests for the metrics, and writes the access log."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from typing import Any
from urllib.parse import quote


class CountRequests:
    """Requests are counted by their route's pattern, so clients cannot add series."""

    def __init__(self, app: Any, counts: Counter[tuple[str, int]]) -> None:
        self._app, self._counts = app, counts

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        async def counting(message: Any) -> None:
            if message["type"] == "http.response.start":
                self._counts[getattr(scope.get("route"), "path", "other"), message["status"]] += 1
            await send(message)

        await self._app(scope, receive, counting)


class AccessLog:
    """A line for each request, in the Common Log Format and then the seconds that it took."""

    def __init__(self, app: Any, write: Callable[[str], None]) -> None:
        self._app, self._write = app, write

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, status, size = time.monotonic(), 500, 0

        async def noting(message: Any) -> None:
            nonlocal status, size
            status = message.get("status", status)
            size += len(message.get("body", b""))
            await send(message)

        try:
            await self._app(scope, receive, noting)
        finally:
            client = _escaped((scope.get("client") or "-")[0])
            moment = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime())
            target = _escaped(b"?".join(filter(None, (scope["raw_path"], scope["query_string"]))))
            request = f"{scope['method']} {target} HTTP/{scope['http_version']}"
            self._write(f'{client} - - [{moment}] "{request}" {status} {size} {time.monotonic() - began:.3f}')


def _escaped(text: str | bytes) -> str:
    """With no blank, quote or control character, by which a client could forge a line."""
    return quote(text, safe="/?&=%:,+")
