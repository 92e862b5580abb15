from pathlib import Path

import pytest

from predictor import encode, predict, read

STORED = (Path(__file__).parents[1] / "formats" / "samples" / "sample.seed").read_bytes()


@pytest.fixture(scope="session")
def fortnight(shared):
    """A prediction of four systems from a real day, with satellites of each in eclipse, and its seed."""
    prediction = predict(read(*(shared / "archive" / "y2026").glob("*_20260420000_*")), start="2026-02-12", days=14)
    return prediction, encode(prediction, "seed", cautious=False)
