"""The chance of a manoeuvre or a change of the clock after a satellite was last heard. docs/reference/risk.md.

Each cause has a hazard, the expected number of such mishaps by a time, and the hazards add up (Cox and Oakes, 1984).
Operators act when something drifts to a limit: the orbit to the edge of its box, or the clock to the end of its field.
And mishaps come in clusters, so each one raises the hazard for a while (Hawkes, 1971).
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

import fitting
from predictor.catalogue import Upset
from predictor.catalogue.pooling import spread_kind
from predictor.dynamics import propagate
from predictor.estimation import station_keeping
from predictor.estimation.solution import Estimate, Solution
from predictor.estimation.station_keeping import ONE_TURN, Drift
from predictor.estimation.upsets import joined, upsets_of
from predictor.navigation.notices import Notice
from predictor.navigation.risk import RISK_DAYS, Risk
from predictor.time import DAY, YEAR
from predictor.tuning import tuning

_STEP = DAY / 4
# The share of GPS's planned burns that no notice has announced so many days ahead. Six days' notice is usual.
_NOTICE_DAYS, _UNANNOUNCED = (0, 5, 7), (0.05, 0.1, 1.0)
_NOTICES_LAPSE = 14 * DAY  # with none for longer, the notices at hand are taken to be out of date
_WEAR = 4  # the power of a spacecraft's age, as in Weibull's law
_STEERING_DUE = 0.3  # the chance from which the stated accuracy allows for it
_NOTABLE = 0.02  # the chance at which its cause is judged


@dataclass(frozen=True, eq=False)
class Outlook:
    """One satellite's hazards, by the causes of `Risk`, from when it was last heard."""

    sat: str
    times: np.ndarray
    hazards: dict[str, np.ndarray]
    due: list[tuple[float, float]]  # when a mishap is due, and the metres of range a second that follow it

    def allowance(self, times: np.ndarray) -> np.ndarray:
        """The metres of range that follow a burn or a steering of the clock, counted from when either is due."""
        return sum((rate * np.maximum(times - due, 0.0) for due, rate in self.due), np.zeros(len(times)))

    def risk(self, start: float, notices: Iterable[Notice] = ()) -> Risk:
        """A burn that current `notices` do not announce is unlikely to come in the next days."""
        hazards = dict(self.hazards)
        if any(each.sat[0] == self.sat[0] == "G" and each.issued > start - _NOTICES_LAPSE for each in notices):
            unannounced = np.interp((self.times - start) / DAY, _NOTICE_DAYS, _UNANNOUNCED)
            hazards["burn"] = np.cumsum(unannounced * np.diff(hazards["burn"], prepend=0.0))
        chances = -np.expm1(-np.sum(list(hazards.values()), axis=0))
        judged = min(int(np.searchsorted(chances, _NOTABLE)), len(chances) - 1)
        cause = max(hazards, key=lambda name: hazards[name][judged])
        knots = np.interp(start + DAY * np.array(RISK_DAYS), self.times, chances)
        return Risk(self.sat, start, cause, tuple(np.minimum(knots.round(3), 0.999).tolist()))


def outlooks(solution: Solution, start: float) -> dict[str, Outlook]:
    """Of every satellite, as far ahead as a `Risk` reaches."""
    end = start + RISK_DAYS[-1] * DAY + _STEP
    drifts = _drifts(solution)
    return {each.sat: _outlook(each, drifts.get(each.sat), solution.epoch, end) for each in solution.estimates}


def _kind(estimate: Estimate) -> str:
    return spread_kind(estimate.sat[0], estimate.satellite.orbit)


def _drifts(solution: Solution) -> dict[str, Drift | None]:
    """At the solution's epoch, of the satellites whose operators keep them in a box."""
    environment, times = solution.environment, solution.epoch + ONE_TURN
    rotation = environment.tables.rotation(times, environment.orientation)
    states = propagate(environment, solution.orbits, times)
    drifts: dict[str, Drift | None] = {}
    for kind, habits in tuning().station_keeping.items():
        rows = [row for row, each in enumerate(solution.estimates) if _kind(each) == kind]
        sats = [solution.estimates[row].sat for row in rows]
        if habits.orbits_a_day:
            found = (station_keeping.track_drift(states[row], rotation, habits.orbits_a_day) for row in rows)
            drifts.update(zip(sats, found, strict=True))
        elif rows:
            drifts.update(zip(sats, station_keeping.slot_drifts(states[rows], rotation), strict=True))
    return drifts


def _outlook(estimate: Estimate, drift: Drift | None, epoch: float, end: float) -> Outlook:
    kind, times = _kind(estimate), np.arange(estimate.satellite.last_heard, end, _STEP)
    constants, upsets = tuning().mishaps[kind], joined(estimate.spacecraft.upsets, upsets_of(estimate))
    if estimate.spacecraft.svn is None:  # the catalogue would know an old one
        upsets.append(Upset(estimate.satellite.labels[0].first, "new"))
    years = max((times[0] - each.time for each in upsets if each.kind == "new"), default=0.0) / YEAR
    usual = constants.daily * (times - times[0]) / DAY
    hazards = {
        "usual": usual,
        "old": usual * (years / constants.life) ** _WEAR,
        "burn": np.zeros(len(times)) if drift is None else _burn_hazard(estimate, drift, (times - epoch) / DAY),
        "clock": _at_limit((np.abs(estimate.clock.offset(times)) - constants.clock_limit) / constants.clock_spread),
    }
    for cause, after in tuning().upsets.items():
        ages = np.array([times - each.time for each in upsets if each.kind == cause]).reshape(-1, len(times))
        to_come = after.mishaps * np.exp(-np.maximum(ages, 0.0) / (after.days * DAY)).sum(axis=0)
        hazards[cause] = to_come[0] - to_come

    def reaches(cause: str, chance: float) -> float:
        return float(times[hazards[cause] > -math.log1p(-chance)].min(initial=math.inf))

    # Steering reverses a clock's frequency. A burn leaves the orbit drifting along the track at three times its speed.
    due = [(reaches("clock", _STEERING_DUE), 2 * abs(estimate.clock.state[1]) / DAY)]
    if habits := tuning().station_keeping.get(kind):
        _, across = fitting.range_weights(float(np.linalg.norm(estimate.state[:3])))
        due.append((reaches("burn", habits.due), 3 * habits.burn_speed * float(across)))
    return Outlook(estimate.sat, times, hazards, due)


def _burn_hazard(estimate: Estimate, drift: Drift, days: np.ndarray) -> np.ndarray:
    habits, burns = tuning().station_keeping[_kind(estimate)], estimate.spacecraft.burns
    if not habits.orbits_a_day:
        return _at_limit((np.abs(drift.after(days)) + habits.least_rate * days - habits.box / 2) / habits.spread)
    if estimate.restart and estimate.restart.station_keeping:
        burns = (*burns, estimate.restart.station_keeping)
    return _at_limit(station_keeping.toward_track_edge(drift, burns, habits, days) / habits.spread)


def _at_limit(beyond: np.ndarray) -> np.ndarray:
    """The hazard of an operator whose limit has a logistic distribution, and who had not acted at the first time.

    `beyond` is how far the usual limit is passed at each time, in units of that distribution's scale.
    """
    unlikeliness = np.logaddexp(0.0, beyond)  # −log of the chance that the limit lies further still
    return np.cumsum(np.maximum(np.diff(unlikeliness, prepend=unlikeliness[0]), 0.0))
