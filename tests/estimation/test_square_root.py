"""The compiled least-squares updates, against numpy's dense algebra."""

import numpy as np
import pytest

from predictor.estimation.error_model import STATES, transitions
from predictor.estimation.square_root import fold_in, sequential_misfits
from predictor.estimation.whitening import whiten
from predictor.time import DAY, HOUR
from predictor.tuning import ForceNoise


@pytest.mark.parametrize(("rows", "columns"), [(3, 9), (16, 8), (17, 1), (200, 61)])
def test_a_triangle_poses_the_same_problem(rows, columns):
    random = np.random.default_rng(rows)
    first, second = random.normal(size=(2, rows, columns)) * 10 ** random.uniform(-4, 4, columns)
    first[:, columns // 2] = 0.0
    triangle, both = fold_in(fold_in(None, first), second), np.vstack([first, second])
    scale = np.linalg.norm(both, axis=0)
    assert np.array_equal(triangle, np.triu(triangle))
    assert np.abs((triangle.T @ triangle - both.T @ both) / np.outer(scale, scale)).max() < 1e-13


def test_a_blocks_misfit_is_the_rise_of_the_least_cost():
    random = np.random.default_rng(1)
    prior, rows, ends = random.normal(size=(12, 11)), random.normal(size=(40, 11)), np.array([3, 18, 19, 40])
    problems = [np.vstack([prior, rows[:end]]) for end in (0, *ends)]
    costs = [np.linalg.lstsq(each[:, :-1], each[:, -1])[1][0] for each in problems]
    assert sequential_misfits(fold_in(None, prior), rows, ends) == pytest.approx(np.diff(costs))


def test_whitening_is_the_inverse_of_the_errors_cholesky_factor():
    random = np.random.default_rng(2)
    times, uploads = 9 * DAY - HOUR * np.array([0.0, 2, 8, 20, 50]), DAY * np.array([8.0, 8, 8, 7, 6])
    steps = transitions(times, uploads, np.zeros(5, bool), ForceNoise(0.3, 0.1, 0.2, 0.1))
    effects, rows = random.normal(size=(5, 3, STATES)), random.normal(size=(15, 7))

    # Every block's errors, as a matrix times all the independent noises so far.
    state, errors = np.zeros((STATES, 5 * STATES)), []
    for k, days in enumerate(steps.days):
        transition, noise = np.diag(steps.kept[k]), np.diag(steps.added[k])
        transition[:3, :3] = [[1, days, days**2], [0, 1, 2 * days], [0, 0, 1]]
        noise[:3, :3] += steps.along_noise[k]
        variances, axes = np.linalg.eigh(noise)
        state = transition @ state
        state[:, k * STATES : (k + 1) * STATES] = axes * np.sqrt(np.maximum(variances, 0))
        errors.append(effects[k] @ state)
    factor = np.linalg.cholesky(np.vstack(errors) @ np.vstack(errors).T + np.eye(15))

    expected = np.linalg.solve(factor, rows)
    whiten(rows, effects.reshape(15, STATES), np.arange(3, 16, 3), steps)
    assert rows == pytest.approx(expected, abs=1e-9)
