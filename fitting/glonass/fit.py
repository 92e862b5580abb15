"""Fit GLONASS records to short arcs of an orbit, and straight lines to its clock.

The message is coarse: 0.49 m, 0.95 mm/s and 0.93 µm/s². Rounding each field by itself costs 20 cm of range, nearly all
of it radial. So the nine are rounded together, to the point of the grid with the least range error.
"""

import numpy as np

from fitting.arcs import Fits
from fitting.glonass.lattice import nearest_integers
from fitting.glonass.message import FIELDS, STATE
from fitting.glonass.orbit import EARTH_RATE, integrate
from fitting.range_error import range_weights

_LIGHT_SPEED = 299_792_458.0
_STEPS = np.array([FIELDS[name].scale for name in STATE])
_HIGHEST = np.array([FIELDS[name].highest for name in STATE])
_ITERATIONS = 2  # of Gauss-Newton. The first guess is within metres, and the partials are good to a few per cent
_TURN = np.array([[0.0, EARTH_RATE, 0.0], [-EARTH_RATE, 0.0, 0.0], [0.0, 0.0, 0.0]])  # −ω×


def fit_states(
    ages: np.ndarray,
    position_ecef: np.ndarray,
    guess: np.ndarray,
    *,
    quantise: bool = True,
    tolerance: float = 1.0,
) -> Fits:
    """A record for each of k arcs of positions (k, m, 3), at the same seconds from tb (m,), by least range error.

    `guess` (k, 6) is the position and velocity at tb. The result's `parameters` are (k, 9), in the order of `STATE`.
    A record whose RMS range error is over `tolerance` metres is marked.
    """
    whole = (np.linalg.norm(position_ecef, axis=-1) > 0).all(axis=1) & np.isfinite(position_ecef).all(axis=(1, 2))
    states, errors = np.full((len(whole), len(STATE)), np.nan), np.full(position_ecef.shape[:2], np.nan)
    states[whole], errors[whole] = _solve(ages, position_ecef[whole], guess[whole], quantise)

    rms = np.sqrt(np.mean(errors**2, axis=1))
    problems: list[str | None] = [None] * len(whole)
    for row in np.flatnonzero((np.abs(states) > _HIGHEST).any(axis=1) & quantise):
        problems[row] = "the orbit needs a value that is beyond its field in the message"
    for row in np.flatnonzero(~(rms <= tolerance)):
        problems[row] = f"the fit misses by {rms[row]:.2f} m RMS, over the tolerance of {tolerance:g} m"
    for row in np.flatnonzero(~whole):
        problems[row] = "a sample is missing or not finite"
    return Fits(states, errors, rms, errors.max(axis=1), whole * _ITERATIONS, whole, tuple(problems))


def fit_clocks(ages: np.ndarray, clock: np.ndarray, *, quantise: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """−τn and γn (k, 2), and RMS errors (k,) in metres, of offsets (k, m) at seconds (m,) symmetric about tb.

    An arc that lacks a sample gets NaN. The symmetry makes the two independent, so plain rounding is the best.
    """
    terms = np.column_stack([clock.mean(axis=1), clock @ ages / (ages @ ages)])
    if quantise:
        for column, field in enumerate((FIELDS["af0"], FIELDS["af1"])):
            rounded = np.rint(terms[:, column] / field.scale) * field.scale
            terms[:, column] = np.clip(rounded, field.lowest, field.highest)
    residuals = terms[:, :1] + terms[:, 1:] * ages - clock
    return terms + 0.0, _LIGHT_SPEED * np.sqrt(np.mean(residuals**2, axis=1))  # the sum turns −0 into 0


def _solve(ages: np.ndarray, target: np.ndarray, guess: np.ndarray, quantise: bool) -> tuple[np.ndarray, np.ndarray]:
    """The records (k, 9) and their range errors (k, m). Unknowns are counted in steps of their fields."""
    count, samples = target.shape[:2]
    weights = _range_weights(target)

    def weighted_errors(states: np.ndarray) -> np.ndarray:
        position, _ = integrate(states, np.broadcast_to(ages, (count, samples)))
        return np.matvec(weights, position - target)

    design = (weights @ (_partials(ages) * _STEPS)).reshape(count, 3 * samples, len(STATE))
    normal = design.mT @ design
    states = np.column_stack([guess, np.zeros((count, 3))])
    for _ in range(_ITERATIONS):
        gradient = design.mT @ weighted_errors(states).reshape(count, 3 * samples, 1)
        states = states - np.linalg.solve(normal, gradient)[..., 0] * _STEPS
    if quantise:
        # The search fixes the last unknowns first, and is shortest if those are the coarsest: position and velocity.
        reversed_triangles = np.linalg.cholesky(normal[:, ::-1, ::-1]).mT
        states = nearest_integers(reversed_triangles, (states / _STEPS)[:, ::-1])[:, ::-1] * _STEPS + 0.0
    return states, np.linalg.norm(weighted_errors(states), axis=-1)


def _range_weights(position: np.ndarray) -> np.ndarray:
    """Matrices (..., 3, 3) that turn a position error into a vector as long as its range error."""
    radius = np.linalg.norm(position, axis=-1)
    up = position / radius[..., None]
    radial, across = (weight[..., None, None] for weight in range_weights(radius))
    return across * np.eye(3) + (radial - across) * up[..., :, None] * up[..., None, :]


def _partials(ages: np.ndarray) -> np.ndarray:
    """∂position/∂state (m, 3, 9) with the Coriolis term. The gravity gradient, 2% at most, is left out."""
    t = ages[:, None, None]
    by_position = np.broadcast_to(np.eye(3), (len(ages), 3, 3))
    by_velocity = t * np.eye(3) + t**2 * _TURN
    by_acceleration = t**2 / 2 * np.eye(3) + t**3 / 3 * _TURN
    return np.concatenate([by_position, by_velocity, by_acceleration], axis=-1)
