"""HTTP replies that clients can cache and that are compressed only once."""

from __future__ import annotations

import gzip
import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

_GZIP = re.compile(r"(?:^|,)\s*gzip\s*(?:;\s*q=(?!0\.?0*\s*(?:,|$))[\d.]+\s*)?(?:,|$)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Body:
    content: bytes
    media_type: str

    @cached_property
    def tag(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @cached_property
    def compressed(self) -> bytes:
        return gzip.compress(self.content, compresslevel=6, mtime=0)


async def reply(request: Request, body: Body, headers: Mapping[str, str]) -> Response:
    """The ETag is the content's SHA-256, marked where the bytes sent are compressed."""
    compress = bool(_GZIP.search(request.headers.get("accept-encoding", "")))
    tag = f'"{body.tag}-gzip"' if compress else f'"{body.tag}"'
    sent = {"ETag": tag, "Vary": "Accept-Encoding", "Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}
    sent |= headers
    held = request.headers.get("if-none-match", "")
    if body.tag in held or held == "*":
        return Response(status_code=304, headers=sent)
    if not compress:
        return Response(body.content, headers=sent, media_type=body.media_type)
    if "compressed" not in vars(body):
        await run_in_threadpool(lambda: body.compressed)
    return Response(body.compressed, headers=sent | {"Content-Encoding": "gzip"}, media_type=body.media_type)
