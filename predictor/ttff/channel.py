"""One satellite's signal, from switching on to bit synchronisation."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from predictor.ttff.assumptions import Assumptions

_CODE_PERIOD = 0.001
_CELLS_A_CHIP = 2
_LEVELS = np.arange(0.0, 70.01, 0.25)  # dB-Hz


def strength(overhead: float, up: np.ndarray, assumptions: Assumptions) -> np.ndarray:
    """The mean C/N0, in dB-Hz, where the sine of the elevation is `up`."""
    return overhead - assumptions.horizon_loss * (1 - up)


def useful_hertz(cn0: np.ndarray, assumptions: Assumptions) -> np.ndarray:
    return 10 ** ((cn0 - assumptions.implementation_loss) / 10)


def failures(chance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The tries that fail before the first success: infinite where the chance is zero."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.floor(rng.standard_exponential(chance.shape) / np.abs(np.log1p(-chance)))


def search_time(
    cn0: np.ndarray, chips: np.ndarray | int, doppler: float, assumptions: Assumptions, rng: np.random.Generator
) -> np.ndarray:
    """Until detection, when the correlators sweep codes of so many `chips` in all, again and again."""
    bins = max(np.ceil(2 * doppler * 1.5 * assumptions.coherent_time), 1)  # 2 / 3T apart
    dwells = np.ceil(chips * _CELLS_A_CHIP * bins / assumptions.correlators)
    dwell, chance = (np.interp(cn0, _LEVELS, column) for column in _detector(assumptions))
    return (failures(chance, rng) * dwells + np.floor(rng.random(cn0.shape) * dwells) + 1) * dwell


def bit_sync_time(
    cn0: np.ndarray, edge_spacing: float, assumptions: Assumptions, rng: np.random.Generator
) -> np.ndarray:
    """Until enough bit transitions have come to tell the true edge from the one a code period away.

    The two differ in sign for one code period at each transition, so after n the wrong one wins with the chance
    Q(√(2 n C/N0 · 1 ms)). One comes at half of the chances, which are `edge_spacing` apart.
    """
    from scipy.special import ndtri

    needed = ndtri(assumptions.bit_sync_error) ** 2 / (2 * useful_hertz(cn0, assumptions) * _CODE_PERIOD)
    edges = np.clip(np.ceil(needed), assumptions.bit_edges, 1e7)
    return (edges + rng.negative_binomial(edges, 0.5)) * edge_spacing


@lru_cache(maxsize=8)
def _detector(assumptions: Assumptions) -> tuple[np.ndarray, np.ndarray]:
    """The dwell at each level and its chance of detection. The power of m coherent sums is χ² with 2m degrees."""
    from scipy.special import chdtri, chndtr

    step = assumptions.coherent_time
    limits = np.maximum([assumptions.shortest_dwell / step, assumptions.longest_dwell / step], 1)
    sums = np.unique(np.round(np.geomspace(limits[0], limits[1], 60)))
    threshold = chdtri(2 * sums, assumptions.false_alarm)
    signal = 2 * sums * useful_hertz(_LEVELS, assumptions)[:, None] * step
    # Detection is certain long before the cap, and the series for χ² is slow beyond it.
    chance = 1 - chndtr(threshold, 2 * sums, np.minimum(signal, 2 * threshold + 200))
    chosen = np.minimum((chance < assumptions.detection).sum(axis=1), len(sums) - 1)
    return sums[chosen] * step, chance[np.arange(len(_LEVELS)), chosen]
