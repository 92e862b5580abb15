import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

from predictor import Catalogue, ParseError, predict
from predictor.dynamics import PARAMETERS
from predictor.time import to_seconds
from predictor.tuning import SHIPPED, trying
from tests.estimation.made import START, distance, only

SAMPLES = Path(__file__).with_name("samples")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_catalogue_of_each_version_opens_whole(sample, tmp_path, version):
    catalogue = Catalogue.load(SAMPLES / f"catalogue-{version}.json")
    (tmp_path / "again.json").write_bytes(catalogue.encode())
    for each in (catalogue, Catalogue.load(tmp_path / "again.json")):
        prior = each.prior_at("G05", START, "MEO")
        assert (prior.svn, prior.block, prior.clock(START, START).kind) == ("G050", "GPS-IIR-M", "rubidium")
        assert prior.antenna[1] == pytest.approx(0.73, abs=0.1)
        assert prior.radiation.mean[0] == pytest.approx(-99.5, abs=1.5)
        upsets = each.prior_at("G06", to_seconds("2026-02-01"), "MEO").upsets
        assert ((to_seconds("2026-01-02T22:00"), "outage") in upsets) == (version == 3)
    ours, shipped = (predict(only(sample), days=3, catalogue=each) for each in (catalogue, None))
    assert distance(ours, shipped, "G05") < 6


def test_saving_changes_no_prior(tmp_path):
    shipped, path = Catalogue.load(), tmp_path / "mine.json"
    path.write_bytes(shipped.encode())
    assert Catalogue.load(path).encode() == shipped.encode()
    before, after = (each.prior_at("E11", START, "MEO").radiation for each in (shipped, Catalogue.load(path)))
    assert np.abs(before.mean - after.mean).max() < 1e-6


def test_a_users_catalogue_is_checked_on_loading(tmp_path):
    path, text = tmp_path / "mine.json", (SAMPLES / "catalogue-2.json").read_text()
    no_block, no_number = json.loads(text), json.loads(text)
    del no_block["blocks"]["GPS-IIR-M"]
    no_number["satellites"]["G050"]["radiation"][0]["rows"][0][0] = None
    faults = {
        json.dumps(no_block): "GPS-IIR-M",
        json.dumps(no_number): "a number",
        '{"version": 9}': "version 9",
        "{\n,": "mine.json:2",
    }
    for content, cause in faults.items():
        path.write_text(content)
        with pytest.raises(ParseError, match=cause):
            Catalogue.load(path)


def test_a_geostationary_block_of_180_degrees_keeps_the_frame_that_it_was_learnt_in(tmp_path):
    stored = json.loads((SAMPLES / "catalogue-1.json").read_text())
    stored["blocks"]["GPS-IIR-M"]["normal_below_deg"] = 180.0
    (tmp_path / "mine.json").write_text(json.dumps(stored))
    assert Catalogue.load(tmp_path / "mine.json").prior_at("G05", START, "MEO").normal_below == 0


def test_only_a_new_spacecraft_is_allowed_for_outgassing():
    without = tomllib.loads(SHIPPED.read_text())
    del without["radiation"]["G"]["outgassing"]
    y0, later = PARAMETERS.index("y0"), to_seconds("2026-08-01")

    def sigma(svn):
        return np.sqrt(Catalogue.load().prior(svn, later, later).radiation.covariance[y0, y0])

    new, old = sigma("G082"), sigma("G050")
    with trying(without):
        assert new > 1.3 * sigma("G082")
        assert old == pytest.approx(sigma("G050"))
