"""Störmer's multistep method with a fixed step and one force evaluation a step, for `LANES` orbits at once
(Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, III.10).

The smooth accelerations go through the multistep formula. Radiation pressure, which shadows switch, is added
as an impulse at each step, so that no polynomial is ever fitted across a shadow's edge.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fitting.compiled import inner, kernel
from fitting.compiled.lanes import LANES, Lanes, packed, scratch, spread
from fitting.compiled.vectors import Vector, into_frame, out_of_frame, packed_vectors, vector
from predictor.dynamics.bodies import GM_MOON, GM_SUN
from predictor.dynamics.gravity import gravity, gravity_gradient
from predictor.dynamics.grid import stencil
from predictor.dynamics.ocean_tides import set_tides
from predictor.dynamics.radiation import AXES, add_sensitivities, radiation, set_geometry
from predictor.dynamics.relativity import relativity
from predictor.dynamics.shadow import sunlight
from predictor.dynamics.solid_tide import solid_tide
from predictor.dynamics.third_body import third_body, third_body_gradient

HISTORY = 13  # accelerations that the multistep formula remembers
_COLUMNS = 1 + 6  # the orbit, then the state transition matrix
_SUN, _SUN_VELOCITY, _MOON, _MOON_VELOCITY = range(3, 7)  # in a row of the table, after the Earth's three axes
_SWEEPS = 9  # of the fixed-point iteration that finds the first HISTORY steps


class Steps(NamedTuple):
    """From an epoch in one direction of time, with all that does not depend on the satellite."""

    step: float
    table: np.ndarray  # (nodes, 7, 3): the Earth's axes, and the states of the Sun and of the Moon
    tides: np.ndarray  # each node's `tidal_terms`, or no rows
    gravity: np.ndarray  # the field's terms
    shadow_flattening: float
    rows: np.ndarray  # (at least HISTORY): where each node is written, or −1. The integration ends with them


@cache
def multistep_weights() -> np.ndarray:
    """Weights of the remembered accelerations for the step that leaves node n of them, shape (HISTORY, 2, HISTORY).

    The first row changes the mean velocity from one step to the next; the second adds what the velocity at
    the step's end has over that mean. Both integrate the Lagrange polynomials against a ramp.
    """
    nodes, gauss = np.polynomial.legendre.leggauss(HISTORY)
    nodes, gauss = (nodes + 1) / 2, gauss / 2
    lagrange = np.array([stencil(0.0, 1.0, HISTORY, n + nodes, HISTORY)[1] for n in range(HISTORY)])
    rising, falling = (gauss * nodes) @ lagrange, (gauss * (1 - nodes)) @ lagrange
    falling[1:] += rising[:-1]
    return np.stack([falling, rising], axis=1)


def integrate(
    steps: Steps, state: np.ndarray, parameters: np.ndarray, normal_below: np.ndarray, free: np.ndarray, out: np.ndarray
) -> None:
    """From initial states (6, LANES), radiation parameters (terms, LANES) and the sines of the attitude's limit of β.

    `out` is (nodes, columns, 3 or 6 components, LANES). Its columns are the orbit alone, or also the partials by the
    initial state and by the parameters in `free`.
    """
    columns = min(out.shape[1], _COLUMNS)
    initial = np.zeros((2, columns, 3, LANES))
    initial[:, 0] = state.reshape(2, 3, LANES)
    initial[:, 1:] = np.eye(6).reshape(6, 2, 3).swapaxes(0, 1)[:, : columns - 1, :, None]
    lanes = scratch((3, columns, 3), (2, HISTORY, columns, 3), (AXES, 3), (len(parameters),), (len(free), 2, 3))
    surroundings = (steps.table, steps.tides, steps.gravity.copy(), steps.shadow_flattening)
    spacecraft = (np.array([*parameters, normal_below], float), free)
    vectors_out = out.reshape(*out.shape[:2], -1, 3, LANES)
    _integrate(steps.step, *surroundings, multistep_weights(), initial, *spacecraft, steps.rows, vectors_out, *lanes)


@kernel
def _integrate(
    step: float,
    table: np.ndarray,
    tides: np.ndarray,
    field: np.ndarray,
    shadow_flattening: float,
    weights: np.ndarray,
    lane_initial: np.ndarray,
    lane_spacecraft: np.ndarray,
    free: np.ndarray,
    rows: np.ndarray,
    lane_out: np.ndarray,
    lane_motion: np.ndarray,
    lane_history: np.ndarray,
    lane_axes: np.ndarray,
    lane_shapes: np.ndarray,
    lane_sensitivity: np.ndarray,
) -> None:
    initial, out, motion = packed_vectors(lane_initial), packed_vectors(lane_out), packed_vectors(lane_motion)
    history, sensitivity = packed_vectors(lane_history), packed_vectors(lane_sensitivity)
    axes, shapes, spacecraft = packed_vectors(lane_axes), packed(lane_shapes), packed(lane_spacecraft)
    positions, velocities, mean_velocities = motion[0], motion[1], motion[2]  # the last over the step before
    remembered, renewed = history[0], history[1]
    zero, one = vector(0.0, 0.0, 0.0), spread(1.0)
    last_steady = older_steady = last_sunlit = older_sunlit = zero
    last_light = one, one

    for sweep in range(_SWEEPS + 1):
        for column in range(len(positions)):
            positions[column] = initial[0, column]
            velocities[column] = mean_velocities[column] = initial[1, column]
            for node in range(HISTORY):
                remembered[node, column] = renewed[node, column]

        for node in range(len(rows) if sweep == _SWEEPS else HISTORY):
            row, position, velocity = table[node], positions[0], velocities[0]
            if len(tides):
                set_tides(field, tides[node])
            _gravitate(row, field, positions, velocity, renewed[node] if node < HISTORY else remembered[node % HISTORY])

            # Radiation pressure, as an impulse from the half step before the node and one from the half step after.
            sun = _read(row, _SUN), _read(row, _SUN_VELOCITY)
            moon = _read(row, _MOON), _read(row, _MOON_VELOCITY)
            light = sunlight((position, velocity), sun, moon, step, shadow_flattening)
            flux = set_geometry(position, velocity, sun[0], spacecraft[-1], axes, shapes)
            steady, lit, dark = radiation(spacecraft, axes, shapes)
            sunlit = flux * lit
            before, after = step / 2 if node else 0.0, step / 2
            kick_before = before * (steady + dark + light[0] * (sunlit - dark))
            kick_after = after * (steady + dark + light[1] * (sunlit - dark))

            if sweep == _SWEEPS:
                # The velocity at a node holds the part of its impulse that comes before it. The position holds none.
                early = before if rows[node] >= 0 and out.shape[2] > 1 else 0.0
                if early:
                    add_sensitivities(sensitivity, free, positions, axes, shapes, flux, early, early * light[0])
                if rows[node] >= 0:
                    _record(motion, kick_before, sensitivity, out[rows[node]])
                late, late_lit = before - early + after, (before - early) * light[0] + after * light[1]
                add_sensitivities(sensitivity, free, positions, axes, shapes, flux, late, late_lit)

            change = _srp_change(node, (one, one), steady, last_steady, older_steady)
            change += _srp_change(node, last_light, sunlit, last_sunlit, older_sunlit)
            last_steady, older_steady, last_sunlit, older_sunlit = steady, last_steady, sunlit, last_sunlit
            last_light = light
            mean_velocities[0] += kick_before + kick_after + step * change
            _advance(motion, remembered, weights, node, step)


@inner
def _read(row: np.ndarray, which: int) -> Vector:
    return vector(row[which, 0], row[which, 1], row[which, 2])


@inner
def _gravitate(row: np.ndarray, field: np.ndarray, positions: np.ndarray, velocity: Vector, out: np.ndarray) -> None:
    """The smooth accelerations: of the orbit, and of each column of the state transition matrix."""
    position, sun, moon = positions[0], _read(row, _SUN), _read(row, _MOON)
    x_axis, y_axis, pole = _read(row, 0), _read(row, 1), _read(row, 2)
    total = out_of_frame(x_axis, y_axis, pole, gravity(into_frame(x_axis, y_axis, pole, position), field))
    total += third_body(position, sun, GM_SUN) + third_body(position, moon, GM_MOON)
    total += solid_tide(position, sun, GM_SUN) + solid_tide(position, moon, GM_MOON)
    out[0] = total + relativity(position, velocity)
    for column in range(1, len(positions)):
        offset = positions[column]
        by_sun = third_body_gradient(position, sun, GM_SUN, offset)
        by_moon = third_body_gradient(position, moon, GM_MOON, offset)
        out[column] = gravity_gradient(position, pole, offset) + by_sun + by_moon


@inner
def _srp_change(node: int, light: tuple[Lanes, Lanes], now: Vector, last: Vector, older: Vector) -> Vector:
    """SRP that turns with the orbit is not quite its own average over a step. This is the difference, a step late."""
    before, after = light
    if node > 1:
        return (after - before) / 6 * (now - last) + (after + before) / 24 * (now - 2 * last + older)
    return node * after / 6 * (now - last)


@inner
def _advance(motion: np.ndarray, history: np.ndarray, weights: np.ndarray, node: int, step: float) -> None:
    """`history` is a ring."""
    own = weights[node if node < HISTORY else HISTORY - 1]
    oldest = 0 if node < HISTORY else (node + 1) % HISTORY
    for column in range(motion.shape[1]):
        kick = lead = vector(0.0, 0.0, 0.0)
        for j in range(HISTORY):
            acceleration = history[oldest + j if oldest + j < HISTORY else oldest + j - HISTORY, column]
            kick += own[0, j] * acceleration
            lead += own[1, j] * acceleration
        mean_velocity = motion[2, column] + step * kick
        motion[0, column] += step * mean_velocity
        motion[1, column] = mean_velocity + step * lead
        motion[2, column] = mean_velocity


@inner
def _record(motion: np.ndarray, kick: Vector, sensitivity: np.ndarray, out: np.ndarray) -> None:
    """`out` is (columns, then free parameters; position, and perhaps velocity)."""
    for part in range(out.shape[1]):
        own = motion[part]
        for column in range(len(own)):
            out[column, part] = own[column]
        for place in range(len(sensitivity)):
            by_position = out_of_frame(own[1], own[2], own[3], sensitivity[place, 0])
            out[len(own) + place, part] = by_position + out_of_frame(own[4], own[5], own[6], sensitivity[place, 1])
        if part:
            out[0, part] += kick
