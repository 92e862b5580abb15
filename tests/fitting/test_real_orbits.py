"""Accuracy on precise orbits, measured from written files."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import fitting
from predictor import formats
from predictor.forecast import refit
from predictor.time import HOUR, MINUTE


@pytest.fixture(scope="module")
def tables():
    """The measuring code behind docs/reference/fitting.md, so that the tests hold the figures printed there."""
    return runpy.run_path(str(Path(__file__).parents[2] / "scripts/trials/fitting-tables"))


@pytest.fixture(scope="module")
def week(shared):
    return formats.read(*sorted(shared.glob("multi/2019-097/sp3/*"))[:7])


@pytest.mark.parametrize(
    ("pattern", "stride", "centimetres"),
    [("SW_*", 6, (28.2, 8.9, 6.9, 4.9)), ("ssas3a*", 1, (16.4, 5.1, 3.0, 2.3)), ("grgja2*", 1, (10.3, 2.2, 0.9, 0.6))],
)
def test_low_orbits_are_within_a_tenth_of_an_independent_fitter(shared, tables, pattern, stride, centimetres):
    source = formats.read(*sorted(shared.glob(f"leo/{pattern}")))
    for model, limit in zip(fitting.MODELS, centimetres, strict=True):
        result = refit.fit(source, model=model, interval="20m", sample="60s")
        assert len(result.sets) > 120 and not result.skipped and not any(each.problem for each in result.sets)
        errors = tables["errors"](tables["written"](result, "sets.json"), source, 20 * MINUTE, stride)
        assert tables["rms"](errors[3]) < 1.1 * limit


def test_a_week_of_igso_converges_within_changs_ten_iterations(week, tables):
    options = {"max_iterations": 10, "warm_start": True, "tolerance": np.inf}
    result = refit.fit(week, tables["IGSO"], interval="4h", update="1h", sample="15m", **options)
    assert len(result.sets) > 1000 and all(each.converged for each in result.sets)
    assert all(each.reason.startswith(("gap", "too few")) for each in result.skipped)
    errors = tables["errors"](tables["written"](result, "sets.rnx"), week, 4 * HOUR)[3]
    assert np.sqrt((errors**2).mean(1)).max() < 20


@pytest.mark.parametrize(
    "kind", ["GPS MEO", "Galileo MEO", "BeiDou MEO", "BeiDou IGSO", "BeiDou GEO", "QZSS IGSO", "QZSS GEO"]
)
def test_quantised_sets_are_under_15_cm_by_rtklib(week, tables, kind):
    sats = [sat for sat, track in week.tracks.items() if sat[0] != "R" and tables["orbit_class"](track) == kind]
    result = refit.fit(week, sats, tolerance=np.inf)
    theirs, squares = tables["by_rtklib"](result), []
    assert len(theirs) == len(result.sets) > 80
    for each in (fitted.ephemeris for fitted in result.sets):
        sat, track = each.sat, week.tracks[each.sat]
        truth = track.position_ecef[tables["samples"](track, each.toe, each.fit_interval)]
        miss, radius = theirs[sat, each.toe] - truth, np.linalg.norm(truth, axis=1)
        radial_weight, across_weight = fitting.range_weights(radius)
        radial = (miss * truth).sum(1) / radius
        squares.append((radial_weight**2 - across_weight**2) * radial**2 + across_weight**2 * (miss**2).sum(1))
    assert np.sqrt(np.mean(squares)) < 0.15


@pytest.mark.parametrize(("height", "column"), [(1000, 0), (600, 2)])
def test_xies_tables_are_reproduced_within_a_quarter(shared, tables, height, column):
    source = tables["simulated"](shared, height * 1e3)
    for names, published in tables["XIE"].items():
        sets = refit.fit(source, model=names.split()).navigation.sets
        nearest = tables["errors"](sets, source, 20 * MINUTE)[3, :, 5:15]
        assert tables["rms"](nearest) == pytest.approx(published[column], rel=0.25), names
    track, arcs = source.tracks["L01"], np.arange(0, 1181, 30)[:, None] + np.arange(21)
    ranking = fitting.rank_models(track.times[arcs[:, 10]], track.times[arcs], track.position_ecef[arcs], 4)
    assert ranking[0][0] == fitting.MODELS[20]
