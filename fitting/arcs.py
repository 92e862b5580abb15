"""Fit sets to arcs: check the input, guess, solve, quantise, and say how good each result is."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fitting import quantise as quantiser
from fitting.equatorial import TRIALS, is_equatorial, solve_equatorial
from fitting.guess import osculating
from fitting.parameters import COUNT, DELTA_N, SQRT_A, STANDARD, normalised, optional_names, padded
from fitting.problem import Problem
from fitting.samples import Samples
from fitting.solver import solve
from fitting.systems import GPS, System

_BATCH = 2048  # arcs solved together: enough to hide the cost of calling numpy, and only a few megabytes


@dataclass(frozen=True, eq=False)
class Fits:
    """One row for each arc. An arc that could not be fitted has NaN parameters and errors."""

    parameters: np.ndarray  # (k, 33), in the order of PARAMETERS
    range_errors: np.ndarray  # (k, m) metres, NaN at the samples that were not usable
    ure_rms: np.ndarray  # (k,)
    ure_max: np.ndarray  # (k,)
    iterations: np.ndarray  # (k,)
    converged: np.ndarray  # (k,)
    problems: tuple[str | None, ...]  # None for a good set, otherwise why it is not

    def __repr__(self) -> str:
        return f"<Fits: {len(self.problems)} arcs, {self.problems.count(None)} good>"


def fit_arcs(
    toes: ArrayLike,
    times: ArrayLike,
    position_ecef: ArrayLike,
    velocity_ecef: ArrayLike | None = None,
    *,
    system: System = GPS,
    model: int | Iterable[str] = 16,
    quantise: bool = False,
    solver: Literal["lm", "gn"] = "lm",
    max_iterations: int = 30,
    warm_start: bool = False,
    previous: ArrayLike | None = None,
    tolerance: float = 1.0,
) -> Fits:
    """Fit a set to each of k arcs, for toes (k,), times (k, m) and positions (k, m, 3), by least range error.

    `model` is 16, 18, 20 or 22, or any names from `OPTIONAL`. Velocities serve the first guess only.
    `quantise` keeps a 16-parameter set within the system's fields and on their grid.
    `warm_start` begins each arc from the corrections of the last good set, and `previous` gives those of a set
    from an earlier call. A set whose RMS range error is over `tolerance` metres is marked.
    """
    optional = optional_names(model)
    if solver not in ("lm", "gn"):
        raise ValueError(f"the solver must be 'lm' or 'gn', not {solver!r}")
    if max_iterations < 1 or not tolerance > 0:
        raise ValueError("max_iterations must be at least 1, and the tolerance above 0")
    if quantise and optional:
        raise ValueError("only the 16-parameter model has bit fields to be quantised to")
    # Along each axis the samples must outnumber the parameters, or a small residual would prove nothing.
    needed = (len(STANDARD) + len(optional) + 2) // 3 + 2
    seed = None if previous is None else padded(previous)[-1]

    with np.errstate(all="ignore"):
        samples = Samples.of(toes, times, position_ecef, velocity_ecef)
        count, wanted = samples.ages.shape
        whole = Problem.of(samples, system, optional, quantise)
        sets = _first_guess(samples, whole, needed)
        squares = np.full((count, wanted), np.nan)
        iterations, converged = np.zeros(count, int), np.zeros(count, bool)
        for arcs, equatorial in _batches(sets, warm_start):
            problem = whole.select(arcs)
            start = sets[arcs] if seed is None else _seeded(problem, sets[arcs], seed)
            method = solve_equatorial if equatorial else solve
            solution = method(problem, start, solver == "lm", max_iterations)
            iterations[arcs], converged[arcs] = solution.iterations, solution.converged
            unrounded = normalised(solution.sets)
            fitted = quantiser.quantise(problem, solution) if quantise else unrounded
            sets[arcs], squares[arcs] = fitted, problem.squared_errors(fitted)
            if warm_start and squares[arcs].sum() <= tolerance**2:
                seed = unrounded[0]
        errors = np.where(samples.usable, np.sqrt(squares * samples.counts[:, None]), np.nan)
        worst = np.fmax.reduce(errors, axis=1, initial=np.nan)
        rms = np.where(np.isnan(worst), np.nan, np.sqrt(np.nansum(squares, axis=1)))

    problems: list[str | None] = [None] * count
    good = (samples.counts == wanted) & converged & np.isfinite(rms) & (rms <= tolerance)
    for k in np.flatnonzero(~good).tolist():
        problems[k] = _diagnosis(samples.counts[k], wanted, needed, rms[k], tolerance, iterations[k], converged[k])
    return Fits(sets, errors, rms, worst, iterations, converged, tuple(problems))


def _first_guess(samples: Samples, problem: Problem, needed: int) -> np.ndarray:
    """NaN for an arc that has too few samples, or whose orbit no set can hold."""
    enough = samples.counts >= needed
    if not enough.any():
        return np.full((len(enough), COUNT), np.nan)
    sets = osculating(samples, problem.system)
    lower, upper = problem.step_bounds(sets)
    within_fields = ((lower <= 0) & (upper >= 0)).all(1)
    sets[~(enough & within_fields & np.isfinite(sets).all(1))] = np.nan
    return sets


def _batches(guesses: np.ndarray, one_by_one: bool) -> Iterator[tuple[np.ndarray, bool]]:
    """The arcs that have a guess, in groups to be solved together, and whether each group is equatorial."""
    guessed, equatorial = np.isfinite(guesses[:, SQRT_A]), is_equatorial(guesses)
    if one_by_one:
        for arc in np.flatnonzero(guessed):
            yield np.array([arc]), equatorial[arc]
        return
    for kind, size in ((False, _BATCH), (True, _BATCH // TRIALS)):
        arcs = np.flatnonzero(guessed & (equatorial == kind))
        for first in range(0, len(arcs), size):
            yield arcs[first : first + size], kind


def _seeded(problem: Problem, sets: np.ndarray, seed: np.ndarray) -> np.ndarray:
    """Chang's start (section 4.1): osculating elements, with another set's corrections wherever they are allowed."""
    values = seed[problem.columns]
    within_fields = (values >= problem.lowest) & (values <= problem.highest)
    taken = problem.columns[(problem.columns >= DELTA_N) & within_fields]
    sets[:, taken] = seed[taken]
    return sets


def _diagnosis(
    count: int, wanted: int, needed: int, rms: float, tolerance: float, iterations: int, converged: bool
) -> str:
    """Why a set is not good."""
    if count < needed:
        return f"too few samples: {count} are usable and {needed} are needed"
    if not rms < np.inf:
        return "the positions lie on no orbit that the set can hold"
    if count < wanted:
        return f"gap: {wanted - count} of {wanted} samples are missing, repeated or not finite"
    if not converged:
        return f"not converged after {iterations} iteration{'' if iterations == 1 else 's'}"
    return f"range error of {rms:.2f} m RMS is over {tolerance:g} m: a manoeuvre, a jump or too long an arc"
