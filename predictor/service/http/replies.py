"""HTTP replies that clients can cache and resume, and that are compressed only once."""

from __future__ import annotations

import asyncio
import gzip
import hashlib
import re
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from fastapi import Request, Response

_GZIP = re.compile(r"(?:^|,)\s*gzip\s*(?:;\s*q=(?!0\.?0*\s*(?:,|$))[\d.]+\s*)?(?:,|$)", re.IGNORECASE)
_ONE_RANGE = re.compile(r"bytes=\s*([0-9]{0,30})-([0-9]{0,30})\s*", re.IGNORECASE)
_PIECE = 1 << 18  # bytes
_STALLED_SECONDS = 120.0  # in which a client must take a piece


@dataclass(frozen=True, eq=False)
class Body:
    content: bytes
    media_type: str
    headers: Mapping[str, str] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock, repr=False)

    @cached_property
    def tag(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @property
    def compressed(self) -> bytes:
        # Before Python 3.12, a `cached_property` has one lock for all instances: a small body would wait for a large.
        with self._lock:
            if "_compressed" not in vars(self):
                vars(self)["_compressed"] = gzip.compress(self.content, compresslevel=6, mtime=0)
        return vars(self)["_compressed"]

    def is_ready_for(self, request: Request) -> bool:
        """Whether `reply` has no slow work left to do."""
        return "_compressed" in vars(self) or not _wants_gzip(request)

    def ready_for(self, request: Request) -> Body:
        if not self.is_ready_for(request):
            _ = self.compressed
        return self


class Reply(Response):
    """Sent in pieces, as fast as the client takes them, so that a slow one holds no copy of a large body."""

    when_sent: Callable[[], None] | None = None

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        body = self.body if scope["method"] == "GET" else b""
        try:
            await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
            with suppress(TimeoutError):  # the server closes a connection whose reply was left unfinished
                for start in range(0, len(body) or 1, _PIECE):
                    end = start + _PIECE
                    piece = {"type": "http.response.body", "body": bytes(body[start:end]), "more_body": end < len(body)}
                    async with asyncio.timeout(_STALLED_SECONDS):
                        await send(piece)
                    if piece["more_body"]:
                        await asyncio.sleep(0)  # a fast client must not keep the others waiting
        finally:
            if self.when_sent:
                self.when_sent()


def reply(request: Request, body: Body, headers: Mapping[str, str]) -> Reply:
    """The ETag is the content's SHA-256, marked where the bytes sent are compressed."""
    compress = _wants_gzip(request)
    tag = f'"{body.tag}-gzip"' if compress else f'"{body.tag}"'
    sent = {"ETag": tag, "Vary": "Accept-Encoding", "Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}
    sent |= {"Accept-Ranges": "bytes", **body.headers, **headers}
    held = request.headers.get("if-none-match", "")
    if body.tag in held or held == "*":
        return Reply(status_code=304, headers=sent)
    if compress:
        return Reply(body.compressed, headers=sent | {"Content-Encoding": "gzip"}, media_type=body.media_type)

    size = len(body.content)
    wanted = _wanted_range(request, tag, size)
    if wanted is None:
        return Reply(body.content, headers=sent, media_type=body.media_type)
    if not wanted:
        return Reply(status_code=416, headers=sent | {"Content-Range": f"bytes */{size}"})
    part = memoryview(body.content)[wanted.start : wanted.stop]
    return Reply(part, 206, sent | {"Content-Range": f"bytes {wanted[0]}-{wanted[-1]}/{size}"}, body.media_type)


def _wants_gzip(request: Request) -> bool:
    """A range counts the file's own bytes, so it is never compressed."""
    return "range" not in request.headers and bool(_GZIP.search(request.headers.get("accept-encoding", "")))


def _wanted_range(request: Request, tag: str, size: int) -> range | None:
    """Empty if it lies beyond the end. None for the whole, which RFC 9110 (14.2) allows for several or bad ranges."""
    found = _ONE_RANGE.fullmatch(request.headers.get("range", ""))
    if request.method != "GET" or not found or request.headers.get("if-range", tag) != tag:
        return None
    first, last = (int(text) if text else None for text in found.groups())
    if first is None:
        return None if last is None else range(max(size - last, 0), size)
    if last is None:
        return range(first, size)
    return range(first, min(last + 1, size)) if first <= last else None
