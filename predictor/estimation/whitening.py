"""The two recursions of the arc estimator. Both take time in proportion to the length of the arc."""

import math

import numpy as np

from fitting.compiled import inner, kernel
from predictor.estimation.error_model import Transitions


def whiten(rows: np.ndarray, effects: np.ndarray, ends: np.ndarray, steps: Transitions) -> float:
    """Turns equations (n, columns) with correlated errors into ones with white errors, in place.

    The errors are `effects` (n, states) times the error model's states, plus white noise of unit variance. `ends`
    is the row after each block. A Kalman filter for those states runs over every column alike, and its normalised
    innovations are the new rows (de Jong, The diffuse Kalman filter, 1991). A row depends only on those before it.
    Returns the logarithm of the determinant of the errors' covariance.
    """
    states, columns = effects.shape[1], rows.shape[1]
    memory = np.zeros((states + 1, states + columns))
    return _filter(rows, effects, ends, steps.kept, steps.added, steps.days, steps.along_noise, memory)


def sequential_misfits(rows: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """The χ² of each whitened row given those before it and the upper triangular rows of a prior.

    It is the rise in the least-squares cost when the row joins them.
    """
    folded = rows.copy()
    _rotate_into(prior.copy(), folded)
    return folded[:, -1] ** 2


@kernel
def _filter(
    rows: np.ndarray,
    effects: np.ndarray,
    ends: np.ndarray,
    kept: np.ndarray,
    added: np.ndarray,
    days: np.ndarray,
    along_noise: np.ndarray,
    memory: np.ndarray,
) -> float:
    """A row of `memory` holds a state's covariances, then its estimate for each column. The last is scratch."""
    states, width = effects.shape[1], memory.shape[1]
    predicted = memory[states]
    log_determinant, row = 0.0, 0
    for block in range(len(ends)):
        _advance(memory, kept[block], added[block], days[block], along_noise[block])
        while row < ends[block]:
            for j in range(width):
                predicted[j] = 0.0
            for i in range(states):
                effect = effects[row, i]
                if effect != 0.0:
                    for j in range(width):
                        predicted[j] += effect * memory[i, j]
            variance = 1.0
            for i in range(states):
                variance += effects[row, i] * predicted[i]
            scale = 1 / math.sqrt(variance)
            for j in range(states, width):
                predicted[j] -= rows[row, j - states]
                rows[row, j - states] = -predicted[j] * scale
            for i in range(states):
                gain = predicted[i] / variance
                for j in range(width):
                    memory[i, j] -= gain * predicted[j]
            log_determinant += math.log(variance)
            row += 1
    return log_determinant


@inner
def _advance(memory: np.ndarray, kept: np.ndarray, added: np.ndarray, days: float, along_noise: np.ndarray) -> None:
    """The time update. Only the three along-track states are coupled."""
    states, width = len(kept), memory.shape[1]
    for j in range(width):
        memory[0, j] += days * memory[1, j] + days * days * memory[2, j]
        memory[1, j] += 2 * days * memory[2, j]
    for i in range(states):
        memory[i, 0] += days * memory[i, 1] + days * days * memory[i, 2]
        memory[i, 1] += 2 * days * memory[i, 2]
        factor = kept[i]
        for j in range(width):
            memory[i, j] *= factor
        for j in range(states):
            memory[i, j] *= kept[j]
        memory[i, i] += added[i]
    for i in range(3):
        for j in range(3):
            memory[i, j] += along_noise[i, j]


@kernel
def _rotate_into(root: np.ndarray, rows: np.ndarray) -> None:
    """Givens rotations fold each row into the triangular `root`, and leave its residual in its last column."""
    unknowns = len(root)
    for row in range(len(rows)):
        for i in range(unknowns):
            if rows[row, i] != 0.0:
                length = math.sqrt(root[i, i] * root[i, i] + rows[row, i] * rows[row, i])
                cosine, sine = root[i, i] / length, rows[row, i] / length
                upper, lower = root[i, i:], rows[row, i:]
                for j in range(len(upper)):
                    upper[j], lower[j] = cosine * upper[j] + sine * lower[j], cosine * lower[j] - sine * upper[j]
