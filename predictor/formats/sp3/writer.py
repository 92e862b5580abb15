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
_LINE, _NAME, _NUMBER, _DECIMALS = 80, 4, 14, 6  # widths
_FLAGS_AT = _NAME + 4 * _NUMBER
_UNUSED = 0  # fills a line beyond its end, and is dropped


def encode(navigation: Navigation) -> bytes:
    """The tracks if there are any, or else the sets evaluated every 15 minutes."""
    tracks = [navigation.tracks[sat] for sat in sorted(navigation.tracks)] or _evaluated(navigation)
    tracks = [track for track in tracks if track.times.size]
    if not tracks:
        raise DataError("nothing to write as SP3: there is no track and no healthy set")
    epochs = np.unique(np.concatenate([track.times for track in tracks]))
    moving = all(track.velocity_ecef is not None for track in tracks)
    header = _header(tracks, epochs, moving, "FIT" if navigation.tracks else "BCT")
    lines_a_track = 2 if moving else 1
    text = np.full((len(epochs), 1 + lines_a_track * len(tracks), _LINE + 1), _UNUSED, np.uint8)
    dates = "".join(f"*  {_date(epoch)}" for epoch in epochs)
    text[:, 0, : len(dates) // len(epochs)] = _codes(dates).reshape(len(epochs), -1)
    for number, track in enumerate(tracks):
        first = 1 + lines_a_track * number
        _fill(text[:, first : first + lines_a_track], track, np.searchsorted(epochs, track.times))
    text[:, :, -1] = ord("\n")
    body = text[text != _UNUSED].tobytes()
    return "".join(line + "\n" for line in header).encode("ascii") + body + b"EOF\n"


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


def _fill(lines: np.ndarray, track: Track, slots: np.ndarray) -> None:
    """A satellite's P line, and V line if any, for every epoch. The format wants zeros where it has no position."""
    if not (np.abs(track.position_ecef) < 999_999e3).all():
        raise DataError(f"{track.sat} has a position that is not finite or too large for SP3")
    if len(track.sat) != _NAME - 1 or not track.sat.isascii():
        raise DataError(f"{track.sat!r} is not a satellite name of three characters, which SP3 needs")
    values = np.zeros((*lines.shape[:2], 4))
    values[..., 3] = _NO_CLOCK
    values[slots, 0, :3] = track.position_ecef / 1e3
    values[slots, 0, 3] = np.where(np.abs(track.clock) < 0.999_999, track.clock * 1e6, _NO_CLOCK)
    if lines.shape[1] > 1 and track.velocity_ecef is not None:
        # A velocity that is unknown or beyond the field is written as the format's "no value".
        values[slots, 1, :3] = np.where(np.abs(track.velocity_ecef) < 99_999.9, track.velocity_ecef * 10, 0.0)
    lines[..., :_NAME] = _codes(f"P{track.sat}V{track.sat}").reshape(2, _NAME)[: lines.shape[1]]
    lines[..., _NAME:_FLAGS_AT] = _fixed_point(values.ravel()).reshape(*lines.shape[:2], -1)

    kinds = np.zeros(len(slots), int)
    for weight, flags in ((1, track.predicted), (2, track.manoeuvre)):
        if flags is not None:
            kinds += weight * flags
    # Column 76 says that the clock is predicted, 79 marks a manoeuvre, and 80 says that the orbit is predicted.
    endings = ("", f"{'':15}P   P", f"{'':18}M", f"{'':15}P  MP")
    padded = "".join(ending.ljust(_LINE - _FLAGS_AT, chr(_UNUSED)) for ending in endings)
    lines[slots, 0, _FLAGS_AT:_LINE] = _codes(padded).reshape(len(endings), -1)[kinds]


def _fixed_point(values: np.ndarray) -> np.ndarray:
    """The characters (n, 14) of Fortran's F14.6."""
    scaled = np.abs(values) * 10**_DECIMALS
    whole, fraction = (part.astype(np.int32) for part in np.divmod(np.rint(scaled).astype(np.int64), 10**_DECIMALS))
    text = np.empty((_NUMBER, len(values)), np.uint8)
    for column in range(_NUMBER - 1, _NUMBER - 1 - _DECIMALS, -1):
        text[column] = ord("0") + fraction % 10
        fraction //= 10
    point = _NUMBER - 1 - _DECIMALS
    text[point] = ord(".")
    sign = np.where(np.signbit(values), ord("-"), ord(" ")).astype(np.uint8)
    for column in range(point - 1, -1, -1):
        is_digit = (whole > 0) | (column == point - 1)
        text[column] = np.where(is_digit, ord("0") + whole % 10, sign)
        sign[~is_digit] = ord(" ")
        whole //= 10
    # Scaling has itself rounded, which matters only next to a tie.
    for row in np.flatnonzero(np.abs(scaled - np.rint(scaled)) > 0.4998):
        text[:, row] = _codes(f"{values[row]:{_NUMBER}.{_DECIMALS}f}")
    return text.T


def _codes(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("ascii"), np.uint8)
