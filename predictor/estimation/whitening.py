"""Makes the errors of an arc's equations white, in time in proportion to the length of the arc."""

import math

import numpy as np

from fitting.compiled import inner, kernel
from fitting.compiled.lanes import LANES, packed, scratch, spread
from predictor.estimation.error_model import Transitions


def whiten(rows: np.ndarray, effects: np.ndarray, ends: np.ndarray, steps: Transitions) -> None:
    """Turns equations (n, columns) with correlated errors into ones with white errors, in place.

    The errors are `effects` (n, states) times the error model's states, plus white noise of unit variance. `ends`
    is the row after each block. A Kalman filter for those states runs over every column alike, and its normalised
    innovations are the new rows (de Jong, The diffuse Kalman filter, 1991). A row depends only on those before it.
    """
    states, columns = effects.shape[1], rows.shape[1]
    (lane_memory,) = scratch((states + 1, -(-(states + columns) // LANES)))
    memory = lane_memory.reshape(states + 1, -1)
    _filter(rows, effects, ends, steps.kept, steps.added, steps.days, steps.along_noise, memory, lane_memory)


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
    lane_memory: np.ndarray,
) -> None:
    """A row of `memory` holds a state's covariances, then its estimate for each column. The last is scratch.

    `lane_memory` is the same, with neighbouring columns in lanes.
    """
    states, vectors, row = effects.shape[1], packed(lane_memory), 0
    predicted = memory[states]
    for block in range(len(ends)):
        _advance(memory, vectors, kept[block], added[block], days[block], along_noise[block])
        while row < ends[block]:
            for v in range(vectors.shape[1]):
                total = spread(0.0)
                for i in range(states):
                    total += effects[row, i] * vectors[i, v]
                vectors[states, v] = total
            variance = 1.0
            for i in range(states):
                variance += effects[row, i] * predicted[i]
            scale = 1 / math.sqrt(variance)
            for j in range(rows.shape[1]):
                predicted[states + j] -= rows[row, j]
                rows[row, j] = -predicted[states + j] * scale
            for v in range(vectors.shape[1]):
                share = vectors[states, v] / variance
                for i in range(states):
                    vectors[i, v] -= predicted[i] * share
            row += 1


@inner
def _advance(
    memory: np.ndarray, vectors: np.ndarray, kept: np.ndarray, added: np.ndarray, days: float, along_noise: np.ndarray
) -> None:
    """The time update. Only the three along-track states are coupled."""
    states = len(kept)
    for v in range(vectors.shape[1]):
        vectors[0, v] += days * vectors[1, v] + days * days * vectors[2, v]
        vectors[1, v] += 2 * days * vectors[2, v]
        for i in range(states):
            vectors[i, v] *= kept[i]
    for i in range(states):
        for j in range(states):
            memory[i, j] *= kept[j]
        memory[i, 0] += days * memory[i, 1] + days * days * memory[i, 2]
        memory[i, 1] += 2 * days * memory[i, 2]
        memory[i, i] += added[i]
    for i in range(3):
        for j in range(3):
            memory[i, j] += along_noise[i, j]
