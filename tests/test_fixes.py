"""RTKLIB's rnx2rtkp places real stations with nothing but our prediction."""

import gzip
import os
import shutil
import subprocess
from collections import defaultdict

import numpy as np
import pytest

from predictor import predict, read, write

SETTINGS = "pos1-posmode=single\npos1-elmask=10\npos1-ionoopt=brdc\npos1-tropopt=saas\nout-solformat=xyz\n"


def fixes(prediction, observations, folder, systems=1):
    """The share of a day's 30 s epochs that gave a fix, and their median horizontal error from the header's place.

    The residuals stay in the folder, for `ranges_used`.
    """
    if not shutil.which("rnx2rtkp"):
        (pytest.fail if os.environ.get("EPHEMCAST_REQUIRE_DATA") else pytest.skip)("needs rnx2rtkp, from RTKLIB")
    text = gzip.decompress(observations.read_bytes())
    if ".crx" in observations.name:
        import hatanaka

        text = hatanaka.crx2rnx(text)
    (folder / "station.obs").write_bytes(text)
    (folder / "options.conf").write_text(f"{SETTINGS}pos1-navsys={systems}\n")
    write(folder / "predicted.rnx", prediction)
    command = ["rnx2rtkp", "-k", "options.conf", "-y", "2", "-o", "fixes.pos", "station.obs", "predicted.rnx"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    place = np.array(next(line for line in text.splitlines() if b"APPROX POSITION" in line).split()[:3], float)
    misses = np.loadtxt(folder / "fixes.pos", comments="%", usecols=(2, 3, 4), ndmin=2) - place
    horizontal = np.linalg.norm(np.cross(misses, place / np.linalg.norm(place)), axis=1)
    print(f"{len(misses) / 2880:.1%} of epochs, {np.median(horizontal):.2f} m")
    return len(misses) / 2880, np.median(horizontal)


def ranges_used(folder):
    """The residuals, in metres, of each system's ranges that went into a fix."""
    residuals = defaultdict(list)
    for line in (folder / "fixes.pos.stat").read_text().splitlines():
        cells = line.split(",")
        if cells[0] == "$SAT" and float(cells[7]):  # an unused range has a residual of 0
            residuals[cells[3][0]].append(float(cells[7]))
    return residuals


def test_hers_six_days_later(shared, tmp_path):
    prediction = predict(read(shared / "gps/2017-360/nav/brdc3600.17n.gz"), days=6)
    share, error = fixes(prediction, shared / "gps/2017-360/obs/hers0010.18O.gz", tmp_path)
    assert share > 0.9
    assert error < 6


def test_zimm_seven_days_later(shared, tmp_path):
    prediction = predict(read(shared / "gps/2020-360/nav/brdc3600.20n.gz"), days=7)
    share, error = fixes(prediction, shared / "gps/2020-360/obs/zimm0010.21o.gz", tmp_path)
    assert share >= 0.98
    assert error < 12.7


def test_nya1_by_galileo_alone_four_days_later(shared, tmp_path):
    folder = shared / "multi/2024-124"
    prediction = predict(read(folder / "nav/NYA100NOR_S_20241240000_01D_EN.rnx.gz"), days=4)
    assert {sat[0] for sat in prediction.satellites} == {"E"}
    share, error = fixes(prediction, next((folder / "obs").iterdir()), tmp_path, systems=8)
    assert share > 0.5
    assert error < 10


def test_nist_by_glonass_alone_a_day_later(shared, tmp_path):
    navigation = read(shared / "multi/2022-365/nav/BRDC00IGS_R_20223650000_01D_MN.rnx.gz")
    prediction = predict(navigation, start="2023-01-01", days=1, systems="R")
    observations = shared / "gps/2022-359/obs/NIST00USA_R_20230010000_01D_30S_MO.crx.gz"
    share, error = fixes(prediction, observations, tmp_path, systems=4)
    assert share > 0.9
    assert error < 8


@pytest.fixture(scope="module")
def week_old(shared):
    """For 30 April, from one daily file."""
    navigation = read(shared / "archive/y2026/BRDC00IGS_R_20261130000_01D_MN.rnx.gz")
    return predict(navigation, start="2026-04-24", days=7, systems="all")


@pytest.mark.parametrize("station", ["PASA00ESP", "SCOA00FRA"])
def test_all_systems_a_week_later(shared, week_old, tmp_path, station):
    observations = shared / f"recent/obs/{station}_R_20261201000_02H_30S_MO.rnx.gz"
    share, error = fixes(week_old, observations, tmp_path, systems=1 + 4 + 8 + 16 + 32)
    residuals = ranges_used(tmp_path)
    assert share > 0.95 * 2 / 24  # the files hold two hours
    assert error < 5
    assert set(residuals) == set("GREC")  # QZSS is not above the mask in Spain or France
    for system, own in residuals.items():
        assert len(own) > 4 * 240 and np.median(np.abs(own)) < 4, system  # four satellites at each epoch, on average
