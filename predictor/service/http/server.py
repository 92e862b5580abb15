"""Starting the server. It takes the `serve` extra."""

from __future__ import annotations

import os
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from predictor.errors import DataError, UsageError, require
from predictor.navigation.systems import ALL_SYSTEMS, DEFAULT_SYSTEMS
from predictor.service.http.access_log import AccessLog
from predictor.service.storage.store import Store
from predictor.time import HOUR, now

_SWITCH_SECONDS = 0.0005


def create_app(
    store: str | os.PathLike[str],
    *,
    max_age: float = 36 * HOUR,
    clock: Callable[[], float] = now,
    systems: str = DEFAULT_SYSTEMS,
) -> Any:
    """The ASGI application for a store, which may still be empty.

    It is healthy until `max_age` seconds after the current prediction's start. `clock` gives GPS seconds.
    `systems` are those that a query gets if it names none.
    """
    for module in ("fastapi", "jinja2", "prometheus_client"):
        require(module, "serve")
    from predictor.service.http.routes import build

    if not max_age > 0:
        raise UsageError("the greatest age must be over 0")
    letters = ALL_SYSTEMS if systems.lower() == "all" else systems.upper()
    if not letters or set(letters) - set(ALL_SYSTEMS):
        raise UsageError(f"systems must be letters among {ALL_SYSTEMS}, or all, not {systems!r}")
    if not (home := Store(store)).folder.is_dir():
        raise DataError(f"{home.folder}: is not a folder; `ephemcast nightly` makes the store")
    return build(home, max_age, clock, letters)


def serve(
    store: str | os.PathLike[str],
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    max_age: float = 36 * HOUR,
    systems: str = DEFAULT_SYSTEMS,
    ready: Callable[[str], None] = lambda url: None,
    access_log: Callable[[str], None] | None = None,
) -> None:
    """Serve until interrupted. `ready` is given the address once it is listening; port 0 takes a free one.

    `access_log` is given a line for each request.
    """
    if not 0 <= port < 1 << 16:
        raise UsageError(f"the port must be from 0 to 65535, not {port}")
    uvicorn = require("uvicorn", "serve")
    app = create_app(store, max_age=max_age, systems=systems)
    if access_log:
        app = AccessLog(app, access_log)
    is_v6 = ":" in host
    try:
        family = socket.AF_INET6 if is_v6 else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise UsageError(f"cannot listen on {host} port {port}: {error.strerror}") from None
    with listener, suppress(KeyboardInterrupt):
        # Accepted sockets inherit this. Without it, a small reply's body waits 40 ms behind its headers.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        ready(f"http://{f'[{host}]' if is_v6 else host}:{listener.getsockname()[1]}/")
        config = uvicorn.Config(app, log_level="warning", access_log=False, timeout_graceful_shutdown=10)
        # A small query gives up the interpreter many times, and each time waits this long for a large one to yield.
        usual_interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)
        try:
            uvicorn.Server(config).run([listener])
        finally:
            sys.setswitchinterval(usual_interval)
