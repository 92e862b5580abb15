"""The user algorithm, its derivatives and the range weights."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fitting
from fitting.parameters import normalised
from tests.fitting.orbits import TOE

# A typical size for each parameter, in the order of fitting.PARAMETERS.
HARMONIC_SIZES = [1e-5, 1e-5, 300, 300, 1e-5, 1e-5] * 3
SIZES = np.array([5, 0.01, 1, 1, 1, 1, 5e-9, 1e-9, 1e-8, *HARMONIC_SIZES, 0.01, 1e-12, 1e-6, 1e-16, 1e-13, 1e-13])
TIMES = TOE + np.linspace(-7200, 7200, 7)
sats = st.sampled_from(["G01", "E01", "C01", "C30"])


@st.composite
def sets(draw):
    parameters = SIZES * np.random.default_rng(draw(st.integers(0, 2**32))).uniform(-3, 3, len(SIZES))
    parameters[:2] = draw(st.floats(2600, 6500)), draw(st.sampled_from([1e-5, 0.01, 0.16, 0.7]))
    return parameters


@given(sets(), sats)
def test_every_partial_matches_central_differences(parameters, sat):
    system, steps = fitting.system_of(sat), np.diag(np.r_[1e-4 * SIZES[:6], 0.1 * SIZES[6:]])
    above, below = (fitting.evaluate(parameters + side * steps, TOE, TIMES, system)[0] for side in (1, -1))
    analytic = (
        np.moveaxis(fitting.partials(parameters, TOE, TIMES, system)[0], -1, 0) * 2 * np.diag(steps)[:, None, None]
    )
    for name, ours, numeric in zip(fitting.PARAMETERS, analytic, above - below, strict=True):
        assert np.abs(ours - numeric).max() < 1e-5 * np.abs(numeric).max(), name


def test_partials_by_name_are_those_columns_of_all():
    names = ["crc", "perigee", "a_rate"]
    parameters = np.r_[5153.0, SIZES[1:]]
    chosen = fitting.partials(parameters, TOE, TIMES, names=names)
    assert np.array_equal(
        chosen, fitting.partials(parameters, TOE, TIMES)[..., [*map(fitting.PARAMETERS.index, names)]]
    )
    with pytest.raises(ValueError, match="unknown parameter 'crs4'"):
        fitting.partials(parameters, TOE, TIMES, names=["crs4"])


@given(st.lists(sets(), max_size=11), st.integers(0, 7))
def test_a_set_gives_the_same_bits_among_others_as_alone(several, samples):
    parameters = np.array([*several, np.full(len(SIZES), np.nan), *several])
    together = np.array(fitting.evaluate(parameters, TOE, TIMES[:samples]))
    alone = np.concatenate([fitting.evaluate(each, TOE, TIMES[:samples]) for each in parameters], axis=1)
    assert np.array_equal(together, alone, equal_nan=True)


@given(sets(), sats)
def test_velocity_is_the_slope_of_position(parameters, sat):
    def at(shift):
        return fitting.evaluate(parameters, TOE, TIMES + shift, fitting.system_of(sat))

    step = 2.0**-6
    assert np.abs((at(step)[0] - at(-step)[0]) / (2 * step) - at(0)[1]).max() < 1e-3


@given(sets())
def test_normalising_the_angles_keeps_the_orbit(parameters):
    tidy = normalised(parameters[None])
    assert 0 <= tidy[0, 2] <= np.pi and np.abs(tidy[0, 3:6]).max() <= np.pi
    assert np.abs(fitting.evaluate(tidy, TOE, TIMES)[0] - fitting.evaluate(parameters, TOE, TIMES)[0]).max() < 1e-5


def test_optional_parameters_follow_xie_equations_3_to_12():
    p = dict(zip(fitting.PARAMETERS, SIZES * np.linspace(0.5, 1.5, len(SIZES)), strict=True)) | {"sqrt_a": 2700.0}
    t, gps = 500.0, fitting.SYSTEMS["G"]
    a = p["sqrt_a"] ** 2 + p["a_rate"] * t + p["a_accel"] * t * t / 2
    mean = anomaly = p["m0"] + (np.sqrt(gps.gm / a**3) + p["delta_n"] + p["n_rate"] * t + p["n_accel"] * t * t / 2) * t
    for _ in range(20):
        anomaly = mean + p["e"] * np.sin(anomaly)
    phi = p["perigee"] + 2 * np.arctan(np.sqrt((1 + p["e"]) / (1 - p["e"])) * np.tan(anomaly / 2))
    orders = {1: "1", 2: "", 3: "3"}
    du, dr, di = (
        sum(p[f"c{x}s{tag}"] * np.sin(k * phi) + p[f"c{x}c{tag}"] * np.cos(k * phi) for k, tag in orders.items())
        for x in "uri"
    )
    u, r = phi + du, a * (1 - p["e"] * np.cos(anomaly)) + dr
    i = p["i0"] + di + p["i_rate"] * t + p["i_accel"] * t * t / 2
    node = p["node"] + p["node_rate"] * t + p["node_accel"] * t * t / 2 - gps.earth_rate * (TOE % 604_800 + t)
    plane = r * (np.cos(u) + 1j * np.sin(u) * np.cos(i)) * np.exp(1j * node)
    ours = fitting.evaluate(list(p.values()), TOE, [TOE + t])[0][0, 0]
    assert ours == pytest.approx([plane.real, plane.imag, r * np.sin(u) * np.sin(i)], abs=1e-6)


@pytest.mark.parametrize(
    ("sqrt_a", "e"), [(0, 0.01), (-5000, 0.01), (5000, 1), (5000, -0.1), (np.nan, 0), (5000, np.inf)]
)
def test_elements_of_no_ellipse_give_nan(sqrt_a, e):
    assert np.isnan(fitting.evaluate([sqrt_a, e, *[0.0] * 13], TOE, TIMES)).all()


def test_range_weights_match_xie_table_2():
    radial, across = fitting.range_weights(6_371e3 + 1e3 * np.arange(400, 1401, 200))
    assert radial == pytest.approx([0.419, 0.488, 0.540, 0.582, 0.618, 0.648], abs=6e-4)
    assert across == pytest.approx([0.642, 0.617, 0.595, 0.575, 0.556, 0.539], abs=6e-4)
    assert fitting.range_weights(26_560e3) == pytest.approx((0.98, 0.141), abs=2e-3)


def test_errors_are_split_along_the_inertial_orbit_of_a_stationary_satellite():
    position = np.array([42_164e3, 0, 0])
    *parts, error = fitting.split_error(position, np.zeros(3), position - [1, 2, 3])
    assert parts == pytest.approx([1, 2, 3])
    assert error == pytest.approx(np.sqrt(0.992**2 + 0.089**2 * 13), abs=3e-3)
