"""Chooses what a prediction may know: the input up to its start, screened, and matched with the catalogue."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from predictor.catalogue import Catalogue
from predictor.errors import DataError
from predictor.navigation import Navigation, RecordTable, interpolation, table_of
from predictor.navigation.records import Rejection, Track
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.screening.histories import History, Screened, screen
from predictor.screening.records import times_heard
from predictor.screening.satellite import Satellite, match
from predictor.time import DAY, HOUR, iso

OLDEST = 14 * DAY  # before the start, for a satellite's last record
CLOCK_MEMORY = 100 * DAY
SHORTEST_TRACK = 3 * HOUR
_CATALOGUE_LIFE = CLOCK_MEMORY  # beyond which the clocks' states in it are of little use
_LONELY = OLDEST / 4  # by which the last record of one satellite may follow those of all the others


class OldCatalogue(str):
    """The warning of a catalogue's age."""


@dataclass(frozen=True, eq=False)
class Selection:
    start: float
    satellites: list[Satellite]
    rejected: list[Rejection]
    notes: list[str]


def select(
    navigation: Navigation, start: float | None, systems: str, catalogue: Catalogue, since: float = 0.0
) -> Selection:
    """With no `start`, it is the hour at which the input ends. No arc begins before `since`."""
    table, notes = table_of(navigation), []
    in_systems = table.in_systems(systems)
    sent = in_systems & ~table.predicted
    tracks = {sat: track.measured() for sat, track in navigation.tracks.items() if sat[0] in systems}
    if not sent.any() and not any(len(track.times) for track in tracks.values()):
        raise DataError(f"no usable satellite: {_why_nothing(navigation, systems, bool(in_systems.any() or tracks))}")
    if (predicted := in_systems & table.predicted).any():
        notes.append(_about_predictions(table, predicted))

    heard, screened, cutoff = times_heard(table), None, start or 0.0
    if start is None:  # misdated records must not move it, so they are found first
        screened = screen(table, sent)
        start, cutoff = _end_of_input(screened, table[sent] if not len(screened.table) else None, tracks)
    later = sent & (heard > cutoff)
    known = sent & ~later & ~(table.toe <= start - CLOCK_MEMORY)
    if screened is None or _too_much(screened, start, cutoff):
        screened = screen(table, known)
        if later.any():
            notes.append(f"{np.count_nonzero(later)} records were sent after the start, {iso(start)}, and are not used")

    names = {table.satellites[index] for index in np.flatnonzero(np.bincount(table.sat_index[sent]))} | set(tracks)
    doubted, rejected = {each.sat for each in screened.rejected}, screened.rejected
    sources = []
    for sat in sorted(names - {each.sat for each in rejected if each.toe is None}):
        history = screened.histories.get(sat)
        track, fault = _usable_track(tracks[sat], cutoff, history) if sat in tracks else (None, None)
        if history is None and track is None:
            nothing = f"nothing of it from the {CLOCK_MEMORY / DAY:g} days before {iso(start)}"
            rejected.append(
                Rejection(sat, None, "all its records were rejected" if sat in doubted else fault or nothing)
            )
        else:
            sources.append((sat, history, track))

    satellites = []
    for source in sources:
        satellite = match(*source, catalogue, since)
        if satellite.last_heard <= since:
            continue
        if satellite.last_heard < start - OLDEST:
            reason = f"last heard on {iso(satellite.last_heard)[:10]}, over {OLDEST / DAY:g} days before the start"
            rejected.append(Rejection(satellite.sat, None, reason))
        else:
            satellites.append(satellite)
    fresh = sum(each.last_heard > start - _LONELY for each in satellites)
    if 0 < 3 * fresh < len(satellites):
        notes.append(
            f"only {fresh} of {len(satellites)} satellites were heard in the days before the start, {iso(start)}"
        )
    if outdated := _outdated(catalogue, {each.sat[0] for each in satellites}, start):
        notes.append(outdated)
    return Selection(start, satellites, rejected, notes)


def end_of_input(navigation: Navigation, systems: str) -> float:
    """The start that `select` takes by default."""
    table = table_of(navigation)
    wanted = table.in_systems(systems)
    screened = screen(table, wanted)
    return _end_of_input(screened, table[wanted] if not len(screened.table) else None, {})[0]


def _end_of_input(screened: Screened, raw: RecordTable | None, tracks: dict[str, Track]) -> tuple[float, float]:
    """The hour at which the input ends, and its last transmission. One satellite's stray record moves neither.

    `raw` is the records as read, for when none of them is even possible.
    """
    table = screened.table if raw is None else raw
    counted = screened.believed & table.healthy if raw is None else np.zeros(len(raw), bool)
    if not counted.any():
        counted = np.isfinite(table.toe)
    last_toes = np.zeros(len(table.satellites))
    np.maximum.at(last_toes, table.sat_index[counted], table.toe[counted])
    ends = {sat: float(toe) for sat, toe in zip(table.satellites, last_toes, strict=True) if toe}
    for sat, track in tracks.items():
        if len(track.times):
            ends[sat] = max(float(track.times[-1]), ends.get(sat, 0.0))
    *_, second, last = [0.0, *sorted(ends.values())] if len(ends) > 1 else [max(ends.values(), default=0.0)] * 2
    end = last if last <= second + _LONELY else second
    last_sent = times_heard(table)[table.toe <= end + DAY / 2].max(initial=end)
    return math.ceil((end - 30) / HOUR) * HOUR, float(last_sent)


def _outdated(catalogue: Catalogue, systems: set[str], start: float) -> str | None:
    """A line for a catalogue that is old enough to matter."""
    ends = [end for system in systems if (end := catalogue.learnt_until(system)) is not None]
    if not ends or start - min(ends) < _CATALOGUE_LIFE:
        return None
    return OldCatalogue(
        f"the catalogue is {(start - min(ends)) / DAY:.0f} days old, which costs accuracy:"
        " run `ephemcast calibrate` on recent broadcasts, and give its output with --catalogue"
    )


def _too_much(screened: Screened, start: float, cutoff: float) -> bool:
    """Whether a screening of the whole input kept records that a prediction from `start` may not use."""
    table = screened.table
    outside = (times_heard(table) > cutoff) | (table.toe <= start - CLOCK_MEMORY)
    return bool((outside & screened.believed).any())


def _about_predictions(table: RecordTable, predicted: np.ndarray) -> str:
    sources = sorted({source for source in table.source[predicted].tolist() if source})
    where = f" in {sources[0]}" + (" and others" if len(sources) > 1 else "") if sources else ""
    return f"{np.count_nonzero(predicted)} records{where} are predictions, not broadcasts, and are passed over"


def _why_nothing(navigation: Navigation, systems: str, all_predicted: bool) -> str:
    if all_predicted:
        return "all that the input holds is flagged as a prediction, and only broadcasts and precise orbits are used"
    kinds = {
        *navigation.passed_over,
        *(SYSTEM_NAMES.get(sat[0], sat[0]) for sat in (*table_of(navigation).satellites, *navigation.tracks)),
    }
    if unused := sorted(kind for kind in navigation.passed_over if kind.split()[0] in map(SYSTEM_NAMES.get, systems)):
        return f"the input holds only {', '.join(unused)} records, which are not used: give LNAV, I/NAV, F/NAV or D1/D2"
    return f"the input has none of the systems {systems}" + (f" (it has {', '.join(sorted(kinds))})" if kinds else "")


def _usable_track(track: Track, until: float, history: History | None) -> tuple[Track | None, str | None]:
    """Without later samples, those before a marked manoeuvre and those of the PRN's former holder; or why not."""
    kept = track.times <= until
    if track.manoeuvre is not None and (track.manoeuvre & kept).any():
        kept &= track.times >= track.times[track.manoeuvre & kept][-1]
    if history and (len(history.labels) > 1 or history.labels[-1].vacated > -np.inf):
        kept &= track.times >= history.labels[-1].first
    track = replace(track.part(kept), velocity_ecef=None)
    if len(track.times) < 2 or np.ptp(track.times) < SHORTEST_TRACK:
        return None, f"its precise orbit covers less than {SHORTEST_TRACK / HOUR:g} h before {iso(until)}"
    if interpolation.latest_state(track) is None:
        return None, "its precise orbit is too sparse to interpolate"
    return track, None
