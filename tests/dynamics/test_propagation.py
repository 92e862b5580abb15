from dataclasses import replace

import numpy as np
import pytest

from predictor import Catalogue, DataError, ParseError, read
from predictor.dynamics import (
    PARAMETERS,
    CelestialTables,
    EarthOrientation,
    Environment,
    load_gravity,
    propagate,
    propagate_with_partials,
)
from predictor.dynamics.bodies import MOON_RADIUS
from predictor.dynamics.gravity import GM_EARTH
from predictor.estimation.solution import orbits_of
from predictor.time import DAY, HOUR, to_seconds
from tests import satkit_peer as peer

TIMES = np.arange(peer.EPOCH, peer.END + 1, 900.0)


def apart(one, other):
    return np.linalg.norm((one - other)[..., :3], axis=-1).max()


@pytest.fixture(scope="module")
def plain():
    orbits, orientation = peer.constellation()
    return peer.our_environment(orientation), orbits


@pytest.fixture(scope="module")
def real(plain):
    """The same orbits, with every block's radiation pressure."""
    environment, orbits = plain
    crafts = [Catalogue.load().prior_at(f"G{k + 1:02}", peer.EPOCH, "MEO") for k in range(32)]
    return Environment(environment.tables, environment.orientation, environment.gravity), orbits_of(
        peer.EPOCH, orbits.state, crafts
    )


def test_three_days_agree_with_satkit_to_half_a_metre(plain, tmp_path):
    environment, orbits = plain
    theirs = peer.satkit_positions(peer.load_satkit(tmp_path), orbits.state)
    assert apart(propagate(environment, orbits, np.array([peer.END]))[:, 0, :3], theirs) < 0.5


@pytest.mark.parametrize("delay", [0, 3 * HOUR, 7 * HOUR])
def test_integration_error_is_under_a_centimetre_with_eclipses(real, delay):
    environment, orbits = real
    orbits = replace(orbits, epoch=orbits.epoch + delay, state=propagate(environment, orbits, TIMES[:1] + delay)[:, 0])
    states = propagate(environment, orbits, TIMES + delay)
    sun = environment.tables.sun_and_moon(TIMES + delay)[0]
    from_axis = np.linalg.norm(np.cross(states[..., :3], sun), axis=-1) / np.linalg.norm(sun, axis=-1)
    assert ((from_axis < 6e6) & (np.vecdot(states[..., :3], sun) < 0)).any(axis=1).sum() >= 3
    assert apart(states, propagate(environment, orbits, TIMES + delay, step=20.0)) < 0.01


def test_an_orbit_as_eccentric_as_galileos_two_is_as_accurate(real):
    environment, orbits = real
    perigee = 27_977e3 * (1 - 0.17)
    state = np.array([[perigee, 0, 0, 0, *np.sqrt(GM_EARTH * 1.17 / perigee) * np.array([0.64, 0.768])]])
    one = replace(orbits[:1], state=state)
    assert apart(propagate(environment, one, TIMES), propagate(environment, one, TIMES, step=30.0)) < 0.01


def test_dense_output_and_going_back(real):
    environment, orbits = real
    between = peer.EPOCH + np.array([-1234.0, 50.0, 40_010.0])
    dense = propagate(environment, orbits, between)
    exact = propagate(environment, orbits, between, step=2.0)
    assert apart(dense, exact) < 0.002
    assert np.abs(dense - exact)[..., 3:].max() < 1e-5
    later = replace(orbits, epoch=peer.END, state=propagate(environment, orbits, TIMES[-1:])[:, 0])
    assert apart(propagate(environment, later, TIMES), propagate(environment, later, TIMES, step=20.0)) < 0.01
    assert apart(propagate(environment, later, TIMES[-25:])[:, 0], propagate(environment, orbits, TIMES)[:, -25]) < 0.01


def test_partials_agree_with_finite_differences(real):
    environment, orbits = real
    times = peer.EPOCH + np.array([-0.5, 1.0, 3.0]) * DAY
    _, partials = propagate_with_partials(environment, orbits, times, PARAMETERS)
    for column, size in enumerate([10.0] * 3 + [1e-3] * 3 + [10.0] * len(PARAMETERS)):
        nudge = size * np.eye(6 + len(PARAMETERS))[column]
        up, down = (
            propagate(
                environment,
                replace(orbits, state=orbits.state + s * nudge[:6], radiation=orbits.radiation + s * nudge[6:]),
                times,
            )
            for s in (1, -1)
        )
        slopes = (up - down)[..., :3] / (2 * size)
        assert np.abs(slopes).max() > 0
        assert apart(partials[..., :3, column], slopes) < 2e-3 * np.abs(slopes).max(), column


def test_a_satellite_does_not_depend_on_its_neighbours_or_the_thread(real):
    environment, orbits = real
    alone = propagate(environment, orbits[11:12], TIMES)
    crowd = propagate(environment, orbits[np.tile(np.arange(32), 3)[:80]], TIMES)
    assert all(np.array_equal(crowd[k], alone[0]) for k in (11, 43, 75))


def test_the_moon_casts_a_shadow(plain):
    """At the eclipse of 2017-08-21, a satellite that crosses the shadow's axis loses part of the Sun's push."""
    time = to_seconds("2017-08-21T18:00:00")
    environment = Environment(
        CelestialTables.between(time, time), EarthOrientation.constant(time, time, (0, 0)), load_gravity(2)
    )
    (sun,), (moon,) = environment.tables.sun_and_moon(np.array([time]))
    axis = (sun - moon) / np.linalg.norm(sun - moon)
    across = np.cross(axis, [0, 0, 1]) / np.linalg.norm(np.cross(axis, [0, 0, 1]))
    inside = moon - axis * (moon @ axis - 2.6e7)
    states = np.array([[*place, *3_900 * across] for place in (inside, inside + np.array([0, 0, 6 * MOON_RADIUS]))])
    orbits = replace(plain[1][:2], epoch=time, state=states)
    _, partials = propagate_with_partials(environment, orbits, np.array([time + 300]), ["d0"], step=30.0)
    shaded, lit = np.linalg.norm(partials[:, 0, 3:, 6], axis=1)
    assert lit == pytest.approx(300e-9 / 1.0115**2, rel=0.01)
    assert shaded < 0.3 * lit


def test_three_days_of_igs_orbits_are_fitted_to_5_cm(shared):
    """With the state and the five usual radiation parameters, and no other freedom."""
    truth = read(*(shared / "gps/2016-180/sp3").glob("igs1905[012]*"))
    times = truth.tracks["G01"].times[8:-8:4]
    environment = Environment(
        CelestialTables.between(times[0], times[-1]), EarthOrientation.from_iers(times[0], times[-1]), load_gravity()
    )
    found = [truth.states(sat, times, strict=False) for sat in truth.satellites]
    fixed = np.array([np.hstack([each.position_ecef, each.velocity_ecef]) for each in found])
    whole = np.isfinite(fixed).all(axis=(1, 2))
    observed = np.array([environment.tables.to_inertial(times, each, environment.orientation) for each in fixed[whole]])
    crafts = [Catalogue.load().prior_at(sat, times[0], "MEO") for sat in np.array(truth.satellites)[whole]]
    orbits, names = orbits_of(times[0], observed[:, 0], crafts), ["d0", "y0", "b0", "b_cos", "b_lag"]
    for _ in range(3):
        states, partials = propagate_with_partials(environment, orbits, times, names)
        residuals = (observed - states)[..., :3]
        for k, (design, residual) in enumerate(zip(partials[:, :, :3], residuals, strict=True)):
            step = np.linalg.lstsq(design.reshape(-1, 11), residual.ravel())[0]
            orbits.state[k] += step[:6]
            orbits.radiation[k, [PARAMETERS.index(name) for name in names]] += step[6:]
    assert len(residuals) >= 30
    assert np.median(np.sqrt((residuals**2).sum(axis=2).mean(axis=1))) < 0.05


def test_the_shipped_field_is_egm2008(shared):
    full = load_gravity(20, shared / "reference/EGM2008_120.gfc.gz")
    assert np.allclose(load_gravity(20).terms, full.terms, rtol=1e-12, atol=1e-22)


def test_bad_gravity_files_are_named(tmp_path):
    with pytest.raises(DataError, match="ends at degree 20, below 30"):
        load_gravity(30)
    (tmp_path / "field.gfc").write_text("radius 6378136.3\ngfc 2 0 x 0\n")
    with pytest.raises(ParseError, match=r"field.gfc:2: not an ICGEM line"):
        load_gravity(2, tmp_path / "field.gfc")
