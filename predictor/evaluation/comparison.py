"""A prediction's errors, sample by sample."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

import fitting
from predictor.catalogue import Catalogue, orbit_class
from predictor.dynamics.geometry import inertial_velocity, unit
from predictor.errors import DataError, UsageError
from predictor.evaluation.figures import GROUPS, SAMPLE, Evaluation
from predictor.evaluation.fixes import Misses, fix_epochs, fix_errors
from predictor.evaluation.sampling import Sampled, Sampler, sun_ecef
from predictor.evaluation.truth import read_truth, trusted_sets, without_predictions
from predictor.forecast.prediction import Prediction
from predictor.formats.common.inputs import Named
from predictor.library import as_typed
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.navigation.systems import ALL_SYSTEMS, SYSTEM_NAMES
from predictor.time import DAY, HOUR, MINUTE, TimeLike, iso, to_seconds

_SCREENING_MARGIN = DAY / 2  # a record is judged by its neighbours
_LEAST_COVERAGE = 1 / 8  # of a day
_LONGEST = 100 * DAY


@dataclass(frozen=True)
class _Sources:
    """The prediction and the two kinds of truth, at the same times."""

    offered: Sampler
    precise: Sampler
    broadcast: Sampler


@dataclass(frozen=True, eq=False)
class _Compared:
    samples: np.ndarray  # rows of `SAMPLE`, for each satellite and epoch that the truth knows
    misses: Misses  # at the epochs of fixes


@as_typed
def evaluate(
    prediction: Navigation,
    truth: Navigation | Named,
    *,
    start: TimeLike | None = None,
    step: float = 15 * MINUTE,
    catalogue: Catalogue | None = None,
) -> Evaluation:
    """Compare a prediction's sets, or its tracks if it has no sets, with precise tracks or later broadcasts.

    Ages count from `start`: by default the prediction's own or, for one read from a file, its first toe.
    Samples are `step` seconds apart. Where the truth has both, tracks go before broadcasts.
    """
    check_step(step)
    offered = _offered(prediction)
    names = {*table_of(offered).satellites, *offered.tracks}
    if not names:
        raise DataError("the prediction holds no GPS, GLONASS, Galileo, BeiDou or QZSS satellite")
    first, end = (prediction.start, prediction.end) if isinstance(prediction, Prediction) else _span(offered)
    first = first if start is None else float(to_seconds(start))
    if not 0 < end - first <= _LONGEST:
        raise (DataError if start is None else UsageError)(
            f"the prediction ends at {iso(end)}, and its start must lie in the {_LONGEST / DAY:g} days before that"
        )
    first_step = math.ceil(first / step)
    times = np.arange(first_step, max(math.ceil(end / step), first_step + 1)) * step
    systems = [system for system in ALL_SYSTEMS if any(sat[0] == system for sat in names)]

    measured = without_predictions(truth) if isinstance(truth, Navigation) else read_truth(truth, near=first)
    precise = Navigation(tracks={sat: track for sat, track in measured.tracks.items() if sat[0] in systems})
    records = table_of(measured)
    in_span = (first - _SCREENING_MARGIN < records.toe) & (records.toe < end + _SCREENING_MARGIN)
    near = records[in_span & records.in_systems("".join(systems))]
    broadcast = Navigation(trusted_sets(near))
    sources = _Sources(Sampler(offered, times), Sampler(precise, times), Sampler(broadcast, times))

    sun, catalogue = sun_ecef(times), catalogue or Catalogue.load()
    ages = times - first
    compared = {system: _compare_system(system, sources, ages, first, sun, catalogue) for system in systems}
    found = {system: each for system, each in compared.items() if each and each.samples.size}
    samples = np.concatenate([np.zeros(0, SAMPLE), *(each.samples for each in found.values())])
    if not np.isfinite(samples["position"]).any():
        raise DataError(
            f"the truth has nothing to compare with the prediction, which is for {_names(systems)} from "
            f"{iso(first)} to {iso(end)}: {_describe(measured)}"
        )
    warnings = list(prediction.warnings)
    if unseen := [system for system in systems if system not in found]:
        warnings.append(f"the truth has no {_names(unseen)} for the predicted span")
    fixes = fix_errors({system: each.misses for system, each in found.items()}, ages[fix_epochs(ages)])
    return Evaluation((first,), samples, (*warnings, *measured.warnings), fixes)


def check_step(step: float) -> None:
    if not MINUTE <= step <= DAY:
        raise UsageError(f"the step must be from a minute to a day, not {step:g} s")


def _offered(prediction: Navigation) -> Navigation:
    """What a receiver would get: the ephemerides, and tracks only where there are none."""
    records = table_of(prediction)
    records = records[records.in_systems(ALL_SYSTEMS)]
    if len(records):
        return Navigation(records)
    return Navigation(tracks={sat: track for sat, track in prediction.tracks.items() if sat[0] in ALL_SYSTEMS})


def _span(offered: Navigation) -> tuple[float, float]:
    """A file does not say where its prediction starts, so its first and last toe stand in."""
    records = table_of(offered)
    if not len(records):
        ends = np.array([track.times[[0, -1]] for track in offered.tracks.values()])
        return float(ends.min()), float(ends.max()) + 1
    toes = np.round(records.toe / MINUTE) * MINUTE  # BeiDou's are 14 s past the minute
    # Where receivers wait for toe to pass, a prediction begins one ephemeris early.
    early = records.per_system(lambda system: system.fit_interval / 2 if system.used_after_toe else 0.0)
    # A set from EPO has its toc at the start of its segment, and its toe in the middle.
    half_segment = np.where(records.toe - records.toc == records.fit_interval / 2, records.fit_interval / 2, 0.0)
    first = float((toes + early - half_segment).min())
    return first, max(first + HOUR, float((toes + half_segment).max()))


def _compare_system(
    system: str, sources: _Sources, ages: np.ndarray, start: float, sun: np.ndarray, catalogue: Catalogue
) -> _Compared | None:
    """None if the truth has no satellite of the system."""
    in_truth = sorted(sat for sat in {*sources.precise.states, *sources.broadcast.states} if sat[0] == system)
    orbits = {sat: orbit for sat in in_truth if (orbit := _orbit_class(sat, sources))}
    table = np.zeros((len(orbits), len(ages)), SAMPLE)
    if not orbits:
        return None
    antennas = {sat: catalogue.antenna_at(sat, start, orbit) for sat, orbit in orbits.items()}
    offered, precise, broadcast = (
        each.sample(antennas, sun) for each in (sources.offered, sources.precise, sources.broadcast)
    )
    # One source serves a whole epoch, since precise and broadcast clocks have different datums.
    true = precise.where(np.asarray(precise.known.any(axis=0)), broadcast)
    known = true.known

    table["sat"] = np.array(list(orbits))[:, None]
    table["group"] = np.array([_group(system, orbit) for orbit in orbits.values()])[:, None]
    table["age"], table["stated"] = ages, offered.ura
    table["position"] = np.linalg.norm(offered.centre - true.centre, axis=-1)
    components = fitting.split_error(offered.centre, offered.velocity, true.centre)
    table["radial"], table["along"], table["cross"], table["orbit"] = components
    line_of_sight, transverse = _sisre_terms(offered, true)
    # A receiver's own clock absorbs what all satellites of a system have in common.
    has_clock = np.isfinite(line_of_sight).any(axis=0)
    line_of_sight[:, has_clock] -= np.nanmedian(line_of_sight[:, has_clock], axis=0)
    table["range"] = np.hypot(line_of_sight, transverse)
    scored = known & ~_in_barely_covered_day(ages, known)
    return _Compared(table[scored], _misses(offered, true, scored, fix_epochs(ages)))


def _misses(offered: Sampled, true: Sampled, scored: np.ndarray, epochs: np.ndarray) -> Misses:
    is_known = (scored & np.isfinite(true.clock))[:, epochs]
    true_ecef = np.where(is_known[..., None], true.antenna[:, epochs], np.nan)
    clock = np.where(is_known, (offered.clock - true.clock)[:, epochs], np.nan)
    return Misses(true_ecef, offered.antenna[:, epochs] - true_ecef, clock, offered.ura[:, epochs])


def _group(system: str, orbit: str) -> int:
    """The place in `GROUPS`, which splits some systems by their class of orbit."""
    split = f"{SYSTEM_NAMES[system]}-{orbit}"
    return GROUPS.index(split if split in GROUPS else SYSTEM_NAMES[system])


def _in_barely_covered_day(ages: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Epochs of days that the truth only touches. A day's file reaches a little into the days on either side."""
    days = (ages // DAY).astype(int)
    coverage = np.bincount(days, known.any(axis=0)) / np.maximum(np.bincount(days), 1)
    padded = np.pad(coverage, 1)
    of_neighbours = np.maximum(padded[:-2], padded[2:])
    barely_covered = (coverage <= _LEAST_COVERAGE) & (of_neighbours > _LEAST_COVERAGE)
    return barely_covered[days]


def _sisre_terms(offered: Sampled, true: Sampled) -> tuple[np.ndarray, np.ndarray]:
    """The two terms of SISRE² = (w_R·radial − c·δt)² + w_AC²·(along² + cross²), in metres.

    Every user sees the first. The second is the RMS, over the Earth, of what depends on where the user stands.
    """
    error = offered.antenna - true.antenna
    up = unit(true.antenna)
    radial = np.vecdot(error, up)
    across = np.linalg.norm(error - radial[..., None] * up, axis=-1)
    radial_weight, across_weight = fitting.range_weights(np.linalg.norm(true.antenna, axis=-1))
    return radial_weight * radial - (offered.clock - true.clock), across_weight * across


def _orbit_class(sat: str, sources: _Sources) -> str | None:
    """From the truth's first state of the satellite, if it has any."""
    for sampler in (sources.precise, sources.broadcast):
        states = sampler.states.get(sat)
        if states is None or np.isnan(states.velocity_ecef[:, 0]).all():
            continue
        first = np.isfinite(states.velocity_ecef[:, 0]).argmax()
        position = states.position_ecef[first]
        return orbit_class(position, inertial_velocity(position, states.velocity_ecef[first]))
    return None


def _names(systems: list[str]) -> str:
    return ", ".join(SYSTEM_NAMES[system] for system in systems)


def _describe(truth: Navigation) -> str:
    times = np.concatenate([table_of(truth).toe, *(track.times for track in truth.tracks.values())])
    holds = "it holds no measured orbit"
    if times.size:
        systems = "".join(sorted({sat[0] for sat in truth.satellites}))
        holds = f"it holds systems {systems} from {iso(times.min())} to {iso(times.max())}"
    return "; ".join([holds, *truth.warnings[:1]])
