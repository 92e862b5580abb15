"""Broadcast sets and precise tracks as blocks of observed positions, newest first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from operator import attrgetter

import numpy as np

import fitting
from predictor.dynamics.geometry import inertial_velocity, track_axes
from predictor.navigation import broadcast, interpolation
from predictor.navigation.records import LIGHT_SPEED, Ephemeris, Track
from predictor.time import DAY, HOUR, MINUTE

# The GPS control segment fits each set to 17 positions 15 minutes apart, and weights the radial about five times.
# That was found by refitting IGS orbits until the broadcasts' own fit errors came back.
_GPS_SAMPLES = 15 * MINUTE * np.arange(-8, 9)
_GPS_WEIGHTS = np.array([5.0, 1.0, 1.0])
_GPS_STEPS = np.array([fitting.SYSTEMS["G"].fields[name].scale for name in fitting.STANDARD])
# When, around toe, the other systems' sets are good.
_GOOD_SPAN = {"E": (0.0, 3 * HOUR), "C": (-HOUR, HOUR), "J": (-HOUR, HOUR)}
_SPACING, _OLDER_SPACING = 30 * MINUTE, 2 * HOUR  # of positions in the last day, and before it


@dataclass(frozen=True, eq=False)
class Observations:
    """One satellite from one source. Each block of m positions is reduced to d numbers."""

    sets: np.ndarray  # (b,) objects: each block's set, or None in a precise track
    times: np.ndarray  # (b, m), on the integrator's steps
    position_ecef: np.ndarray  # (b, m, 3)
    axes: np.ndarray  # (b, m, 3, 3): the radial, along-track and cross-track directions
    reduction: np.ndarray  # (b, d, 3 m): from errors along those axes to the block's numbers
    rounding: np.ndarray  # (b, d, d): their covariance from the broadcast's bit grid
    upload: np.ndarray  # (b,): when the prediction behind the block was made

    def __getitem__(self, chosen: np.ndarray | slice) -> Observations:
        return replace(self, **{each.name: getattr(self, each.name)[chosen] for each in fields(self)})

    def __len__(self) -> int:
        return len(self.times)

    @property
    def precise(self) -> bool:
        return self.sets[0] is None

    def reduce(self, along_axes: np.ndarray) -> np.ndarray:
        """From shape (b, m, 3, columns) to (b d, columns)."""
        columns = along_axes.shape[-1]
        return (self.reduction @ along_axes.reshape(len(self), -1, columns)).reshape(-1, columns)


def observe_sets(sets: Sequence[Ephemeris]) -> Observations:
    """From one satellite's sets, in the order of their toes."""
    return _whole_sets(sets) if sets[0].system == "G" else _sampled_sets(sets)


def observe_track(track: Track, since: float) -> Observations:
    times = _grid(max(since, track.times[0]), track.times[-1], HOUR)
    found = interpolation.interpolate(track, times)
    known = np.isfinite(found.position_ecef[:, 0])
    times = times[known]
    return _points(
        [None] * len(times), times, found.position_ecef[known], found.velocity_ecef[known], times // DAY * DAY
    )


def gps_uploads(sets: Sequence[Ephemeris]) -> np.ndarray:
    """When the upload that each set belongs to began, for sets in the order of their toes.

    The first set of an upload, and usually the second, has a toe just off the hour (IS-GPS-200, 20.3.4.5). So a
    set on the hour belongs to the last upload marked before its own toe's slot, even if it was sent later.
    """
    slots = np.array([gps_slot(each) for each in sets])
    marked = np.array([each.toe for each in sets]) != slots
    began, current, last_mark = np.empty(len(sets)), slots[0] - DAY / 2, -np.inf
    order = np.lexsort((marked, slots))
    for before, k in pairwise([order[0], *order]):
        if marked[k] and (slots[k] - last_mark != 2 * HOUR or slots[k] - current > 3 * HOUR):
            current = min(sets[k].toe, slots[k] - HOUR)
        elif slots[k] - slots[before] > 4 * HOUR:  # an upload may have gone unheard
            current = max(slots[before], slots[k] - DAY / 2)
        elif _clock_steps(sets[before], sets[k]):
            current = max(slots[k] - HOUR, current + 1)
        if marked[k]:
            last_mark = slots[k]
        began[k] = current
    return began


def _clock_steps(before: Ephemeris, after: Ephemeris) -> bool:
    """By more than rounding can explain, which the sets of one upload never do."""
    expected = before.af0 + (before.af1 + after.af1) / 2 * (after.toc - before.toc)
    return abs(after.af0 - expected) * LIGHT_SPEED > 0.6


def gps_slot(ephemeris: Ephemeris) -> float:
    """The middle of the arc that a set was fitted to."""
    return float(np.ceil(ephemeris.toe / (15 * MINUTE)) * 15 * MINUTE)


def _whole_sets(sets: Sequence[Ephemeris]) -> Observations:
    """A GPS set misses its own arc by half a metre, but only in ways that its 15 parameters cannot express.

    Projecting the misfit onto the 15 partials therefore removes that error, and leaves a centimetre or two.
    """
    slots, uploads = np.array([gps_slot(each) for each in sets]), gps_uploads(sets)
    order = np.lexsort((slots, uploads))[::-1]
    chosen = [order[0]]
    for k in order[1:]:
        apart = 0.0 if slots[k] > slots.max() - DAY else 4 * HOUR
        if uploads[k] != uploads[chosen[-1]] or slots[chosen[-1]] - slots[k] >= max(apart, HOUR):
            chosen.append(k)
    sets, times = [sets[k] for k in chosen], slots[chosen, None] + _GPS_SAMPLES
    found = broadcast.states(sets, times)
    axes = track_axes(found.position_ecef, inertial_velocity(found.position_ecef, found.velocity_ecef))
    elements = list(map(attrgetter(*fitting.STANDARD), sets))
    partials = fitting.partials(elements, [each.toe for each in sets], times)[..., : len(_GPS_STEPS)]
    weights = np.tile(_GPS_WEIGHTS, len(_GPS_SAMPLES)) / np.sqrt(len(_GPS_SAMPLES))
    basis, steps = np.linalg.qr(
        (axes @ partials).reshape(len(sets), -1, len(_GPS_STEPS)) * weights[:, None] * _GPS_STEPS
    )
    return Observations(
        _objects(sets), times, found.position_ecef, axes, basis.mT * weights, steps @ steps.mT / 12, uploads[chosen]
    )


def _sampled_sets(sets: Sequence[Ephemeris]) -> Observations:
    """Each time takes the set whose toe is nearest, of those that are good then."""
    toes = np.array([each.toe for each in sets]) - fitting.SYSTEMS[sets[0].system].time_offset
    early, late = _GOOD_SPAN[sets[0].system]
    times = _grid(toes[0] + early, toes[-1] + late, _OLDER_SPACING)
    ages = times[:, None] - toes
    distance = np.where((early <= ages) & (ages <= late), np.abs(ages), np.inf)
    known = np.isfinite(distance.min(axis=1))
    times, nearest = times[known], distance[known].argmin(axis=1)
    chosen = [sets[k] for k in nearest]
    found = broadcast.states(chosen, times[:, None])
    return _points(chosen, times, found.position_ecef[:, 0], found.velocity_ecef[:, 0], toes[nearest])


def _grid(start: float, end: float, older_spacing: float) -> np.ndarray:
    times = np.arange(end // _SPACING, np.ceil(start / _SPACING) - 1, -1) * _SPACING
    return times[(times > end - DAY) | (times % older_spacing == 0)]


def _points(
    sets: Sequence[Ephemeris | None], times: np.ndarray, position: np.ndarray, velocity: np.ndarray, upload: np.ndarray
) -> Observations:
    axes = track_axes(position, inertial_velocity(position, velocity))
    identity = np.broadcast_to(np.eye(3), (len(times), 3, 3))
    return Observations(
        _objects(sets), times[:, None], position[:, None], axes[:, None], identity, 0 * identity, upload
    )


def _objects(items: Sequence[Ephemeris | None]) -> np.ndarray:
    return np.fromiter(items, object, len(items))
