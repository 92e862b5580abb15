"""The first guess: osculating elements at toe, with every correction zero (Takasu, section 4)."""

import numpy as np

from fitting.algorithm import week_angles
from fitting.parameters import COUNT, I0, M0, NODE, PERIGEE, SQRT_A, E
from fitting.samples import Samples
from fitting.systems import System

_VELOCITY_MISMATCH = 0.05  # a velocity that differs more from the positions' own is absent, or in the wrong unit


def osculating(samples: Samples, system: System) -> np.ndarray:
    """Parameters (k, 33) from the three samples nearest to each toe. An arc that is on no ellipse gets NaN."""
    arcs = np.arange(len(samples.toes))[:, None]
    distance = np.where(samples.usable, np.abs(samples.ages), np.inf)
    nearest = np.argsort(distance, axis=1, kind="stable")[:, :3]
    in_time_order = np.argsort(samples.ages[arcs, nearest], axis=1)
    nearest = nearest[arcs, in_time_order]
    ages, position_ecef = samples.ages[arcs, nearest], samples.position[arcs, nearest]

    position = _to_reference_plane(position_ecef, ages, system)
    velocity = _herrick_gibbs(position, samples.radius[arcs, nearest], ages, system.gm)
    if samples.velocity is not None:
        inertial = samples.velocity[arcs, nearest] + np.cross([0.0, 0.0, system.earth_rate], position_ecef)
        given = _to_reference_plane(inertial, ages, system)[:, 1]
        agrees = np.linalg.norm(given - velocity, axis=1) < _VELOCITY_MISMATCH * np.linalg.norm(given, axis=1)
        velocity[agrees] = given[agrees]

    parameters = _keplerian_elements(position[:, 1], velocity, system.gm)
    mean_motion = np.sqrt(system.gm) / parameters[:, SQRT_A] ** 3
    parameters[:, M0] -= mean_motion * ages[:, 1]
    parameters[:, NODE] += week_angles(system, samples.toes)
    return parameters


def _to_reference_plane(vectors: np.ndarray, ages: np.ndarray, system: System) -> np.ndarray:
    """From Earth-fixed axes to the elements' own: those at toe, tilted for BeiDou GEO."""
    sin_spin, cos_spin = np.sin(system.earth_rate * ages), np.cos(system.earth_rate * ages)
    sin_tilt, cos_tilt = np.sin(system.tilt), np.cos(system.tilt)
    x, y, z = np.moveaxis(vectors, -1, 0)
    x, y = cos_spin * x - sin_spin * y, sin_spin * x + cos_spin * y
    y, z = cos_tilt * y + sin_tilt * z, cos_tilt * z - sin_tilt * y
    return np.stack([x, y, z], -1)


def _herrick_gibbs(position: np.ndarray, radius: np.ndarray, ages: np.ndarray, gm: float) -> np.ndarray:
    """The velocity at the middle of three positions: a parabola's slope, corrected by the two-body acceleration."""
    before, after = np.diff(ages, axis=1).T
    span = before + after
    factors = np.stack([-after, after - before, before], 1)
    products = np.stack([before * span, before * after, after * span], 1)
    weights = factors * (1 / products + gm / (12 * radius**3))
    return np.einsum("km,kmx->kx", weights, position)


def _keplerian_elements(position: np.ndarray, velocity: np.ndarray, gm: float) -> np.ndarray:
    """Angles come from atan2 and from differences, so circular and equatorial orbits need no special case."""
    radius = np.linalg.norm(position, axis=1)
    a = 1 / (2 / radius - (velocity**2).sum(1) / gm)

    hx, hy, hz = np.cross(position, velocity).T
    inclination = np.arctan2(np.hypot(hx, hy), hz)
    node = np.arctan2(hx, -hy)
    x, y, z = position.T
    sin_node, cos_node = np.sin(node), np.cos(node)
    toward_node = x * cos_node + y * sin_node
    ahead_of_node = (y * cos_node - x * sin_node) * np.cos(inclination) + z * np.sin(inclination)
    argument_of_latitude = np.arctan2(ahead_of_node, toward_node)

    e_cos = 1 - radius / a
    e_sin = (position * velocity).sum(1) / np.sqrt(gm * a)
    e = np.hypot(e_cos, e_sin)
    eccentric_anomaly = np.arctan2(e_sin, e_cos)
    true_anomaly = np.arctan2(np.sqrt(1 - e * e) * np.sin(eccentric_anomaly), np.cos(eccentric_anomaly) - e)

    parameters = np.zeros((len(position), COUNT))
    parameters[:, SQRT_A] = np.sqrt(a)
    parameters[:, E] = e
    parameters[:, I0] = inclination
    parameters[:, NODE] = node
    parameters[:, PERIGEE] = argument_of_latitude - true_anomaly
    parameters[:, M0] = eccentric_anomaly - e_sin
    return parameters
