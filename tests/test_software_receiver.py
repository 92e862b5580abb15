"""A real software receiver, Debian's gnss-sdr, fixes from a three-day-old prediction."""

import os
import shutil

import pytest

from predictor import convert, predict, read
from predictor.time import to_seconds
from scripts.trials.software_receiver.receiver import fixes
from scripts.trials.software_receiver.synthesis import ca_code, synthesise

SITE, START = (48.0, 11.0, 500.0), to_seconds("2026-02-02T22:57:09")


@pytest.mark.parametrize(("prn", "octal"), [(1, 0o1440), (10, 0o1504), (19, 0o1633), (32, 0o1712)])
def test_codes_begin_as_the_specification_lists(prn, octal):
    assert int("".join(map(str, ca_code(prn)[:10])), 2) == octal


def test_gnss_sdr_fixes_from_our_prediction_well_before_its_cold_start(shared, tmp_path):
    if not shutil.which("gnss-sdr"):
        (pytest.fail if os.environ.get("EPHEMCAST_REQUIRE_DATA") else pytest.skip)("needs gnss-sdr")
    archive, samples = shared / "archive/y2026", tmp_path / "samples"
    prediction = predict(read(*archive.glob("*_2026030*")), start="2026-01-31", days=3, systems="G")
    try:
        synthesise(samples, read(*archive.glob("*_2026033*")), SITE, START, seconds=42, seed=1)
        assisted = fixes(samples, SITE, START, 25, convert(prediction, "gnss-sdr", at=START).content)
        cold = fixes(samples, SITE, START, 42)
    finally:
        samples.unlink(missing_ok=True)  # 168 MB, and pytest keeps its last three folders
    assert assisted and max(fix.error for fix in assisted) < 15
    assert cold and assisted[0].after < 2 / 3 * cold[0].after
