"""Which days a folder's files hold, judged by their content."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from predictor.evaluation.truth import without_predictions
from predictor.formats import read
from predictor.navigation.notices import Notice
from predictor.navigation.orbits import table_of
from predictor.sources.coverage import main_days


@dataclass(frozen=True)
class SurveyedFile:
    """Days are counted from 1980-01-06."""

    path: Path
    sha256: str
    broadcast_days: frozenset[int]
    precise_days: frozenset[int]
    warnings: tuple[str, ...]  # of predictions in it, which count for no day
    notices: tuple[Notice, ...] = ()


def survey(path: Path) -> SurveyedFile:
    whole = read(path)
    measured = without_predictions(whole, str(path))
    epochs = np.concatenate([[], *(track.times for track in measured.tracks.values())])
    return SurveyedFile(
        path,
        sha256_of(path),
        broadcast_days=frozenset(main_days(table_of(measured).toe)),
        precise_days=frozenset(main_days(epochs)),
        warnings=tuple(each for each in measured.warnings if each not in whole.warnings),
        notices=whole.header.notices,
    )


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
