"""One start date's result on disk, so that a backtest can resume."""

from __future__ import annotations

import io
import json
import zlib
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from predictor.evaluation.figures import FIX, SAMPLE, Evaluation, fixes_of, samples_of
from predictor.formats.common.atomic import write_atomically

VERSION = 2  # 1 has no fixes
_NO_FIXES = "dates that an earlier release finished are not in the figures of fixes: delete dates/ to redo them"


def save(path: Path, recipe: str, evaluation: Evaluation) -> None:
    about = {"version": VERSION, "recipe": recipe, "starts": evaluation.starts, "warnings": evaluation.warnings}
    stream = io.BytesIO()
    text = np.array(json.dumps(about).encode())
    np.savez_compressed(stream, about=text, samples=samples_of(evaluation), fixes=fixes_of(evaluation))
    write_atomically(path, stream.getvalue())


def load(path: Path, recipe: str) -> Evaluation | None:
    """None if it is absent or damaged, or was made from other files, settings or code: it is then made again."""
    try:
        with np.load(io.BytesIO(path.read_bytes())) as stored:
            about, samples = json.loads(stored["about"].item()), stored["samples"]
            fixes = stored.get("fixes", np.zeros(0, FIX))
        if about["version"] in (1, VERSION) and (about["recipe"], samples.dtype, fixes.dtype) == (recipe, SAMPLE, FIX):
            outdated = [_NO_FIXES] if about["version"] == 1 else []
            return Evaluation(tuple(about["starts"]), samples, (*outdated, *about["warnings"]), fixes)
    except (OSError, ValueError, KeyError, EOFError, BadZipFile, zlib.error):
        pass
    return None
