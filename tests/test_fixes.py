"""RTKLIB's rnx2rtkp places real stations with nothing but our prediction."""

import gzip
import os
import shutil
import subprocess

import numpy as np
import pytest

from predictor import predict, read, write

SETTINGS = "pos1-posmode=single\npos1-elmask=10\npos1-ionoopt=brdc\npos1-tropopt=saas\nout-solformat=xyz\n"


def fixes(prediction, observations, folder, systems=1):
    """The share of a day's 30 s epochs that gave a fix, and their median horizontal error from the header's place."""
    if not shutil.which("rnx2rtkp"):
        (pytest.fail if os.environ.get("EPHEMCAST_REQUIRE_DATA") else pytest.skip)("needs rnx2rtkp, from RTKLIB")
    text = gzip.decompress(observations.read_bytes())
    if ".crx" in observations.name:
        import hatanaka

        text = hatanaka.crx2rnx(text)
    (folder / "station.obs").write_bytes(text)
    (folder / "options.conf").write_text(f"{SETTINGS}pos1-navsys={systems}\n")
    write(folder / "predicted.rnx", prediction)
    command = ["rnx2rtkp", "-k", "options.conf", "-o", "fixes.pos", "station.obs", "predicted.rnx"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    place = np.array(next(line for line in text.splitlines() if b"APPROX POSITION" in line).split()[:3], float)
    misses = np.loadtxt(folder / "fixes.pos", comments="%", usecols=(2, 3, 4), ndmin=2) - place
    horizontal = np.linalg.norm(np.cross(misses, place / np.linalg.norm(place)), axis=1)
    print(f"{len(misses) / 2880:.1%} of epochs, {np.median(horizontal):.2f} m")
    return len(misses) / 2880, np.median(horizontal)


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
