"""A page as headless Chromium holds it, after any script has run."""

import os
import re
import shutil
import subprocess

import pytest

_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--no-proxy-server"),
    *("--disable-background-networking", "--disable-component-update", "--window-size=1100,1700"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


def rendered(url, folder):
    """The document, with a screenshot left in `folder`. No host but 127.0.0.1 can be reached."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("EPHEMCAST_REQUIRE_DATA") else pytest.skip)("needs chromium on PATH")
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    outputs = [f"--user-data-dir={folder / 'profile'}", f"--screenshot={folder / 'page.png'}", "--dump-dom"]
    command = [program, *_FLAGS, *as_root, *outputs, str(url)]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


def table(document, id):
    rows = re.findall(r"<tr.*?</tr>", re.search(f'<table id="{id}">.*?</table>', document, re.S)[0], re.S)
    return [re.findall(r"<td[^>]*>(.*?)</td>", row, re.S) for row in rows[1:]]
