import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

from predictor import Navigation, predict, read
from predictor.navigation import table_of
from tests.estimation.made import only

gc.set_threshold(100_000)  # the libraries hold a million objects, which each collection would walk
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"
SAMPLE = Path(__file__).resolve().parents[1] / "data" / "sample.rnx"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the clone. Its absence skips a test, but fails it in CI."""
    if not (SHARED / "data").is_dir():
        stop = pytest.fail if os.environ.get("EPHEMCAST_REQUIRE_DATA") else pytest.skip
        stop("needs the real data in ../shared/data, which is not part of the repository")
    return SHARED / "data"


@pytest.fixture(scope="session")
def sample():
    """The repository's own day of GPS sets, 2025-02-07."""
    return read(SAMPLE)


@pytest.fixture(scope="session")
def week(sample):
    """Made broadcasts of eight satellites for the 9 days after the sample. The shipped catalogue is their truth."""
    records = table_of(predict(only(sample), days=9))
    return Navigation(records.with_columns(predicted=~records.predicted, accuracy=0 * records.accuracy + 2))
