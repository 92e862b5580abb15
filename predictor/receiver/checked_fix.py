"""A position from pseudoranges and offered sets, without the satellites whose sets the ranges contradict."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import fitting
from predictor import results
from predictor.errors import DataError, UsageError
from predictor.flow import one_moment
from predictor.navigation import RecordTable, broadcast
from predictor.navigation.records import LIGHT_SPEED, UNSTATED_ACCURACY, Record
from predictor.navigation.residuals import adjust, exclude_faults, is_sound
from predictor.receiver.checks import check_range
from predictor.receiver.site import geodetic
from predictor.time import TimeLike, iso

_MOST_STEPS, _SETTLED = 20, 0.01  # of Gauss-Newton, and its last step in metres
_NEAR = 10_000.0  # metres: after so short a step the linearised ranges are good enough to test
_LONGEST_RANGE = LIGHT_SPEED  # a second, with the receiver's clock error
_EARTH_RATE = fitting.SYSTEMS["G"].earth_rate


@dataclass(frozen=True, eq=False)
class CheckedFix:
    """What `check_fix` returns. Use the position only if it is `verified`."""

    position_ecef: np.ndarray  # metres
    clock_offsets: Mapping[str, float]  # seconds by which the receiver's clock is ahead, for each system's letter
    used: tuple[str, ...]
    excluded: tuple[str, ...]  # none unless the fix is verified
    verified: bool  # the ranges agree, and would give a fix without any one of them

    __repr__ = results.brief


def check_fix(
    pseudoranges: Mapping[str, float],
    sets: Mapping[str, Record | None],
    time: TimeLike,
    *,
    range_noise: float = 3.0,
    false_alarm: float = 1e-3,
    max_pdop: float = 20.0,
) -> CheckedFix:
    """Solve one epoch by weighted least squares, test the residuals, and exclude the satellites that fail.

    `pseudoranges` are metres on L1 C/A, E1 or B1I, measured at `time` by the receiver's clock. A satellite with no
    set is passed over. A range's variance is that which its set states, plus `range_noise` squared: metres of noise,
    multipath and ionosphere at the zenith, which grow to three times that at the horizon.
    `DataError` if the ranges give no position.
    """
    check_range("range_noise", range_noise, 0.01, 1e4, "m")
    check_range("false_alarm", false_alarm, 1e-15, 0.5)
    check_range("max_pdop", max_pdop, 1, 1000)
    moment = one_moment(time)
    usable = {sat: record for sat in sorted(pseudoranges) if (record := sets.get(sat)) is not None}
    for sat, record in usable.items():
        check_range(f"the pseudorange of {sat}", pseudoranges[sat], -_LONGEST_RANGE, _LONGEST_RANGE, "m")
        if record.sat != sat or abs(moment - record.toe) > record.fit_interval:
            raise UsageError(f"the set of {record.sat} for {iso(record.toe)} does not serve {sat} at {iso(moment)}")
    systems = sorted({sat[0] for sat in usable})
    if len(usable) < 3 + max(len(systems), 1):
        raise DataError(f"a fix needs {3 + max(len(systems), 1)} satellites with a range and a set, not {len(usable)}")

    records = RecordTable.of(usable.values())
    transmitters, ranges = _at_transmission(records, np.array([pseudoranges[sat] for sat in usable], float), moment)
    stated = np.where(records.accuracy > 0, records.accuracy, UNSTATED_ACCURACY)
    clock_columns = np.column_stack([records.in_systems(system) for system in systems])
    unknowns, step = np.zeros(3 + len(systems)), np.inf
    everyone = np.ones((1, len(usable)), bool)
    faulty, agree = ~everyone, np.zeros(1, bool)
    is_near = False
    for _ in range(_MOST_STEPS):
        toward, distance = _lines_of_sight(transmitters, unknowns[:3])
        troposphere, obliquity = _atmosphere(toward, unknowns[:3]) if is_near else (0.0, 1.0)
        design = np.hstack([-toward, clock_columns])[None]
        misclosure = (ranges - distance - troposphere - clock_columns @ unknowns[3:])[None]
        weight = everyone / np.hypot(stated, range_noise * obliquity)
        if is_near:
            faulty, agree = exclude_faults(design, misclosure, weight, everyone, false_alarm)
            faulty &= agree
        correction = adjust(design, misclosure, weight * ~faulty).solution[0]
        unknowns += correction
        step = float(np.linalg.norm(correction[:3]))
        if (is_near and step < _SETTLED) or not step < _LONGEST_RANGE:
            break
        is_near |= step < _NEAR
    if not step < _NEAR:
        raise DataError(f"the pseudoranges at {iso(moment)} fit no position")

    verified = bool(agree[0] and is_sound(design, ~faulty, max_pdop, everyone)[0])
    return CheckedFix(
        position_ecef=unknowns[:3],
        clock_offsets=dict(zip(systems, (unknowns[3:] / LIGHT_SPEED).tolist(), strict=True)),
        used=tuple(records.sat[~faulty[0]].tolist()),
        excluded=tuple(records.sat[faulty[0]].tolist()) if verified else (),
        verified=verified,
    )


def _at_transmission(records: RecordTable, pseudoranges: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray]:
    """Where each satellite was, and its range free of its clock (IS-GPS-200, 20.3.3.3.3.1 and 2)."""
    by_its_clock = (time - pseudoranges / LIGHT_SPEED)[:, None]
    states = broadcast.states(records, by_its_clock - broadcast.states(records, by_its_clock).clock)
    position, velocity = states.position_ecef[:, 0], states.velocity_ecef[:, 0]
    if (lost := np.isnan(position[:, 0])).any():
        raise DataError(f"the set of {records.sat[lost][0]} describes no orbit")
    # Galileo's I/NAV clock is for E1 with E5b, whose group delay is the second.
    group_delay = np.where(records.in_systems("E") & ~records.from_fallback, records.tgd2, records.tgd)
    clock = states.clock[:, 0] + broadcast.relativistic_term(position, velocity) - group_delay
    return position, pseudoranges + LIGHT_SPEED * clock


def _lines_of_sight(transmitters: np.ndarray, receiver: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors, and distances with the Earth's turn during the signal's flight (the Sagnac term)."""
    offset = transmitters - receiver
    distance = np.linalg.norm(offset, axis=1)
    sagnac = _EARTH_RATE / LIGHT_SPEED * (transmitters[:, 0] * receiver[1] - transmitters[:, 1] * receiver[0])
    return offset / distance[:, None], distance + sagnac


def _atmosphere(toward: np.ndarray, receiver: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The troposphere's delay, with RTCA DO-229's mapping, and the ionosphere's obliquity (IS-GPS-200, figure 20-4)."""
    up, height = geodetic(receiver)
    sine = np.clip(toward @ up, 0.0, 1.0)
    zenith_delay = 2.4 * np.exp(-max(height, 0.0) / 8000)
    return zenith_delay * 1.001 / np.sqrt(0.002001 + sine**2), 1 + 16 * (0.53 - np.arcsin(sine) / np.pi) ** 3
