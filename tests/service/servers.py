"""Servers that the tests start on loopback."""

import socket
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import uvicorn

from predictor.service import Downloads, create_app

QUICK = Downloads(pause=0.0)
ERROR_PAGE = b"<!DOCTYPE html><html><body>Down for maintenance</body></html>"


class Mirror(BaseHTTPRequestHandler):
    """Serves `server.files`. Each request for a name first uses up one of `server.faults[name]`."""

    def do_GET(self):
        name = self.path.partition("?")[0].rpartition("/")[2]
        self.server.asked.append(name)
        content, faults = self.server.files.get(name), self.server.faults.get(name)
        with suppress(OSError):
            match faults.pop(0) if faults else 404 if content is None else None:
                case int(status):
                    self.answer(ERROR_PAGE, status)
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
                case None:
                    self.answer(content, length=len(content))

    def answer(self, content, status=200, length=None):
        self.send_response(status)
        if length is not None:
            self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@contextmanager
def mirror(folder, **faults):
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files = {path.name: path.read_bytes() for path in folder.iterdir()}
        server.faults, server.asked, server.url = faults, [], f"http://127.0.0.1:{server.server_port}"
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
