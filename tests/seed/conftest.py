import os
import shutil
from pathlib import Path

import pytest

from predictor import encode, predict, read
from predictor.firmware import write_firmware
from tests.seed import library

STORED = (Path(__file__).parents[1] / "formats" / "samples" / "sample.seed").read_bytes()


def need(*tools):
    """Their absence skips a test, but fails it in CI."""
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        stop = pytest.fail if os.environ.get("EPHEMCAST_REQUIRE_DATA") else pytest.skip
        stop(f"needs {' and '.join(missing)}")


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    need("gcc")
    return library.build(tmp_path_factory.mktemp("library"))


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """What `ephemcast firmware` writes."""
    folder = tmp_path_factory.mktemp("firmware")
    write_firmware(folder)
    return folder


@pytest.fixture(scope="session")
def fortnight(shared):
    """A prediction of four systems from a real day, with satellites of each in eclipse, and its seed."""
    prediction = predict(read(*(shared / "archive" / "y2026").glob("*_20260420000_*")), start="2026-02-12", days=14)
    return prediction, encode(prediction, "seed", cautious=False)
