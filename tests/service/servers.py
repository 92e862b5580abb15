"""Servers that the tests start on loopback."""

import json
import socket
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import uvicorn

from predictor import read
from predictor.formats import FORMATS
from predictor.navigation import table_of
from predictor.service import Downloads, create_app

QUICK = Downloads(pause=0.0)
ERROR_PAGE = b"<!DOCTYPE html><html><body>Down for maintenance</body></html>"


class Mirror(BaseHTTPRequestHandler):
    """Serves `server.files`. Each request for a name first uses up one of `server.faults[name]`."""

    def do_GET(self):
        name = self.path.partition("?")[0].rpartition("/")[2]
        self.server.asked.append(name)
        content, faults = self.server.files.get(name), self.server.faults.get(name)
        self.server.logins.append(self.headers["Authorization"])
        self.tag = f'"{hash(content)}"'
        with suppress(OSError):
            match faults.pop(0) if faults else 404 if content is None else None:
                case int(status):
                    self.answer(ERROR_PAGE, status)
                case ("redirect", url):
                    self.answer(b"", 302, Location=url)
                case "html":
                    self.answer(ERROR_PAGE)
                case "cut":
                    self.answer(content[: len(content) // 2], length=len(content))
                case "cut unannounced":
                    self.answer(content[: len(content) // 2])
                case "silent":
                    self.rfile.read(1)  # until the client gives up
                case "trickle":
                    self.answer(b"")
                    for byte in content[:1000]:
                        self.wfile.write(bytes([byte]))
                        time.sleep(0.01)
                case "unannounced":
                    self.answer(content)
                case None if self.headers["If-None-Match"] == self.tag:
                    self.server.unchanged.append(name)
                    self.answer(b"", 304)
                case None:
                    self.answer(content, length=len(content), ETag=self.tag)

    def answer(self, content, status=200, length=None, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        if length is not None:
            self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@contextmanager
def mirror(folder, handler=Mirror, **faults):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.files = {path.name: path.read_bytes() for path in folder.iterdir()}
        server.faults, server.asked, server.url = faults, [], f"http://127.0.0.1:{server.server_port}"
        server.logins, server.unchanged = [], []
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


@contextmanager
def serving(store, **options):
    """A client of the real server, run in a thread."""
    server = uvicorn.Server(uvicorn.Config(create_app(store, **options), log_level="warning", lifespan="off"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


def published(store):
    return {path.name: path.read_bytes() for path in (store / "current").iterdir()}


def offered(store):
    """The satellites of the current publication, which every one of its files must agree on.

    Devices' formats lack those that caution leaves out, and the seed those taken back from a later prediction too.
    """
    files = published(store)
    manifest = json.loads(files.pop("manifest.json"))
    dangerous = {sat for sat, each in manifest.get("caution", {}).items() if not each["since"]}
    later = {sat for sat, each in manifest["satellites"].items() if "start" in each}
    for name, content in files.items():
        kind, found = FORMATS.get(manifest["files"][name]["format"]), read(content, near=manifest["start"])
        lacking = (dangerous if kind and kind.for_devices else set()) | (later if name.endswith("seed") else set())
        assert {*table_of(found).satellites, *found.tracks} == manifest["satellites"].keys() - lacking, name
    return tuple(manifest["satellites"])
