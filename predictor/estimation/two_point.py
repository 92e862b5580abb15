"""Seppänen's estimator (Autonomous satellite orbit prediction): one set a satellite, seen at two times.

The position at the later time is held. All the velocities there, and the pole, are chosen so that the orbits,
integrated backward, meet the broadcast states at the earlier time.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from predictor.dynamics import ARCSEC, STEP, EarthOrientation, Orbits, World, propagate_with_partials
from predictor.estimation.subject import (
    FEWEST_FOR_POLE,
    Estimate,
    Solution,
    Subject,
    carry_to,
    centre_of_mass,
    orbits_of,
)
from predictor.navigation import broadcast
from predictor.navigation.records import Rejection
from predictor.time import HOUR

FIRST_POLE = (0.05, 0.35)  # arcseconds
_WEIGHTS = np.repeat([1.0, 1000.0], 3)  # squared in the cost
# From toe. The other systems' sets do not hold for an hour and a half on both sides.
_TIMES = {"G": (-1.5 * HOUR, 1.5 * HOUR), "E": (0.0, 3 * HOUR), "C": (-HOUR, HOUR), "J": (-HOUR, HOUR)}
_OUTLIER, _HOPELESS = 10.0, 100.0  # weighted metres of residual; a healthy satellite leaves about 1
# How x and y of the pole turn an Earth-fixed state, per arcsecond.
_POLE_TURNS = ARCSEC * np.kron(
    np.eye(2), np.array([[[0, 0, 1], [0, 0, 0], [-1, 0, 0]], [[0, 0, 0], [0, 0, -1], [0, 1, 0]]])
)


@dataclass(frozen=True, eq=False)
class _Pairs:
    times: np.ndarray  # (satellites, 2)
    states: np.ndarray  # (satellites, 2, 6): Earth-fixed, of the centre of mass
    orbits: Orbits  # for the forces alone

    def __getitem__(self, chosen: np.ndarray) -> _Pairs:
        return _Pairs(self.times[chosen], self.states[chosen], self.orbits[chosen])


def estimate_two_point(subjects: Sequence[Subject], world: World, solve_pole: bool) -> Solution:
    sets, crafts = [subject.sets[-1] for subject in subjects], [subject.crafts[0] for subject in subjects]
    times = np.array([each.toe + np.array(_TIMES[each.system]) for each in sets])
    if solve_pole:
        world = _with_pole(world, np.array(FIRST_POLE))
    found = broadcast.states(sets, times)
    antennas = [craft.antenna for craft in crafts for _ in range(2)]
    antenna_states = np.concatenate([found.position_ecef, found.velocity_ecef], axis=-1).reshape(-1, 6)
    inertial = centre_of_mass(world, times.ravel(), antenna_states, antennas)
    states = world.sky.to_earth_fixed(times.ravel(), inertial, world.orientation).reshape(-1, 2, 6)
    pairs = _Pairs(times, states, orbits_of(0.0, inertial[1::2], crafts))

    notes, voters = [], np.array([subject.orbit == "MEO" for subject in subjects])
    while solve_pole and voters.sum() >= FEWEST_FOR_POLE:
        _, misses, solved = _solve(pairs[voters], world, True)
        if misses.max() < _OUTLIER:
            world = solved
            break
        voters[np.flatnonzero(voters)[misses.argmax()]] = False
    else:
        if solve_pole:
            notes.append(f"too few satellites to see the pole: it is held at {FIRST_POLE[0]}″, {FIRST_POLE[1]}″")
    velocities, misses, _ = _solve(pairs, world, False)

    epoch = times.max() // STEP * STEP
    later = world.sky.to_inertial(times[:, 1], np.hstack([states[:, 1, :3], velocities]), world.orientation)
    carried = carry_to(world, epoch, times[:, 1], later, crafts)
    estimates, rejected = [], []
    for k, subject in enumerate(subjects):
        if misses[k] < _HOPELESS:
            estimates.append(Estimate(subject, crafts[k], carried[k], times[k, 1], None, max(1.0, misses[k] / 2)))
        else:
            rejected.append(Rejection(subject.sat, None, "its last set follows no orbit that the forces allow"))
    return Solution(world, epoch, estimates, (), rejected, notes)


def _solve(pairs: _Pairs, world: World, solve_pole: bool) -> tuple[np.ndarray, np.ndarray, World]:
    """The later velocities, each satellite's weighted residual, and the world with the pole that was found."""
    from scipy.optimize import least_squares

    count, first = len(pairs.times), pairs.states[:, 1, 3:]
    last: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    # The unknowns are changes, in mm/s and arcseconds.
    def unpack(unknowns: np.ndarray) -> tuple[np.ndarray, World]:
        turned = _with_pole(world, FIRST_POLE + unknowns[-2:]) if solve_pole else world
        return first + unknowns[: 3 * count].reshape(-1, 3) / 1e3, turned

    def linearised(unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if unknowns.tobytes() not in last:
            residual, by_velocity, by_pole = misfit(pairs, *unpack(unknowns))
            jacobian = np.einsum("ij,iab->iajb", np.eye(count), by_velocity / 1e3).reshape(6 * count, -1)
            last.clear()
            last[unknowns.tobytes()] = (
                residual.ravel(),
                np.hstack([jacobian, by_pole.reshape(-1, 2)])[:, : len(unknowns)],
            )
        return last[unknowns.tobytes()]

    start = np.zeros(3 * count + 2 * solve_pole)
    fit = least_squares(
        lambda x: linearised(x)[0], start, lambda x: linearised(x)[1], method="lm", ftol=1e-6, max_nfev=20
    )
    velocities, turned = unpack(fit.x)
    return velocities, np.linalg.norm(fit.fun.reshape(-1, 6), axis=1), turned


def misfit(pairs: _Pairs, velocities: np.ndarray, world: World) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weighted residuals (satellites, 6), and their partials by the later velocity and by the pole."""
    later = np.hstack([pairs.states[:, 1, :3], velocities])
    turns = world.sky.state_rotation(pairs.times.ravel(), world.orientation).reshape(-1, 2, 6, 6)
    to_inertial = np.linalg.inv(turns[:, 1])
    orbits = replace(pairs.orbits, state=np.matvec(to_inertial, later))
    earlier, partials = np.empty_like(later), np.empty_like(to_inertial)
    for early, late in np.unique(pairs.times, axis=0):
        group = (pairs.times == (early, late)).all(axis=1)
        states, slopes = propagate_with_partials(world, replace(orbits[group], epoch=late), np.array([early]))
        earlier[group], partials[group] = states[:, 0], slopes[:, 0]
    earlier, partials = np.matvec(turns[:, 0], earlier), turns[:, 0] @ partials @ to_inertial
    by_pole = np.einsum("pab,sb->sap", _POLE_TURNS, earlier) - partials @ np.einsum("pab,sb->sap", _POLE_TURNS, later)
    return (earlier - pairs.states[:, 0]) * _WEIGHTS, partials[..., 3:] * _WEIGHTS[:, None], by_pole * _WEIGHTS[:, None]


def _with_pole(world: World, pole_arcsec: np.ndarray) -> World:
    values = world.orientation.values.copy()
    values[:, :2] = pole_arcsec * ARCSEC
    return replace(world, orientation=EarthOrientation(world.orientation.days, values))
