import os
import shutil
import subprocess
from pathlib import Path

import pytest

from predictor.service import nightly
from tests.evaluation import made


@pytest.fixture(scope="session")
def days(tmp_path_factory):
    """A folder of five made days."""
    return made.save_days(tmp_path_factory.mktemp("days"), *range(5))


@pytest.fixture(scope="session")
def two_nights(tmp_path_factory):
    """A store after the nights of days 0 and 1, not to be changed."""
    folder = tmp_path_factory.mktemp("two-nights")
    for k in 0, 1:
        assert nightly(folder / "store", made.save_days(folder / "source", k), date=made.date(k)).published
    return folder / "store"


@pytest.fixture
def store(two_nights, tmp_path):
    return shutil.copytree(two_nights, tmp_path / "store", symlinks=True)


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")


@pytest.fixture(autouse=True)
def _no_logins(monkeypatch):
    """No test reads the .netrc of whoever runs it."""
    monkeypatch.setenv("NETRC", os.devnull)


@pytest.fixture
def released_store(tmp_path):
    """As release 0.1.0 left it after the nights of made days 0 and 1, for three satellites and two days ahead."""
    subprocess.run(["tar", "-xf", Path(__file__).with_name("samples") / "store-0.1.0.tar.xz"], cwd=tmp_path, check=True)
    return tmp_path / "store"
