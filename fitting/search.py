"""Xie's search: try every choice of optional parameters on an orbit, and rank them."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from fitting.arcs import fit_arcs
from fitting.parameters import OPTIONAL
from fitting.systems import GPS, System

# A harmonic's sine and cosine go together, and the second rate of a or n only with its first.
_NEEDS = {
    **dict(zip(OPTIONAL[0:12:2], OPTIONAL[1:12:2], strict=True)),
    **dict(zip(OPTIONAL[1:12:2], OPTIONAL[0:12:2], strict=True)),
    "a_accel": "a_rate",
    "n_accel": "n_rate",
}


def rank_models(
    toes: ArrayLike, times: ArrayLike, position_ecef: ArrayLike, added: int, *, system: System = GPS
) -> list[tuple[tuple[str, ...], float]]:
    """Each choice of `added` optional parameters with its RMS range error over the arcs, the best first.

    A choice that fails on any arc gets infinity. `ValueError` is raised if all do.
    """
    if not 1 <= added <= len(OPTIONAL):
        raise ValueError(f"from 1 to {len(OPTIONAL)} parameters can be added, not {added}")
    ranking, problem = [], "there are no arcs"
    for names in combinations(OPTIONAL, added):
        if all(_NEEDS.get(name, name) in names for name in names):
            fits = fit_arcs(toes, times, position_ecef, system=system, model=names, tolerance=np.inf)
            problem = next(filter(None, fits.problems), problem)
            good = fits.problems and not any(fits.problems)
            ranking.append((names, float(np.sqrt(np.mean(fits.ure_rms**2))) if good else np.inf))
    ranking.sort(key=lambda entry: entry[1])
    if ranking[0][1] == np.inf:
        raise ValueError(f"no model fits every arc: {problem}")
    return ranking
