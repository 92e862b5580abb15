"""Chooses what a prediction may know: the input up to its start, screened, and matched with the catalogue."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from predictor.catalogue import Catalogue, orbit_class
from predictor.dynamics.geometry import inertial_velocity
from predictor.errors import DataError
from predictor.estimation.arc_equations import ARC
from predictor.estimation.subject import Subject
from predictor.navigation import Navigation, broadcast, interpolation, is_healthy
from predictor.navigation.records import Rejection, Track
from predictor.screening.screening import History, heard_at, screen
from predictor.time import DAY, HOUR, iso

OLDEST = 14 * DAY  # before the start, for a satellite's last record
CLOCK_MEMORY = 100 * DAY
_DOUBT_BEYOND_TABLES = 0.01  # that a PRN has moved, on a date after the catalogue's tables end
_SHORTEST_TRACK = 3 * HOUR


@dataclass(frozen=True, eq=False)
class Selection:
    start: float
    subjects: list[Subject]
    rejected: list[Rejection]
    notes: list[str]


def end_of_input(navigation: Navigation, systems: str) -> tuple[float, float]:
    """The hour at which the input ends, and its last transmission. One satellite's misdated record moves neither."""
    ends: dict[str, float] = {}
    sets = [each for each in navigation.sets if each.system in systems]
    sets = list(filter(is_healthy, sets)) or sets
    for each in sets:
        ends[each.sat] = max(each.toe, ends.get(each.sat, 0.0))
    for sat, track in navigation.tracks.items():
        if sat[0] in systems and len(times := _measured(track, math.inf).times):
            ends[sat] = max(times[-1], ends.get(sat, 0.0))
    if not ends and any(sat[0] in systems for sat in navigation.tracks):
        raise DataError("no usable satellite: every precise position in the input is flagged as a prediction")
    if not ends:
        others = ", ".join(sorted({*navigation.passed_over, *(sat[0] for sat in navigation.satellites)}))
        raise DataError(
            f"no usable satellite: the input has none of the systems {systems}" + f" (it has {others})" * bool(others)
        )
    latest = sorted(ends.values())[-2:]
    end = latest[-1] if latest[-1] <= latest[0] + OLDEST / 4 else latest[0]
    heard = max((heard_at(each) for each in sets if each.toe <= end), default=end)
    return math.ceil((end - 30) / HOUR) * HOUR, max(end, heard)


def select(navigation: Navigation, start: float | None, systems: str, catalogue: Catalogue) -> Selection:
    default, last_heard = end_of_input(navigation, systems)
    start, cutoff = (default, last_heard) if start is None else (start, start)
    sets = [each for each in navigation.sets if each.system in systems]
    histories, rejected = screen(each for each in sets if heard_at(each) <= cutoff and each.toe > start - CLOCK_MEMORY)
    notes = []
    if later := sum(heard_at(each) > cutoff for each in sets):
        notes.append(f"{later} records were sent after the start, {iso(start)}, and are not used")

    subjects, doubted = [], {each.sat for each in rejected}
    left_out = {each.sat for each in rejected if each.toe is None}
    for sat in (sat for sat in navigation.satellites if sat[0] in systems):
        history = histories.get(sat, History([]))
        track = _measured(navigation.tracks[sat], cutoff) if sat in navigation.tracks else None
        if track is not None and (len(track.times) < 2 or np.ptp(track.times) < _SHORTEST_TRACK):
            track = None
        times = [each.toe for each in history.current[-1:]] + ([] if track is None else [track.times[-1]])
        if sat in left_out:
            continue
        if not times:
            why = f"nothing of it from the {CLOCK_MEMORY / DAY:g} days before {iso(start)}"
            if sat in navigation.tracks:
                why = f"its precise orbit covers less than {_SHORTEST_TRACK / HOUR:g} h before {iso(start)}"
            rejected.append(Rejection(sat, None, "all its records were rejected" if sat in doubted else why))
        elif max(times) < start - OLDEST:
            rejected.append(
                Rejection(
                    sat, None, f"last heard on {iso(max(times))[:10]}, over {OLDEST / DAY:g} days before the start"
                )
            )
        elif (subject := _subject(sat, history, track, max(times), catalogue)) is None:
            rejected.append(Rejection(sat, None, "its precise orbit is too sparse to interpolate"))
        else:
            subjects.append(subject)
            rejected += _before_manoeuvre(history)
    return Selection(start, subjects, rejected, notes)


def _subject(sat: str, history: History, track: Track | None, newest: float, catalogue: Catalogue) -> Subject | None:
    if track is not None:
        found = interpolation.interpolate(track, track.times[-100:])
        if not np.isfinite(found.velocity_ecef[-12:]).all():
            track = None
    if history.current:
        found = broadcast.states(history.current[-1:], np.array([history.current[-1].toe]))
    elif track is None:
        return None
    position, velocity = found.position_ecef.reshape(-1, 3)[-1], found.velocity_ecef.reshape(-1, 3)[-1]
    orbit = orbit_class(position, inertial_velocity(position, velocity))
    craft, stranger = catalogue.craft(sat, newest, orbit), catalogue.stranger(sat, newest, orbit)
    # Records from when the PRN was another satellite's say nothing about this one's clock.
    earlier = [each for each in history.earlier if catalogue.svn(sat, each.toe) == catalogue.svn(sat, newest)]
    subject = Subject(
        sat,
        orbit,
        (craft,) if craft == stranger else (craft, craft.changed(), stranger),
        history.current,
        track,
        earlier,
    )
    return subject if catalogue.vouches_for(sat, newest) else replace(subject, doubt=_DOUBT_BEYOND_TABLES)


def _before_manoeuvre(history: History) -> Iterable[Rejection]:
    for each in history.earlier:
        if each.toe > history.current[-1].toe - ARC:
            reason = f"precedes a manoeuvre or a change of satellite: the arc restarts at {iso(history.current[0].toe)}"
            yield Rejection(each.sat, each.toe, reason, each.origin)


def _measured(track: Track, until: float) -> Track:
    """Without predicted samples, later ones, and those before a marked manoeuvre."""
    track = track.measured()
    kept = track.times <= until
    if track.manoeuvre is not None and (track.manoeuvre & kept).any():
        kept &= track.times >= track.times[track.manoeuvre & kept][-1]
    return replace(track.part(kept), velocity_ecef=None)
