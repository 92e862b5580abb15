"""Runs the manual's examples, and follows its links.

Blocks marked `sh` or `python` are run, in the order of their page. One that needs a device or the reader's own files is
marked `text` or `py`, or indented.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.firmware.conftest import need

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text()
    for path in (ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").rglob("*.md")))
}


def examples(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", PAGES[page], re.M | re.S)


def links(page):
    """The file and the anchor of each link within the repository."""
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        yield ((ROOT / page).parent / target).resolve() if target else ROOT / page, anchor


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_examples_run(page, tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {}
    for language, code in examples(page):
        assert not re.search(r"""[ "']igs[ "'\n]|://(?!127\.0\.0\.1|localhost)""", code), "it would reach the network"
        if language == "python":
            exec(compile(code, page, "exec"), names)
        else:
            need(*("make", "cc") if "make -C" in code else ())
            done = subprocess.run(["bash", "-e", "-o", "pipefail", "-c", code], capture_output=True, text=True)
            assert done.returncode == 0, code + done.stderr


@pytest.mark.parametrize("guide", ["firmware", "research", "operations"])
def test_a_guide_begins_with_an_example_that_is_run(guide):
    """That of the devices' guide is run by tests/online, against a mirror of its own."""
    assert re.search(r"^```(\w*)", PAGES[f"docs/{guide}.md"], re.M)[1] in ("sh", "python")


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path), f"{path.name}#{anchor}"


def test_every_page_is_linked_from_another():
    linked = {path for page in PAGES for path, _ in links(page) if path != ROOT / page}
    assert {ROOT / page for page in PAGES if page.startswith("docs/")} <= linked
