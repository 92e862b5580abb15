"""Replacing the archive: by one of the present version, or by one made anew from the source.

The new one is built beside the old and renamed over it, so a kill at any point leaves one of them whole.
"""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np

from fitting.parameters import STANDARD
from predictor.evaluation.figures import SAMPLE, Evaluation
from predictor.formats.common.predictions import unmarked_predictions
from predictor.navigation import Navigation, RecordTable
from predictor.service.storage.archive import APPLICATION_ID, Archive, connected, header_of, open_archive
from predictor.service.storage.store import flush

# The columns of version 1's table `sets`, besides the satellite and the orbital elements.
_NUMBERS_1 = (
    *("toe", "toc", "af0", "af1", "af2", "iode", "iodc", "health", "accuracy"),
    *("tgd", "tgd2", "codes", "l2p_flag", "sent", "fit_interval"),
)
_FROM_VERSION_2 = """
BEGIN;
ALTER TABLE scores ADD COLUMN fixes BLOB NOT NULL DEFAULT x'';
PRAGMA user_version = 3;
COMMIT;
"""


def upgrade(path: Path) -> list[str]:
    """Bring an archive of an earlier version up to date, and leave any other alone. Returns warnings."""
    with connected(path) as old:
        marks = [old.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")]
        if marks == [APPLICATION_ID, 2]:
            old.executescript(_FROM_VERSION_2)
        if marks != [APPLICATION_ID, 1]:
            return []
        with _built_beside(path) as archive:
            warnings = _copy_version_1(old, archive)
    _put_in_place(path)
    return warnings


@contextmanager
def rebuilt(path: Path) -> Iterator[Archive]:
    """An empty archive, which takes the place of the present one unless the block fails. That one is kept too."""
    with _built_beside(path) as archive:
        yield archive
    if path.exists():
        kept = next(each for k in count(1) if not (each := path.with_name(f"{path.name}.old-{k}")).exists())
        os.link(path, kept)
        if _journal(path).exists():  # SQLite would roll it into the new archive
            _journal(path).replace(_journal(kept))
    _put_in_place(path)


@contextmanager
def _built_beside(path: Path) -> Iterator[Archive]:
    def discard() -> None:
        _journal(_draft(path)).unlink(missing_ok=True)
        _draft(path).unlink(missing_ok=True)

    discard()
    try:
        with open_archive(_draft(path)) as archive:
            yield archive
    except BaseException:
        discard()
        raise


def _put_in_place(path: Path) -> None:
    _draft(path).replace(path)
    flush(path.parent)


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.new")


def _journal(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def _copy_version_1(old: sqlite3.Connection, archive: Archive) -> list[str]:
    """Release 0.1.0 archived predictions as if they were broadcasts. They stay behind, with the scores against them."""
    warnings, tainted_spans = [], []
    for id, sha256, name, header in old.execute("SELECT id, sha256, name, header FROM files ORDER BY id").fetchall():
        records = _records_1(old, id)
        predicted = unmarked_predictions(records)
        if not predicted.all():
            archive.add(name, sha256, Navigation(records[~predicted], header=header_of(header)))
        if predicted.any():
            tainted_spans.append((records.toe[predicted].min(), records.toe[predicted].max()))
            warnings.append(f"{name}: {predicted.sum()} archived ephemerides were predictions, and are removed")
    for start, recipe, packed in old.execute("SELECT start, recipe, samples FROM scores"):
        samples = np.frombuffer(packed, SAMPLE)
        end = start + float(samples["age"].max(initial=0))
        if not any(start <= last and first <= end for first, last in tainted_spans):
            archive.add_scores(recipe, Evaluation((start,), samples))
    seen = old.execute("SELECT path, bytes, modified_ns FROM seen")
    archive.remember({Path(os.fsdecode(path)): (size, modified) for path, size, modified in seen})
    return warnings


def _records_1(old: sqlite3.Connection, file: int) -> RecordTable:
    names = (*_NUMBERS_1, *STANDARD)
    rows = old.execute(f"SELECT sat, {', '.join(names)} FROM sets WHERE file = ? ORDER BY number", (file,))
    stored = np.fromiter(rows, [("sat", "U3"), *((name, float) for name in names)])  # NULL becomes NaN
    elements = np.column_stack([stored[name] for name in STANDARD])
    return RecordTable.of_columns(sat=stored["sat"], elements=elements, **{name: stored[name] for name in _NUMBERS_1})
