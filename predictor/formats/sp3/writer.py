"""Writing SP3-d, in GPS time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from predictor.errors import DataError
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.navigation.records import Track
from predictor.navigation.table import RecordTable
from predictor.time import DAY, GPS_EPOCH_MJD, MINUTE, WEEK, to_calendar

_NO_CLOCK = 999_999.999999
_STEP = 15 * MINUTE


def encode(navigation: Navigation) -> bytes:
    """The tracks if there are any, or else the sets evaluated every 15 minutes."""
    tracks = [navigation.tracks[sat] for sat in sorted(navigation.tracks)] or _evaluated(navigation)
    tracks = [track for track in tracks if track.times.size]
    if not tracks:
        raise DataError("nothing to write as SP3: there is no track and no healthy set")
    epochs = np.unique(np.concatenate([track.times for track in tracks]))
    moving = all(track.velocity_ecef is not None for track in tracks)
    columns = [_rows(track, epochs, moving) for track in tracks]
    lines = _header(tracks, epochs, moving, "FIT" if navigation.tracks else "BCT")
    for epoch, *rows in zip(epochs, *columns, strict=True):
        lines += [f"*  {_date(epoch)}", *rows]
    return "\n".join([*lines, "EOF", ""]).encode("ascii")


def obstacles(table: RecordTable) -> dict[str, np.ndarray]:
    return {"the format cannot mark a set as unhealthy": ~table.healthy}


def _evaluated(navigation: Navigation) -> list[Track]:
    table = table_of(navigation)
    predictions = Navigation(table[table.predicted])
    tracks = []
    for sat, rows in table.by_satellite():
        # A low orbit turns too fast for 15-minute samples to be interpolated.
        sqrt_a = table.element("sqrt_a")[rows]
        step = MINUTE if ((sqrt_a > 0) & (sqrt_a < 4_000)).any() else _STEP
        ticks = [np.arange(np.ceil(start / step), end // step + 1) * step for start, end in navigation.coverage(sat)]
        if not ticks:
            continue
        times = np.concatenate(ticks)
        states = navigation.states(sat, times, strict=False)
        predicted = np.zeros(len(times), bool)
        for start, end in predictions.coverage(sat):
            predicted[np.searchsorted(times, start) : np.searchsorted(times, end, "right")] = True
        track = Track(sat, times, states.position_ecef, states.clock, predicted=predicted)
        tracks.append(track.part(np.isfinite(states.position_ecef).all(axis=1)))
    return tracks


def _header(tracks: Sequence[Track], epochs: np.ndarray, moving: bool, kind: str) -> list[str]:
    remark = "Positions are of the antenna, from broadcast sets" if kind == "BCT" else ""
    if any(track.predicted is not None and track.predicted.any() for track in tracks):
        kind = "EXT"
    step = np.diff(epochs).min() if epochs.size > 1 else _STEP
    week, second = divmod(epochs[0], WEEK)
    day, part = divmod(epochs[0], DAY)
    systems = {track.sat[0] for track in tracks}
    count = max(5, -(-len(tracks) // 17))
    names = [track.sat for track in tracks] + ["  0"] * 85
    return [
        f"#d{'V' if moving else 'P'}{_date(epochs[0])} {epochs.size:7} ORBIT ITRF  {kind} EPHC",
        f"## {week:4.0f} {second:15.8f} {min(step, DAY):14.8f} {day + GPS_EPOCH_MJD:5.0f} {part / DAY:15.13f}",
        *(f"+  {'' if k else len(tracks):3}   " + "".join(names[17 * k : 17 * k + 17]) for k in range(count)),
        *["++       " + "  0" * 17] * count,
        f"%c {'M' if len(systems) > 1 else min(systems)}  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%f  1.2500000  1.025000000  0.00000000000  0.000000000000000",
        "%f  0.0000000  0.000000000  0.00000000000  0.000000000000000",
        *["%i    0    0    0    0      0      0      0      0         0"] * 2,
        "/* Written by ephemcast",
        f"/* {remark}",
        *["/* "] * 2,
    ]


def _date(epoch: float) -> str:
    t = to_calendar(epoch)
    return f"{t.year:4}{t.month:3}{t.day:3}{t.hour:3}{t.minute:3}{t.second + t.microsecond / 1e6:12.8f}"


def _rows(track: Track, epochs: np.ndarray, moving: bool) -> list[str]:
    """A satellite's lines for every epoch. The format wants zeros where it has no position."""
    absent = _row("P", track.sat, [0, 0, 0], _NO_CLOCK)
    rows = [absent + "\nV" + absent[1:] if moving else absent] * epochs.size
    if not (np.abs(track.position_ecef) < 999_999e3).all():
        raise DataError(f"{track.sat} has a position that is not finite or too large for SP3")
    clocks = np.where(np.abs(track.clock) < 0.999_999, track.clock * 1e6, _NO_CLOCK).tolist()
    positions = (track.position_ecef / 1e3).tolist()
    for k, slot in enumerate(np.searchsorted(epochs, track.times).tolist()):
        predicted = "P" if track.predicted is not None and track.predicted[k] else " "
        manoeuvre = "M" if track.manoeuvre is not None and track.manoeuvre[k] else " "
        row = f"{_row('P', track.sat, positions[k], clocks[k])}{'':15}{predicted}  {manoeuvre}{predicted}".rstrip()
        if moving and track.velocity_ecef is not None:
            row += "\n" + _row("V", track.sat, (track.velocity_ecef[k] * 10).tolist(), _NO_CLOCK)
        rows[slot] = row
    return rows


def _row(kind: str, sat: str, vector: Sequence[float], clock: float) -> str:
    return f"{kind}{sat}{vector[0]:14.6f}{vector[1]:14.6f}{vector[2]:14.6f}{clock:14.6f}"
