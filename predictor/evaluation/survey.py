"""Which days a folder's files hold, judged by their content."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from predictor.evaluation.truth import measured_tracks
from predictor.formats import read
from predictor.time import DAY

_STRAY_SHARE = 0.2  # a daily file also holds a few records of the days on either side


@dataclass(frozen=True)
class Holding:
    """Days are counted from 1980-01-06."""

    path: Path
    sha256: str
    broadcast_days: frozenset[int]
    precise_days: frozenset[int]


def survey(path: Path) -> Holding:
    navigation = read(path)
    epochs = np.concatenate([[], *(track.times for track in measured_tracks(navigation).values())])
    days = main_days([each.toe for each in navigation.sets]), main_days(epochs)
    return Holding(path, sha256_of(path), *map(frozenset, days))


def main_days(times: Sequence[float] | np.ndarray) -> list[int]:
    days, counts = np.unique(np.asarray(times) // DAY, return_counts=True)
    return [int(day) for day in days[counts >= _STRAY_SHARE * counts.max(initial=0)]]


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
