"""Broadcast ephemerides and precise tracks as blocks of observed positions, newest first."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import fitting
from predictor.dynamics import STEP
from predictor.dynamics.geometry import inertial_velocity, track_axes
from predictor.dynamics.tables import EARTH_RATE
from predictor.estimation.uploads import arc_centres, upload_times
from predictor.navigation import RecordTable, broadcast
from predictor.navigation.records import Track
from predictor.navigation.systems import system_for
from predictor.screening.records import flagged_for_eccentricity, stated_error
from predictor.screening.satellite import Satellite
from predictor.time import DAY, HOUR, MINUTE

# The GPS control segment fits each ephemeris to 17 positions 15 minutes apart, and weights the radial about five
# times. That was found by refitting IGS orbits until the broadcasts' own fit errors came back.
_FIT_SAMPLES = 15 * MINUTE * np.arange(-8, 9)
_FIT_WEIGHTS = np.tile([5.0, 1.0, 1.0], len(_FIT_SAMPLES)) / np.sqrt(len(_FIT_SAMPLES))
_SPACING = 30 * MINUTE  # of positions in the last day
_OLDER_SPACING, _OLDER_TRACK_SPACING, _OLDER_EPHEMERIS_SPACING = 2 * HOUR, HOUR, 6 * HOUR
_ECCENTRIC_SPAN = 1.5 * HOUR  # after toe. Later, the ephemerides of Galileo's eccentric satellites err by metres


@dataclass(frozen=True, eq=False)
class Observations:
    """One satellite from one source. Each of b blocks has m positions, which are reduced to d numbers."""

    rows: np.ndarray  # (b,): each block's row in the satellite's records, or −1 in a precise track
    times: np.ndarray  # (b, m)
    position_ecef: np.ndarray  # (b, m, 3)
    axes: np.ndarray  # (b, m, 3, 3): the radial, along-track and cross-track directions
    reduction: np.ndarray  # (b, d, 3 m): from errors along those axes to the block's numbers
    rounding: np.ndarray  # (b, d, d): their covariance from the broadcast's bit grid
    stated_error: np.ndarray  # (b,): metres, of a record that states a poor accuracy
    upload: np.ndarray  # (b,): when the prediction behind the block was made

    def __len__(self) -> int:
        return len(self.times)

    @property
    def precise(self) -> bool:
        return bool(self.rows[0] < 0)


def observe(satellite: Satellite) -> list[Observations]:
    """Its broadcasts, then a precise track that ends before them."""
    history, track, since = satellite.history, satellite.track, satellite.arc_start
    track_end = track.times[-1] if track else -np.inf
    sources = []
    if history:
        after_break = max(history.breaks, default=0)
        first = after_break + int(np.searchsorted(history.current.toe, max(since, track_end), "right"))
        if first < len(history.records):
            sources.append(_observe_records(history.records, first))
    if track and track_end > since + DAY / 2:
        sources.append(_observe_track(track, since))
    return [each for each in sources if len(each)]


def _observe_records(records: RecordTable, first_row: int) -> Observations:
    """From one satellite's records from `first_row` on, which are in the order of their toes."""
    method = _whole_ephemerides if system_for(records.sat[-1]).long_uploads else _sampled_ephemerides
    return method(records, first_row)


def _observe_track(track: Track, since: float) -> Observations:
    """The samples themselves: interpolation would spread a bad one, and fails where they are sparse."""
    interval = np.where(track.times > track.times[-1] - DAY, _SPACING, _OLDER_TRACK_SPACING)
    first_in_interval = np.diff(track.times // interval, prepend=-np.inf) != 0
    chosen = np.flatnonzero(first_in_interval & (track.times >= since))[::-1]
    times, position = track.times[chosen], track.position_ecef[chosen]

    # The axes need only the orbit plane, which the nearest other sample gives.
    steps = np.diff(track.times, prepend=-np.inf, append=np.inf)
    neighbour = np.where(steps[chosen] <= steps[chosen + 1], chosen - 1, chosen + 1)
    ahead = track.times[neighbour] - times
    x, y, z = track.position_ecef[neighbour].T
    cos, sin = np.cos(EARTH_RATE * ahead), np.sin(EARTH_RATE * ahead)
    chord = (np.column_stack([cos * x - sin * y, sin * x + cos * y, z]) - position) / ahead[:, None]
    return _points(np.full(len(times), -1), times, position, chord, np.zeros(len(times)), times // DAY * DAY)


def _whole_ephemerides(records: RecordTable, first_row: int) -> Observations:
    """A GPS ephemeris misses its own arc by half a metre, but only in ways that its 15 parameters cannot express.

    Projecting the misfit onto the 15 partials therefore removes that error, and leaves a centimetre or two.
    """
    centres, uploads = arc_centres(records.toe[first_row:]), upload_times(records[first_row:])
    spacing = np.where(centres > centres.max() - DAY, HOUR, _OLDER_EPHEMERIS_SPACING)
    chosen: list[int] = []
    for k in np.lexsort((centres, uploads))[::-1].tolist():
        newest_of_upload = not chosen or uploads[k] != uploads[chosen[-1]]
        if newest_of_upload or centres[chosen[-1]] - centres[k] >= spacing[k]:
            chosen.append(k)
    rows, times = first_row + np.array(chosen), centres[chosen, None] + _FIT_SAMPLES

    found = broadcast.states(records, times, rows)
    axes = track_axes(found.position_ecef, inertial_velocity(found.position_ecef, found.velocity_ecef))
    system = fitting.system_of(records.sat[-1])
    steps = np.array([system.fields[name].scale for name in fitting.STANDARD])
    partials = fitting.partials(records.elements[rows], records.toe[rows], times, system, names=fitting.STANDARD)
    weighted = (axes @ partials).reshape(len(rows), -1, len(steps)) * _FIT_WEIGHTS[:, None]
    basis, by_step = np.linalg.qr(weighted * steps)
    return Observations(
        rows=rows,
        times=times,
        position_ecef=found.position_ecef,
        axes=axes,
        reduction=basis.mT * _FIT_WEIGHTS,
        rounding=by_step @ by_step.mT / 12,
        stated_error=stated_error(records)[rows],
        upload=uploads[chosen],
    )


def _sampled_ephemerides(records: RecordTable, first_row: int) -> Observations:
    """Each time of a grid takes the record whose toe is nearest, of those that are good then."""
    sat = records.sat[-1]
    toes = records.toe[first_row:] - fitting.system_of(sat).time_offset
    early, late = system_for(sat).good_span
    if flagged_for_eccentricity(records[-1:])[0]:
        late = _ECCENTRIC_SPAN
    times = _state_times(toes) if records.is_state[-1] else _grid(toes[0] + early, toes[-1] + late)

    # Of two records with one toe, the one that was sent later counts.
    before = np.searchsorted(toes, times, "right") - 1
    after = np.searchsorted(toes, toes[np.minimum(before + 1, len(toes) - 1)], "right") - 1
    candidates = np.column_stack([np.maximum(before, 0), after])
    ages = times[:, None] - toes[candidates]
    distance = np.where((early <= ages) & (ages <= late), np.abs(ages), np.inf)
    covered = np.isfinite(distance.min(axis=1))
    nearest = np.take_along_axis(candidates, distance.argmin(axis=1)[:, None], axis=1)[covered, 0]

    rows, times = first_row + nearest, times[covered]
    found = broadcast.states(records, times[:, None], rows)
    position = found.position_ecef[:, 0]
    velocity = inertial_velocity(position, found.velocity_ecef[:, 0])
    return _points(rows, times, position, velocity, stated_error(records)[rows], toes[nearest])


def _grid(start: float, end: float) -> np.ndarray:
    times = np.arange(end // _SPACING, np.ceil(start / _SPACING) - 1, -1) * _SPACING
    return times[(times > end - DAY) | (times % _OLDER_SPACING == 0)]


def _state_times(toes: np.ndarray) -> np.ndarray:
    """A GLONASS record is best at its own time. The newest is also read on either side, which gives its velocity."""
    times = np.unique(np.round(toes / STEP) * STEP)
    first_in_interval = np.diff(times // _OLDER_SPACING, prepend=0) != 0
    chosen = times[(times > times[-1] - DAY) | first_in_interval]
    return np.union1d(chosen, times[-1] + np.array([-2, 2]) * STEP)[::-1]


def _points(
    rows: np.ndarray,
    times: np.ndarray,
    position_ecef: np.ndarray,
    velocity_inertial: np.ndarray,
    stated: np.ndarray,
    upload: np.ndarray,
) -> Observations:
    """Blocks of one position each."""
    axes = track_axes(position_ecef, velocity_inertial)
    identity = np.broadcast_to(np.eye(3), (len(times), 3, 3))
    no_rounding = np.zeros(identity.shape)
    return Observations(
        rows, times[:, None], position_ecef[:, None], axes[:, None], identity, no_rounding, stated, upload
    )
