"""Fitting integrated orbits: hard geometry, the solvers, quantisation and bad input."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

import fitting
from tests.fitting.orbits import GEO, LEO, MEO, TOE, integrated

AGES = np.linspace(-7200, 7200, 17)
angles = st.floats(-np.pi, np.pi)


def fit(position, ages=AGES, **options):
    return fitting.fit_arcs(TOE, TOE + ages, position, **options)


def range_error(parameters, truth, ages=AGES, system=fitting.SYSTEMS["G"]):
    position, velocity = fitting.evaluate(parameters, TOE, TOE + ages, system)
    return np.sqrt(np.mean(fitting.split_error(position, velocity, truth)[3] ** 2))


def assert_on_grid(values, names, system):
    for name, value in zip(names, values, strict=True):
        field = system.fields[name]
        assert field.lowest <= value <= field.highest, name
        assert value == round(value / field.scale) * field.scale, name


@pytest.fixture(scope="module")
def orbit():
    return integrated(AGES)


@given(
    st.sampled_from([(LEO, 1200), (MEO, 7200), (GEO, 7200)]),
    st.sampled_from([0, 1e-9, 1e-4, 0.02]),
    st.sampled_from([0, 1e-6, 1e-4, 2e-3, 4e-3, 0.96, np.pi / 2, 1.72, np.pi - 1e-5, np.pi]),
    st.tuples(angles, angles, angles),
    st.sampled_from(["lm", "gn"]),
)
def test_circular_equatorial_polar_and_retrograde_orbits(size, e, inclination, phases, solver):
    ages = np.linspace(-0.5, 0.5, 21) * size[1]
    truth = integrated(ages, size[0], e, inclination, *phases)
    fits = fit(truth, ages, solver=solver, model=20 if size[0] == LEO else 16)
    assert fits.problems == (None,)
    assert fits.ure_rms[0] == pytest.approx(range_error(fits.parameters, truth, ages), abs=1e-6)
    assert fits.ure_rms[0] < 0.02


@given(st.sampled_from(["G01", "E01", "C30", "C07", "C01", "C60", "J07"]), st.tuples(angles, angles, angles))
def test_quantised_sets_are_on_the_grid_and_lose_little(sat, phases):
    system, ages = fitting.system_of(sat), AGES / 2
    shape = {"C07": (GEO, 0.005, 0.96), "C01": (GEO, 3e-4, 0.02), "C60": (GEO, 0, 0), "J07": (GEO, 2e-4, 8e-4)}
    truth = integrated(ages, *shape.get(sat, (MEO, 0.01, 0.96)), *phases)
    fits = fit(truth, ages, system=system, quantise=True)
    assert fits.problems == (None,)
    assert_on_grid(fits.parameters[0, :15], fitting.STANDARD, system)
    assert range_error(fits.parameters, truth, ages, system) < 0.025


def test_solving_again_beats_plain_rounding():
    scales = np.array([fitting.SYSTEMS["G"].fields[name].scale for name in fitting.STANDARD])
    ours, plain = [], []
    for anomaly in range(6):
        truth = integrated(AGES / 2, anomaly=anomaly)
        ours.append(fit(truth, AGES / 2, quantise=True).ure_rms[0])
        plain.append(range_error(np.rint(fit(truth, AGES / 2).parameters[:, :15] / scales) * scales, truth, AGES / 2))
    assert np.mean(ours) < np.mean(plain) / 2


def test_a_field_at_its_end_is_fitted_under_the_bound_as_well_as_scipy_can():
    wanted = np.array([6493.0, 0.075, 0.72, 1, -1.57, 0.4, 2e-9, 0, -2e-9, 1e-5, 3e-5, 1100, 200, 0, 0])
    truth = fitting.evaluate(wanted, TOE, TOE + AGES)[0][0]
    fields = [fitting.SYSTEMS["J"].fields[name] for name in fitting.STANDARD]
    scale, lowest, highest = np.array([(field.scale, field.lowest, field.highest) for field in fields]).T
    clipped = np.clip(wanted, lowest, highest)
    radial, across = fitting.range_weights(np.linalg.norm(truth, axis=1))

    def misses(steps):
        position, velocity = fitting.evaluate(clipped + steps * scale, TOE, TOE + AGES)
        return (np.vstack(fitting.split_error(position, velocity, truth)[:3]) * [radial, across, across]).ravel()

    def slopes(steps):
        return np.transpose([misses(steps + 50 * unit) - misses(steps - 50 * unit) for unit in np.eye(15)]) / 100

    bounds = (lowest - clipped) / scale, (highest - clipped) / scale
    best = least_squares(misses, np.zeros(15), slopes, bounds, "dogbox", x_scale="jac", max_nfev=200)
    fits = fit(truth, quantise=True)
    assert_on_grid(fits.parameters[0, :15], fitting.STANDARD, fitting.SYSTEMS["J"])
    assert fits.ure_rms[0] < np.sqrt(2 * best.cost / len(AGES)) + 0.005
    assert fits.ure_rms[0] < range_error(clipped, truth) / 100


def test_each_larger_model_fits_a_low_orbit_better():
    ages = np.linspace(-900, 900, 31)
    truth = integrated(ages, LEO, 0.001)
    errors = [fit(truth, ages, model=model).ure_rms[0] for model in fitting.MODELS]
    assert errors == sorted(errors, reverse=True) and errors[-1] < errors[0] / 10


def test_the_search_finds_the_parameters_that_made_the_orbit():
    made = dict.fromkeys(fitting.PARAMETERS, 0.0) | {"sqrt_a": 2700, "e": 0.001, "i0": 1, "cis3": 1e-5, "cic3": 2e-5}
    times = TOE + np.linspace(-1500, 1500, 31)
    ranking = fitting.rank_models(TOE, times, fitting.evaluate(list(made.values()), TOE, times)[0], 2)
    assert len(ranking) == 14
    assert ranking[0][0] == ("cis3", "cic3") and ranking[0][1] < 1e-3 < ranking[1][1]
    with pytest.raises(ValueError, match="too few samples"):
        fitting.rank_models(TOE, times[:4], np.full((4, 3), LEO), 2)


def test_the_cap_returns_the_best_iterate_marked(orbit):
    capped, free = fit(orbit, max_iterations=1), fit(orbit)
    assert capped.problems == ("not converged after 1 iteration",)
    assert (capped.iterations[0], capped.converged[0], free.converged[0]) == (1, False, True)
    assert free.ure_rms[0] < capped.ure_rms[0] == pytest.approx(range_error(capped.parameters, orbit))
    assert fit(orbit, max_iterations=1, quantise=True).ure_rms[0] == pytest.approx(capped.ure_rms[0], abs=0.01)


def test_damping_recovers_from_a_guess_that_defeats_gauss_newton():
    # Half-hourly samples round a Molniya orbit's perigee give a poor velocity. Denser ones show the minimum's size.
    truth = integrated(AGES, MEO, 0.72, 1.1, anomaly=1.5)
    plain, damped = (fit(truth[::2], AGES[::2], solver=solver) for solver in ("gn", "lm"))
    assert not plain.converged[0] and plain.ure_rms[0] > 1e5
    assert damped.converged[0] and damped.ure_rms[0] == pytest.approx(fit(truth).ure_rms[0], rel=0.2)


def test_a_warm_start_is_the_previous_set_handed_on():
    ages = AGES + 3600 * np.arange(3)[:, None]
    toes, times, truth = TOE + ages[:, 8], TOE + ages, integrated(ages, GEO)
    warm = fitting.fit_arcs(toes, times, truth, warm_start=True, max_iterations=1, tolerance=100)
    cold = fitting.fit_arcs(toes, times, truth, max_iterations=1)
    by_hand = fitting.fit_arcs(toes[2], times[2], truth[2], previous=warm.parameters[1], max_iterations=1)
    assert warm.parameters[0].tolist() == cold.parameters[0].tolist()
    assert warm.parameters[2].tolist() == by_hand.parameters[0].tolist() != cold.parameters[2].tolist()


@pytest.mark.parametrize("factor", [1, 10, 0, np.nan])
def test_velocities_right_or_wrong_lead_to_the_same_fit(orbit, factor):
    velocity = integrated(AGES + 0.5) - integrated(AGES - 0.5)
    assert fit(orbit, velocity_ecef=factor * velocity).ure_rms == pytest.approx(fit(orbit).ure_rms, rel=1e-3)


def test_bad_arcs_are_marked_and_leave_their_neighbours_alone(orbit):
    arcs, times = np.tile(orbit, (8, 1, 1)), np.tile(TOE + AGES, (8, 1))
    arcs[1, 5:8] = np.nan
    arcs[2, 8, 0] = np.inf
    arcs[3, 6:] = 0.0
    arcs[4] += np.maximum(AGES, 0)[:, None] * 0.05  # a burn of 9 cm/s at toe
    arcs[5] = np.random.default_rng(1).normal(0, 1e9, orbit.shape)
    times[6] = TOE
    fits = fitting.fit_arcs(np.full(8, TOE), times, arcs)
    words = [None, "gap: 3 of 17", "gap: 1 of 17", "too few samples: 6", "manoeuvre", "no orbit", "too few", None]
    for problem, word in zip(fits.problems, words, strict=True):
        assert problem is None if word is None else word in problem
    assert fits.parameters[7].tolist() == fit(orbit).parameters[0].tolist()
    assert np.isnan(fits.parameters[[3, 5, 6]]).all() and np.isnan(fits.ure_rms[[3, 5, 6]]).all()


@given(st.integers(0, 2**32), st.integers(0, 20), st.floats(0, 9), st.booleans(), st.sampled_from(["lm", "gn"]))
def test_noise_is_never_passed_off_as_good(orbit, seed, count, exponent, quantise, solver):
    noisy = (orbit + np.random.default_rng(seed).normal(0, 10**exponent, orbit.shape))[:count]
    fits = fit(noisy, AGES[:count], quantise=quantise, solver=solver)
    assert fits.problems[0] or range_error(fits.parameters, noisy, AGES[:count]) <= 1.0


@pytest.mark.parametrize(
    "options",
    [{"model": 17}, {"model": ["crs4"]}, {"solver": "x"}, {"max_iterations": 0}, {"model": 18, "quantise": True}],
)
def test_bad_options_are_refused(orbit, options):
    with pytest.raises(ValueError):
        fit(orbit, **options)


@given(st.sampled_from("GECJ"), st.floats(-1, 1), st.floats(-1, 1))
def test_clocks_are_on_the_grid_and_within_its_rounding(letter, offset, drift):
    system, truth = fitting.SYSTEMS[letter], 9e-4 * offset + 1e-10 * drift * AGES + 3e-19 * AGES**2
    (terms,), (rms,) = fitting.fit_clocks(TOE, TOE + AGES, truth, system)
    assert_on_grid(terms, ("af0", "af1", "af2"), system)
    assert rms == pytest.approx(299_792_458 * np.sqrt(np.mean((np.polyval(terms[::-1], AGES) - truth) ** 2)), abs=1e-6)
    assert rms < (0.11 if letter in "GJ" else 0.02)


def test_a_clock_is_not_extrapolated_from_part_of_an_arc():
    clock = np.where([AGES < 0, AGES != 0], 1e-4, np.nan)
    terms, rms = fitting.fit_clocks([TOE, TOE], [TOE + AGES] * 2, clock)
    assert np.isnan(terms[0]).all() and np.isnan(rms[0])
    assert terms[1] == pytest.approx([1e-4, 0, 0], abs=1e-18)
