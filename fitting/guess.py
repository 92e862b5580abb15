"""The first guess: osculating elements at toe, with every correction zero (Takasu, section 4)."""

import numpy as np

from fitting.parameters import COUNT, I0, M0, NODE, PERIGEE, SQRT_A, E
from fitting.systems import System


def osculating(
    toes: np.ndarray, times: np.ndarray, position: np.ndarray, velocity: np.ndarray | None, system: System
) -> np.ndarray:
    """Parameters (k, 33) from the samples nearest to each toe. An arc that is on no ellipse gets NaN."""
    ages = times - toes[:, None]
    nearness = np.where(np.isfinite(position).all(-1) & np.isfinite(ages), np.abs(ages), np.inf)
    arcs = np.arange(len(toes))[:, None]
    three = np.argsort(nearness, axis=1, kind="stable")[:, :3]
    three = three[arcs, np.argsort(ages[arcs, three], axis=1)]
    ages, points = ages[arcs, three], position[arcs, three]
    inertial = _to_reference_plane(points, ages, system)
    speed = _herrick_gibbs(inertial, ages, system.gm)
    if velocity is not None:
        given = velocity[arcs, three] + np.cross([0.0, 0.0, system.earth_rate], points)
        given = _to_reference_plane(given, ages, system)[:, 1]
        # Velocities that contradict the positions are absent, or in the wrong unit.
        agrees = np.linalg.norm(given - speed, axis=1) < 0.05 * np.linalg.norm(given, axis=1)
        speed[agrees] = given[agrees]
    parameters = _elements(inertial[:, 1], speed, system.gm)
    parameters[:, M0] -= np.sqrt(system.gm) / parameters[:, SQRT_A] ** 3 * ages[:, 1]
    parameters[:, NODE] += system.earth_rate * system.second_of_week(toes)
    return parameters


def _to_reference_plane(vectors: np.ndarray, ages: np.ndarray, system: System) -> np.ndarray:
    """From Earth-fixed axes to the elements' own: those at toe, tilted for BeiDou GEO."""
    sine, cosine = np.sin(system.earth_rate * ages), np.cos(system.earth_rate * ages)
    x, y, z = np.moveaxis(vectors, -1, 0)
    x, y = cosine * x - sine * y, sine * x + cosine * y
    sine, cosine = np.sin(system.tilt), np.cos(system.tilt)
    return np.stack([x, cosine * y + sine * z, cosine * z - sine * y], -1)


def _herrick_gibbs(points: np.ndarray, ages: np.ndarray, gm: float) -> np.ndarray:
    """The velocity at the middle of three positions: a parabola's slope, corrected by the two-body acceleration."""
    before, after = np.diff(ages, axis=1).T
    span = before + after
    factors = np.stack([-after, after - before, before], 1)
    products = np.stack([before * span, before * after, after * span], 1)
    weights = factors * (1 / products + gm / (12 * np.linalg.norm(points, axis=-1) ** 3))
    return np.einsum("km,kmx->kx", weights, points)


def _elements(position: np.ndarray, velocity: np.ndarray, gm: float) -> np.ndarray:
    """Angles come from atan2 and from differences, so circular and equatorial orbits need no special case."""
    radius = np.linalg.norm(position, axis=1)
    a = 1 / (2 / radius - (velocity**2).sum(1) / gm)
    hx, hy, hz = np.cross(position, velocity).T
    inclination, node = np.arctan2(np.hypot(hx, hy), hz), np.arctan2(hx, -hy)
    x, y, z = position.T
    ahead = (y * np.cos(node) - x * np.sin(node)) * np.cos(inclination) + z * np.sin(inclination)
    latitude = np.arctan2(ahead, x * np.cos(node) + y * np.sin(node))
    e_cos, e_sin = 1 - radius / a, (position * velocity).sum(1) / np.sqrt(gm * a)
    e, eccentric = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos)
    true = np.arctan2(np.sqrt(1 - e * e) * np.sin(eccentric), np.cos(eccentric) - e)

    parameters = np.zeros((len(position), COUNT))
    parameters[:, [SQRT_A, E, I0, NODE, PERIGEE, M0]] = np.stack(
        [np.sqrt(a), e, inclination, node, latitude - true, eccentric - e_sin], 1
    )
    return parameters
