from pathlib import Path

import pytest

from predictor import read
from predictor.ttff import Site, simulate_starts


@pytest.fixture(scope="session")
def sample_path():
    return Path(__file__).resolve().parents[2] / "data" / "sample.rnx"


@pytest.fixture(scope="session")
def sample(sample_path):
    return read(sample_path)


@pytest.fixture(scope="session")
def santiago():
    return Site(-33.45, -70.67, 570)


@pytest.fixture(scope="session")
def open_sky(sample, santiago):
    """The defaults."""
    return simulate_starts(sample, santiago, sweep_off=[3600, 43_200], sweep_cn0=[10, 27, 30, 35])
