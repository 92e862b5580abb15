"""Störmer's multistep method with a fixed step and one force evaluation a step, for up to 32 orbits at once
(Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, III.10).

The smooth accelerations go through the multistep formula. Radiation pressure, which shadows switch, is added
as an impulse at each step, so that no polynomial is ever fitted across a shadow's edge.
"""

from functools import cache

import numpy as np

from fitting.compiled import inner, kernel_across_files
from predictor.dynamics.bodies import GM_MOON, GM_SUN
from predictor.dynamics.gravity import set_gravity, set_gravity_gradient
from predictor.dynamics.grid import stencil
from predictor.dynamics.lanes import COLUMN, HISTORY, LANES, Lanes, X, Y, Z
from predictor.dynamics.ocean_tides import set_tides
from predictor.dynamics.radiation import add_sensitivities, set_radiation
from predictor.dynamics.relativity import add_relativity
from predictor.dynamics.shadow import set_light
from predictor.dynamics.solid_tide import add_solid_tide
from predictor.dynamics.third_body import add_third_body

# Where things lie in a row of the step table, after the rotation matrix: positions and velocities, and the tides.
_SUN, _MOON, _PHASES = 9, 15, 21
_SWEEPS = 9  # of the fixed-point iteration that finds the first HISTORY steps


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


@inner
def _accelerate(w: Lanes, row: np.ndarray, step: float, gravity: np.ndarray) -> None:
    for i in range(3):
        for j in range(3):
            w.rotation[i, j] = row[3 * i + j]
        for j in range(2):
            w.sun[j, i], w.moon[j, i] = row[_SUN + 3 * j + i], row[_MOON + 3 * j + i]
    set_gravity(w, gravity)
    if w.columns > 1:
        set_gravity_gradient(w)
    for first, gm in ((_SUN, GM_SUN), (_MOON, GM_MOON)):
        body = (row[first], row[first + 1], row[first + 2])
        add_third_body(w, body, gm)
        add_solid_tide(w, body, gm)
    add_relativity(w)
    set_light(w, step)
    set_radiation(w)
    g = w.gradient
    for column in range(1, w.columns):
        for k in range(w.count):
            at = np.uint64(column * COLUMN + k)
            ix, iy, iz = at + np.uint64(X), at + np.uint64(Y), at + np.uint64(Z)
            x, y, z = w.position[ix], w.position[iy], w.position[iz]
            w.gravitation[ix] = g[0, k] * x + g[3, k] * y + g[4, k] * z
            w.gravitation[iy] = g[3, k] * x + g[1, k] * y + g[5, k] * z
            w.gravitation[iz] = g[4, k] * x + g[5, k] * y + g[2, k] * z


@inner
def _add_srp_change(w: Lanes, node: int, step: float) -> None:
    """SRP that turns with the orbit is not quite its own average over a step. Adds the difference, a step late."""
    for switched in range(2):
        for k in range(w.count):
            before, after = (w.last_light[0, k], w.last_light[1, k]) if switched else (1.0, 1.0)
            slope = (after - before) / 6 if node > 1 else after / 6 if node else 0.0
            curve = (after + before) / 24 if node > 1 else 0.0
            for axis in range(3):
                at = np.uint64(axis * LANES + k)
                now, last, older = (
                    w.srp_parts[switched, 0, at],
                    w.srp_parts[switched, 1, at],
                    w.srp_parts[switched, 2, at],
                )
                w.mean_velocity[at] += step * (slope * (now - last) + curve * (now - 2 * last + older))
                w.srp_parts[switched, 1, at], w.srp_parts[switched, 2, at] = now, last
    for k in range(w.count):
        w.last_light[0, k], w.last_light[1, k] = w.light[0, k], w.light[1, k]


@inner
def _advance(w: Lanes, weights: np.ndarray, node: int, step: float) -> None:
    # The history is a ring. Turning the weights instead keeps its rows at fixed addresses.
    row, oldest = min(node, HISTORY - 1), max(node + 1 - HISTORY, 0)
    for j in range(HISTORY):
        w.weights[0, (oldest + j) % HISTORY] = weights[row, 0, j]
        w.weights[1, (oldest + j) % HISTORY] = weights[row, 1, j]
    _add_srp_change(w, node, step)
    before = 0.5 if node else 0.0
    for i in range(COLUMN):
        w.mean_velocity[i] += step * (before * w.srp_before[i] + 0.5 * w.srp_after[i])
    for i in range(w.columns * COLUMN):
        kick = lead = 0.0
        for j in range(HISTORY):
            kick += w.weights[0, j] * w.history[j, i]
            lead += w.weights[1, j] * w.history[j, i]
        w.mean_velocity[i] += step * kick
        w.position[i] += step * w.mean_velocity[i]
        w.velocity[i] = w.mean_velocity[i] + step * lead


@inner
def _restart(w: Lanes, initial: np.ndarray) -> None:
    for i in range(w.columns * COLUMN):
        w.position[i] = w.velocity[i] = 0.0
    for i in range(3):
        for k in range(w.count):
            at = i * LANES + k
            w.position[at], w.velocity[at] = initial[k, i], initial[k, 3 + i]
            if w.columns > 1:
                w.position[(1 + i) * COLUMN + at] = w.velocity[(4 + i) * COLUMN + at] = 1.0
    for i in range(w.columns * COLUMN):
        w.mean_velocity[i] = w.velocity[i]
        for j in range(HISTORY):
            w.history[j, i] = w.next_history[j, i]


@inner
def _record(w: Lanes, half_step: float, out: np.ndarray) -> None:
    """`out` is (1 + 6 + free parameters, 3 or 6 components, lanes)."""
    for component in range(out.shape[1]):
        source, axis = w.position if component < 3 else w.velocity, component % 3
        for column in range(w.columns):
            for k in range(w.count):
                w.recorded[column, k] = source[np.uint64(column * COLUMN + axis * LANES + k)]
        if component >= 3:
            for k in range(w.count):
                w.recorded[0, k] += half_step * w.srp_before[np.uint64(axis * LANES + k)]
        for column in range(w.columns):
            for k in range(w.count):
                out[column, component, k] = w.recorded[column, k]
        for place in range(len(out) - w.columns):
            for k in range(w.count):
                partial = 0.0
                for j in range(6):
                    partial += w.recorded[1 + j, k] * w.sensitivity[place, j, k]
                out[w.columns + place, component, k] = partial


@kernel_across_files
def integrate(
    memory: np.ndarray,
    initial: np.ndarray,
    step_table: np.ndarray,
    step: float,
    gravity: np.ndarray,
    tidal: np.ndarray,
    free: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Step through the rows of `step_table`, writing node n to `out[rows[n]]` unless that is negative.

    `gravity` is changed as the tides go, unless `tidal` is empty.
    """
    w = memory[0]
    for sweep in range(_SWEEPS + 1):
        _restart(w, initial)
        for node in range(len(step_table) if sweep == _SWEEPS else HISTORY):
            if len(tidal):
                set_tides(gravity, tidal, step_table[node, _PHASES:], w.tides)
            _accelerate(w, step_table[node], step, gravity)
            if node < HISTORY:
                for i in range(w.columns * COLUMN):
                    w.next_history[node, i] = w.gravitation[i]
            else:
                for i in range(w.columns * COLUMN):
                    w.history[node % HISTORY, i] = w.gravitation[i]
            if sweep == _SWEEPS:
                before = step / 2 if node else 0.0
                # The velocity at a node holds the part of its impulse that comes before it. The position holds none.
                early = before if rows[node] >= 0 and out.shape[2] > 3 else 0.0
                if len(free) and early:
                    add_sensitivities(w, free, early, 0.0)
                if rows[node] >= 0:
                    _record(w, before, out[rows[node]])
                if len(free):
                    add_sensitivities(w, free, before - early, step / 2)
            _advance(w, weights, node, step)
