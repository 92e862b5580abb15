"""Fit sets to arcs: check the input, guess, solve, quantise, and say how good each result is."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fitting import quantise as quantiser
from fitting.equatorial import is_equatorial, solve_equatorial
from fitting.guess import osculating
from fitting.parameters import COUNT, DELTA_N, STANDARD, normalised, optional_names, padded
from fitting.problem import Problem
from fitting.range_error import EARTH_RADIUS
from fitting.solver import solve
from fitting.systems import GPS, System

_BATCH = 256  # arcs solved together: enough to hide the cost of calling numpy, few enough to stay in cache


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
    toes, times, position, velocity = _checked(toes, times, position_ecef, velocity_ecef)
    # Along each axis the samples must outnumber the parameters, or a small residual would prove nothing.
    needed = (len(STANDARD) + len(optional) + 2) // 3 + 2

    with np.errstate(all="ignore"):
        usable = np.isfinite(times) & np.isfinite(position).all(-1) & ~_repeated(times)
        usable &= np.linalg.norm(position, axis=-1) > 0.99 * EARTH_RADIUS
        position[~usable] = np.nan
        sets, errors = np.full((len(toes), COUNT), np.nan), np.full(times.shape, np.nan)
        iterations, converged = np.zeros(len(toes), int), np.zeros(len(toes), bool)
        counts = usable.sum(1)
        whole = Problem.of(toes, times, position, usable, system, optional, quantise)
        if (counts >= needed).any():
            sets = osculating(toes, times, position, velocity, system)
        lower, upper = whole.room(sets)
        feasible = (counts >= needed) & np.isfinite(sets).all(1) & ((lower <= 0) & (upper >= 0)).all(1)
        sets[~feasible] = np.nan

        seed = None if previous is None else padded(previous)[-1]
        chosen, size = np.flatnonzero(feasible), 1 if warm_start else _BATCH
        flat = is_equatorial(sets)
        runs = np.split(chosen, np.flatnonzero(np.diff(flat[chosen])) + 1)
        for arcs in (run[first : first + size] for run in runs for first in range(0, len(run), size)):
            problem = whole.select(arcs)
            start = sets[arcs] if seed is None else _seeded(problem, sets[arcs], seed)
            method = solve_equatorial if flat[arcs[0]] else solve
            fitted, _, iterations[arcs], converged[arcs] = method(problem, start, solver == "lm", max_iterations)
            fitted = normalised(fitted)
            sets[arcs] = quantiser.quantise(problem, fitted, converged[arcs]) if quantise else fitted
            squares = problem.squared_errors(sets[arcs])
            errors[arcs] = np.where(usable[arcs], np.sqrt(squares * counts[arcs, None]), np.nan)
            if warm_start and squares.sum() <= tolerance**2:
                seed = fitted[0]
        worst = np.fmax.reduce(errors, axis=1, initial=np.nan)
        rms = np.where(np.isnan(worst), np.nan, np.sqrt(np.nansum(errors**2, axis=1) / counts))

    problems = tuple(
        _verdict(count, times.shape[1], needed, error, tolerance, steps, done)
        for count, error, steps, done in zip(
            *(each.tolist() for each in (counts, rms, iterations, converged)), strict=True
        )
    )
    return Fits(sets, errors, rms, worst, iterations, converged, problems)


def _checked(
    toes: ArrayLike, times: ArrayLike, position: ArrayLike, velocity: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    toes, times = np.array(toes, float, ndmin=1), np.array(times, float, ndmin=2)
    position = np.array(position, float, ndmin=3, order="C")
    if toes.ndim != 1 or times.ndim != 2 or len(times) != len(toes) or position.shape != (*times.shape, 3):
        raise ValueError(
            f"toes, times and positions must have shapes (k,), (k, m) and (k, m, 3), "
            f"not {toes.shape}, {times.shape} and {position.shape}"
        )
    if velocity is None:
        return toes, times, position, None
    velocity = np.array(velocity, float, ndmin=3)
    if velocity.shape != position.shape:
        raise ValueError(f"velocities must have the positions' shape {position.shape}, not {velocity.shape}")
    return toes, times, position, velocity


def _repeated(times: np.ndarray) -> np.ndarray:
    order, repeated = np.argsort(times, axis=1), np.zeros(times.shape, bool)
    np.put_along_axis(repeated, order[:, 1:], np.diff(np.take_along_axis(times, order, 1)) == 0, 1)
    return repeated


def _seeded(problem: Problem, sets: np.ndarray, seed: np.ndarray) -> np.ndarray:
    """Chang's start (section 4.1): osculating elements, with another set's corrections wherever they are allowed."""
    values = seed[problem.columns]
    taken = problem.columns[(problem.columns >= DELTA_N) & (values >= problem.lowest) & (values <= problem.highest)]
    sets[:, taken] = seed[taken]
    return sets


def _verdict(
    count: int, wanted: int, needed: int, rms: float, tolerance: float, iterations: int, converged: bool
) -> str | None:
    if count < needed:
        return f"too few samples: {count} are usable and {needed} are needed"
    if not rms < np.inf:
        return "the positions lie on no orbit that the set can hold"
    if count < wanted:
        return f"gap: {wanted - count} of {wanted} samples are missing, repeated or not finite"
    if not converged:
        return f"not converged after {iterations} iteration{'s' * (iterations != 1)}"
    if rms > tolerance:
        return f"range error of {rms:.2f} m RMS is over {tolerance:g} m: a manoeuvre, a jump or too long an arc"
    return None
