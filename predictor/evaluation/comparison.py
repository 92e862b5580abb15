"""A prediction's errors, sample by sample."""

from __future__ import annotations

import math

import numpy as np

import fitting
from predictor.catalogue import Catalogue, orbit_class
from predictor.dynamics.geometry import inertial_velocity, unit
from predictor.errors import DataError, UsageError
from predictor.evaluation.figures import GROUPS, SAMPLE, Evaluation
from predictor.evaluation.sampling import Sampled, Sampler, sun_ecef
from predictor.evaluation.truth import measured_tracks, trusted_sets
from predictor.forecast.prediction import Prediction
from predictor.navigation import Navigation
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.time import DAY, HOUR, MINUTE, TimeLike, iso, to_seconds

_SCREENING_MARGIN = DAY / 2  # a record is judged by its neighbours
_SPILL = 1 / 8  # of a day
_LONGEST = 100 * DAY


def evaluate(
    prediction: Navigation,
    truth: Navigation,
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
    sets = tuple(each for each in prediction.sets if each.system in SYSTEM_NAMES)
    tracks = {} if sets else {sat: track for sat, track in prediction.tracks.items() if sat[0] in SYSTEM_NAMES}
    offered = Navigation(sets, tracks)
    if not offered.satellites:
        raise DataError("the prediction holds no GPS, Galileo, BeiDou or QZSS satellite")
    first, end = (prediction.start, prediction.end) if isinstance(prediction, Prediction) else _span(offered)
    first = first if start is None else float(to_seconds(start))
    if not 0 < end - first <= _LONGEST:
        raise (DataError if start is None else UsageError)(
            f"the prediction ends at {iso(end)}, and its start must lie in the {_LONGEST / DAY:g} days before that"
        )
    times = np.arange(math.ceil(first / step), max(math.ceil(end / step), math.ceil(first / step) + 1)) * step
    systems = sorted({sat[0] for sat in offered.satellites}, key=list(SYSTEM_NAMES).index)
    precise = Navigation(tracks={sat: track for sat, track in measured_tracks(truth).items() if sat[0] in systems})
    near = (
        s for s in truth.sets if s.system in systems and first - _SCREENING_MARGIN < s.toe < end + _SCREENING_MARGIN
    )
    samplers = [Sampler(each, times) for each in (offered, precise, Navigation(trusted_sets(near)))]

    sun, catalogue = sun_ecef(times), catalogue or Catalogue.load()
    tables = {system: _compare_system(system, samplers, times - first, first, sun, catalogue) for system in systems}
    samples = np.concatenate(list(tables.values()))
    if not np.isfinite(samples["position"]).any():
        raise DataError(
            f"the truth has nothing to compare with the prediction, which is for {_names(systems)} from "
            f"{iso(first)} to {iso(end)}: {_describe(truth)}"
        )
    unseen = [system for system, table in tables.items() if not table.size]
    warnings = [f"the truth has no {_names(unseen)} for the predicted span"] * bool(unseen)
    return Evaluation((first,), samples, (*prediction.warnings, *truth.warnings, *warnings))


def check_step(step: float) -> None:
    if not MINUTE <= step <= DAY:
        raise UsageError(f"the step must be from a minute to a day, not {step:g} s")


def _span(offered: Navigation) -> tuple[float, float]:
    """A file does not say where its prediction starts. Galileo's first set comes an hour early."""
    if not offered.sets:
        ends = np.array([track.times[[0, -1]] for track in offered.tracks.values()])
        return float(ends.min()), float(ends.max()) + 1
    toes: dict[str, list[float]] = {}
    for each in offered.sets:
        toes.setdefault(each.system, []).append(round(each.toe / MINUTE) * MINUTE)
    first = min(min(own) + HOUR * (system == "E") for system, own in toes.items())
    return first, max(first + HOUR, *map(max, toes.values()))


def _compare_system(
    system: str, samplers: list[Sampler], ages: np.ndarray, start: float, sun: np.ndarray, catalogue: Catalogue
) -> np.ndarray:
    groups, sampled = {}, {}
    for sat in sorted({sat for each in samplers[1:] for sat in each.states if sat[0] == system}):
        if orbit := _orbit(sat, samplers[1:]):
            craft = catalogue.prior_at(sat, start, orbit)
            groups[sat] = GROUPS.index(SYSTEM_NAMES[system] + f"-{orbit}" * (system == "C"))
            sampled[sat] = [each.sample(sat, craft, sun) for each in samplers]
    table = np.zeros((len(sampled), len(ages)), SAMPLE)
    if not sampled:
        return table.ravel()
    # One source serves a whole epoch, since precise and broadcast clocks have different datums.
    is_precise = np.any([precise.known for _, precise, _ in sampled.values()], axis=0)
    known, sight, sideways = np.zeros(table.shape, bool), np.empty(table.shape), np.empty(table.shape)
    for k, (sat, (offered, precise, broadcast)) in enumerate(sampled.items()):
        true = precise.where(is_precise, broadcast)
        known[k], row = true.known, table[k]
        row["sat"], row["group"], row["age"], row["stated"] = sat, groups[sat], ages, offered.stated
        row["position"] = np.linalg.norm(offered.centre - true.centre, axis=1)
        row["radial"], row["along"], row["cross"], row["orbit"] = fitting.split_error(
            offered.centre, offered.velocity, true.centre
        )
        sight[k], sideways[k] = _range_parts(offered, true)
    # A receiver's own clock absorbs what all satellites of a system have in common.
    timed = np.isfinite(sight).any(axis=0)
    sight[:, timed] -= np.nanmedian(sight[:, timed], axis=0)
    table["range"] = np.hypot(sight, sideways)
    return table[known & ~_spilled(ages, known)]


def _spilled(ages: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Epochs of days that the truth only touches. A day's file reaches a little into the days on either side."""
    days = (ages // DAY).astype(int)
    shares = np.pad(np.bincount(days, known.any(axis=0)) / np.maximum(np.bincount(days), 1), 1)
    return ((shares[1:-1] <= _SPILL) & (np.maximum(shares[:-2], shares[2:]) > _SPILL))[days]


def _range_parts(offered: Sampled, true: Sampled) -> tuple[np.ndarray, np.ndarray]:
    """The range error that every user sees, and the RMS of that which depends on where the user stands."""
    miss, up = offered.antenna - true.antenna, unit(true.antenna)
    radial = np.vecdot(miss, up)
    radial_weight, across_weight = fitting.range_weights(np.linalg.norm(true.antenna, axis=1))
    across = np.linalg.norm(miss - radial[:, None] * up, axis=1)
    return radial_weight * radial - (offered.clock - true.clock), across_weight * across


def _orbit(sat: str, samplers: list[Sampler]) -> str | None:
    for states in (each.states[sat] for each in samplers if sat in each.states):
        for k in np.flatnonzero(np.isfinite(states.velocity_ecef[:, 0]))[:1]:
            position = states.position_ecef[k]
            return orbit_class(position, inertial_velocity(position, states.velocity_ecef[k]))
    return None


def _names(systems: list[str]) -> str:
    return ", ".join(SYSTEM_NAMES[system] for system in systems)


def _describe(truth: Navigation) -> str:
    tracks = measured_tracks(truth).values()
    times = [each.toe for each in truth.sets] + [time for track in tracks for time in track.times[[0, -1]]]
    if not times:
        return "it holds no measured orbit"
    systems = "".join(sorted({sat[0] for sat in truth.satellites}))
    return f"it holds systems {systems} from {iso(min(times))} to {iso(max(times))}"
