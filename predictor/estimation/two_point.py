"""Seppänen's estimator (Autonomous satellite orbit prediction): one set a satellite, seen at two times.

The position at the later time is held. All the velocities there, and the pole, are chosen so that the orbits,
integrated backward, meet the broadcast states at the earlier time.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from predictor.dynamics import ARCSEC, STEP, EarthOrientation, Environment, Orbits, propagate_with_partials
from predictor.estimation.solution import (
    FEWEST_FOR_POLE,
    OrbitEstimate,
    OrbitSolution,
    carry_to,
    centre_of_mass,
    orbits_of,
    orientation_voters,
)
from predictor.navigation import RecordTable, broadcast
from predictor.navigation.records import Rejection
from predictor.navigation.systems import system_for
from predictor.screening.satellite import Satellite

FIRST_POLE = (0.05, 0.35)  # arcseconds
_WEIGHTS = np.repeat([1.0, 1000.0], 3)  # squared in the cost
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


def estimate_two_point(satellites: Sequence[Satellite], environment: Environment, solve_pole: bool) -> OrbitSolution:
    records = RecordTable.join([each.history.records[-1:] for each in satellites if each.history])
    priors = [each.priors[0] for each in satellites]
    times = records.toe[:, None] + [system_for(each.sat).two_point_times for each in satellites]
    if solve_pole:
        environment = _with_pole(environment, np.array(FIRST_POLE))
    found = broadcast.states(records, times)
    antennas = [prior.antenna for prior in priors for _ in range(2)]
    antenna_states = np.concatenate([found.position_ecef, found.velocity_ecef], axis=-1).reshape(-1, 6)
    inertial = centre_of_mass(environment, times.ravel(), antenna_states, antennas)
    states = environment.tables.to_earth_fixed(times.ravel(), inertial, environment.orientation).reshape(-1, 2, 6)
    pairs = _Pairs(times, states, orbits_of(0.0, inertial[1::2], priors))

    notes, voters = [], orientation_voters(satellites) & [each.orbit == "MEO" for each in satellites]
    while solve_pole and voters.sum() >= FEWEST_FOR_POLE:
        _, misses, solved = _solve(pairs[voters], environment, True)
        if misses.max() < _OUTLIER:
            environment = solved
            break
        voters[np.flatnonzero(voters)[misses.argmax()]] = False
    else:
        if solve_pole:
            notes.append(f"too few satellites to see the pole: it is held at {FIRST_POLE[0]}″, {FIRST_POLE[1]}″")
    velocities, misses, _ = _solve(pairs, environment, False)

    epoch = times.max() // STEP * STEP
    later = environment.tables.to_inertial(
        times[:, 1], np.hstack([states[:, 1, :3], velocities]), environment.orientation
    )
    carried = carry_to(environment, epoch, times[:, 1], later, priors)
    estimates, rejected = [], []
    for k, satellite in enumerate(satellites):
        if misses[k] < _HOPELESS:
            estimates.append(
                OrbitEstimate(satellite, priors[k], carried[k], times[k, 1], None, max(1.0, misses[k] / 2))
            )
        else:
            rejected.append(Rejection(satellite.sat, None, "its last set follows no orbit that the forces allow"))
    return OrbitSolution(environment, epoch, estimates, (), rejected, notes)


def _solve(pairs: _Pairs, environment: Environment, solve_pole: bool) -> tuple[np.ndarray, np.ndarray, Environment]:
    """The later velocities, each satellite's weighted residual, and the environment with the pole that was found."""
    from scipy.optimize import least_squares

    count, first = len(pairs.times), pairs.states[:, 1, 3:]
    last: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    # The unknowns are changes, in mm/s and arcseconds.
    def unpack(unknowns: np.ndarray) -> tuple[np.ndarray, Environment]:
        turned = _with_pole(environment, FIRST_POLE + unknowns[-2:]) if solve_pole else environment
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


def misfit(
    pairs: _Pairs, velocities: np.ndarray, environment: Environment
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weighted residuals (satellites, 6), and their partials by the later velocity and by the pole."""
    later = np.hstack([pairs.states[:, 1, :3], velocities])
    turns = environment.tables.state_rotation(pairs.times.ravel(), environment.orientation).reshape(-1, 2, 6, 6)
    to_inertial = np.linalg.inv(turns[:, 1])
    orbits = replace(pairs.orbits, state=np.matvec(to_inertial, later))
    earlier, partials = np.empty_like(later), np.empty_like(to_inertial)
    for early, late in np.unique(pairs.times, axis=0):
        group = (pairs.times == (early, late)).all(axis=1)
        states, slopes = propagate_with_partials(environment, replace(orbits[group], epoch=late), np.array([early]))
        earlier[group], partials[group] = states[:, 0], slopes[:, 0]
    earlier, partials = np.matvec(turns[:, 0], earlier), turns[:, 0] @ partials @ to_inertial
    by_pole = np.einsum("pab,sb->sap", _POLE_TURNS, earlier) - partials @ np.einsum("pab,sb->sap", _POLE_TURNS, later)
    return (earlier - pairs.states[:, 0]) * _WEIGHTS, partials[..., 3:] * _WEIGHTS[:, None], by_pole * _WEIGHTS[:, None]


def _with_pole(environment: Environment, pole_arcsec: np.ndarray) -> Environment:
    values = environment.orientation.values.copy()
    values[:, :2] = pole_arcsec * ARCSEC
    return replace(environment, orientation=EarthOrientation(environment.orientation.days, values))
