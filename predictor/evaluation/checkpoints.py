"""One start date's result on disk, so that a backtest can resume."""

from __future__ import annotations

import io
import json
import zlib
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from predictor.evaluation.figures import SAMPLE, Evaluation, samples_of
from predictor.formats.common.atomic import write_atomically

VERSION = 1


def save(path: Path, recipe: str, evaluation: Evaluation) -> None:
    about = {"version": VERSION, "recipe": recipe, "starts": evaluation.starts, "warnings": evaluation.warnings}
    stream = io.BytesIO()
    np.savez_compressed(stream, about=np.array(json.dumps(about).encode()), samples=samples_of(evaluation))
    write_atomically(path, stream.getvalue())


def load(path: Path, recipe: str) -> Evaluation | None:
    """None if it is absent or damaged, or was made from other files, settings or code: it is then made again."""
    try:
        with np.load(io.BytesIO(path.read_bytes())) as stored:
            about, samples = json.loads(stored["about"].item()), stored["samples"]
        if (about["version"], about["recipe"], samples.dtype) == (VERSION, recipe, SAMPLE):
            return Evaluation(tuple(about["starts"]), samples, tuple(about["warnings"]))
    except (OSError, ValueError, KeyError, EOFError, BadZipFile, zlib.error):
        pass
    return None
