"""Fit broadcast sets to precise orbits."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np

import fitting
from predictor.errors import DataError, UsageError
from predictor.forecast.refit.arcs import cut, toe_step
from predictor.forecast.refit.cadence import state_toes
from predictor.forecast.refit.records import blank_templates, fit_records
from predictor.forecast.refit.result import FitResult
from predictor.forecast.refit.sets import FittedSet, sets_of
from predictor.forecast.refit.state_records import fit_state_records
from predictor.navigation import Navigation, RecordTable, table_of
from predictor.navigation.records import Rejection, Track
from predictor.navigation.systems import kepler_system_for, system_for
from predictor.time import HOUR, MINUTE, iso, parse_duration

_LOW_ORBIT = 1.0e7  # metres from the Earth's centre
BROADCAST_MODEL = "broadcast"


def fit(
    source: Navigation,
    satellites: Iterable[str] | None = None,
    *,
    model: int | Iterable[str] = 16,
    interval: str | float | None = None,
    update: str | float | None = None,
    sample: str | float | None = None,
    quantise: bool = True,
    solver: Literal["lm", "gn"] = "lm",
    max_iterations: int = 30,
    warm_start: bool = False,
    tolerance: float | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> FitResult:
    """Fit a set every `update` over arcs of `interval`, using samples `sample` apart, to each track in `source`.

    Durations are seconds, or text such as "20m". By default the interval is the system's own, or 20 minutes for a
    low orbit, and the update is half of it. An arc with a gap, a marked manoeuvre, or an RMS range error over
    `tolerance` metres (1, or 3 for a low orbit) is skipped. A set that meets the iteration cap, or whose clock
    jumps, is kept and flagged unhealthy. `DataError` is raised if no set is left.

    The `model` "broadcast" is what each system sends: 16 parameters, but for GLONASS a state vector every 30 minutes,
    to which only `quantise` and `tolerance` apply. Its frequency number is that of `source.glonass`, or else 0.
    """
    model = list(model) if isinstance(model, Iterable) and not isinstance(model, str) else model
    as_broadcast = model in (BROADCAST_MODEL, [BROADCAST_MODEL])
    try:
        optional = fitting.optional_names(16 if as_broadcast else model)
    except ValueError as error:
        raise UsageError(str(error)) from None
    spans = [_duration(*each) for each in (("interval", interval), ("update", update), ("sample", sample))]
    options = {
        "model": optional,
        "quantise": quantise,
        "solver": solver,
        "max_iterations": max_iterations,
        "warm_start": warm_start,
    }

    sets: list[FittedSet] = []
    skipped: list[Rejection] = []
    chosen = _chosen(source, satellites)
    for number, track in enumerate(chosen):
        if progress:
            progress(f"Fitting {track.sat}", number / len(chosen))
        if as_broadcast and system_for(track.sat).state_vectors:
            outcomes = _fit_states(track, _template(source, track), quantise, tolerance)
        else:
            outcomes = _fit_track(track, spans[0], spans[1], spans[2], tolerance, options)
        for outcome in outcomes:
            if isinstance(outcome, Rejection):
                skipped.append(outcome)
            else:
                sets.append(outcome)
    if not sets:
        first = skipped[0]
        place = first.sat if first.toe is None else f"{first.sat} at {iso(first.toe)}"
        raise DataError(f"no set could be fitted ({place}: {first.reason})")
    return FitResult(tuple(sets), tuple(skipped), source)


def _duration(name: str, given: str | float | None) -> float | None:
    if given is None:
        return None
    seconds = parse_duration(given)
    if not 1 <= seconds <= 48 * HOUR:
        raise UsageError(f"the {name} must be from 1s to 48h, not {given}")
    return seconds


def _chosen(source: Navigation, satellites: Iterable[str] | None) -> list[Track]:
    if not source.tracks:
        raise DataError("the input holds no precise orbits: fitting needs SP3")
    if satellites is None:
        satellites = source.tracks
    names = sorted({satellites} if isinstance(satellites, str) else set(satellites))
    if not names:
        raise UsageError("no satellite was chosen")
    if absent := [name for name in names if name not in source.tracks]:
        raise DataError(f"no orbit for {', '.join(absent)}: the satellites are {', '.join(sorted(source.tracks))}")
    return [source.tracks[name] for name in names]


def _template(source: Navigation, track: Track) -> RecordTable:
    """The satellite's broadcast state vector that is nearest the track, if there is one, as if healthy."""
    table = table_of(source)
    own = np.flatnonzero(table.is_state & (table.sat == track.sat))
    if not (len(own) and len(track.times)):
        return blank_templates([track.sat])
    nearest = own[np.argmin(np.abs(table.toe[own] - track.times.mean()))]
    return table[[nearest]].with_columns(health=np.zeros(1, np.int64))


def _fit_states(
    track: Track, template: RecordTable, quantise: bool, tolerance: float | None
) -> list[FittedSet | Rejection]:
    system = system_for(track.sat)
    tolerance = 1.0 if tolerance is None else tolerance
    if not tolerance > 0:
        raise UsageError(f"the tolerance must be over 0, not {tolerance:g}")
    toes = state_toes(system, track.times[0], track.times[-1]) if len(track.times) else np.zeros(0)
    # Whole arcs that hold a sample or end at one: a long gap is not reported arc by arc.
    starts, ends = toes - system.fit_interval / 2, toes + system.fit_interval / 2
    before, through = np.searchsorted(track.times, starts), np.searchsorted(track.times, ends, "right")
    toes = toes[(through > before) & (starts >= track.times[:1]) & (ends <= track.times[-1:])]
    if not len(toes):
        return [
            Rejection(
                track.sat, None, f"too few samples: they span no whole arc of {system.fit_interval / MINUTE:g} min"
            )
        ]
    fitted = fit_state_records(template, toes, track, np.zeros(len(toes)), quantise=quantise, tolerance=tolerance)
    return [
        each if each.ure_rms <= tolerance else Rejection(track.sat, each.ephemeris.toe, str(each.problem))
        for each in sets_of(fitted)
    ]


def _fit_track(
    track: Track,
    interval: float | None,
    update: float | None,
    sample: float | None,
    tolerance: float | None,
    options: dict[str, Any],
) -> list[FittedSet | Rejection]:
    low = 2 * (np.linalg.norm(track.position_ecef, axis=1) < _LOW_ORBIT).sum() > len(track.times)
    interval = interval or (20 * MINUTE if low else kepler_system_for(track.sat).fit_interval)
    update = update or interval / 2
    if tolerance is None:
        tolerance = 3.0 if low else 1.0
    if update < toe_step(track.sat):
        raise UsageError(f"the update must be at least {toe_step(track.sat):g}s, the step of {track.sat}'s toe")
    arcs = cut(track, interval, update, sample)
    if arcs is None:
        return [Rejection(track.sat, None, f"too few samples: they span no whole arc of {interval / MINUTE:g} min")]

    fitted = fit_records(
        blank_templates([track.sat] * len(arcs.toes)),
        arcs.toes,
        arcs.times,
        arcs.position_ecef,
        arcs.clock,
        np.zeros(len(arcs.toes)),
        velocity_ecef=arcs.velocity_ecef,
        interval=interval,
        tolerance=tolerance,
        **options,
    )
    whole = np.isfinite(arcs.position_ecef).all((1, 2))
    outcomes: list[FittedSet | Rejection] = []
    for each, is_whole, manoeuvre in zip(sets_of(fitted), whole, arcs.manoeuvre, strict=True):
        kept = is_whole and np.isfinite(each.ure_rms) and (each.ure_rms <= tolerance or not each.converged)
        reason = "the input marks a manoeuvre inside the arc" if manoeuvre else None if kept else each.problem
        outcomes.append(Rejection(track.sat, each.ephemeris.toe, reason) if reason else each)
    return outcomes
