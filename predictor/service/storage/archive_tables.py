"""Records and precise tracks as the archive holds them: compressed tables, whose columns carry their names."""

from __future__ import annotations

import io
import threading
from collections.abc import Mapping

import numpy as np
from isal import isal_zlib

from predictor.navigation.records import Track
from predictor.navigation.table import COLUMNS, RecordTable

_NOT_KEPT = ("extra", "source", "line", "predicted")  # alike in all of a file's broadcasts, or only for messages
_PARSING = threading.Lock()  # numpy reads its header with `ast`, which Python 3.11 cannot run on two threads at once


def pack_records(records: RecordTable) -> bytes:
    return _pack({name: getattr(records, name) for name in COLUMNS if name not in _NOT_KEPT})


def unpack_records(content: bytes, source: str) -> RecordTable:
    return RecordTable.of_columns(source=source, **_unpack(content))


def pack_tracks(tracks: Mapping[str, Track]) -> bytes:
    def columns(track: Track) -> dict[str, np.ndarray]:
        manoeuvre = np.zeros(len(track.times), bool) if track.manoeuvre is None else track.manoeuvre
        own = {name: getattr(track, name) for name in ("times", "position_ecef", "clock")}
        return {"sat": np.full(len(track.times), track.sat), "manoeuvre": manoeuvre, **own}

    parts = [columns(track) for track in tracks.values()]
    return _pack({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def unpack_tracks(content: bytes) -> dict[str, Track]:
    columns = _unpack(content)
    names = columns.pop("sat")
    sats: list[str] = np.unique(names).tolist()
    return {sat: Track(sat, **{name: column[names == sat] for name, column in columns.items()}) for sat in sats}


def _pack(columns: Mapping[str, np.ndarray]) -> bytes:
    layout = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    table = np.empty(len(columns["sat"]), layout)
    for name, column in columns.items():
        table[name] = column
    stream = io.BytesIO()
    np.save(stream, table, allow_pickle=False)
    return isal_zlib.compress(stream.getvalue())


def _unpack(content: bytes) -> dict[str, np.ndarray]:
    """`ValueError` if it is damaged."""
    try:
        plain = isal_zlib.decompress(content)
    except isal_zlib.error as error:  # type: ignore[misc]  # its stub declares an instance
        raise ValueError(error) from None
    with _PARSING:
        table = np.load(io.BytesIO(plain), allow_pickle=False)
    return {name: table[name].copy() for name in table.dtype.names}
