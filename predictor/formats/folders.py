"""Finding the files in a folder, and keeping outputs off inputs."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from predictor.errors import DataError, UsageError

File: TypeAlias = str | os.PathLike[str] | int  # a path, or an open descriptor


def files_under(folder: Path, without: Path | None = None) -> list[Path]:
    """Every visible file, at any depth, apart from those in the caller's own output folder."""
    if not folder.is_dir():
        raise DataError(f"{folder}: is not a folder")
    found = [path for path in folder.rglob("*") if _is_visible(path.relative_to(folder)) and path.is_file()]
    if without is not None and without.resolve().is_relative_to(folder.resolve()):
        own = folder / without.resolve().relative_to(folder.resolve())
        found = [path for path in found if not path.is_relative_to(own)]
    return sorted(found)


def same_files(outputs: Iterable[File], inputs: Iterable[File]) -> list[tuple[File, File]]:
    """Each output with the input that it is, under whatever name or link."""
    by_identity = {identity: output for output in outputs if (identity := _identity(output))}
    if not by_identity:
        return []
    return [(by_identity[identity], each) for each in inputs if (identity := _identity(each)) in by_identity]


def refuse_overwriting(outputs: Iterable[File], inputs: Iterable[File]) -> None:
    for output, source in same_files(outputs, inputs):
        written = "standard output" if isinstance(output, int) else os.fspath(output)
        read = "on standard input" if isinstance(source, int) else os.fspath(source)
        raise UsageError(f"{written} would overwrite the input {read}: choose another output")


def _is_visible(path: Path) -> bool:
    return not any(part.startswith(".") for part in path.parts)


def _identity(file: File) -> tuple[int, int] | None:
    """None for what writing cannot destroy: a file that is not there yet, a pipe or a terminal."""
    try:
        # Writing resolves a path first, and so reaches a file even by way of a folder that is not there.
        about = os.fstat(file) if isinstance(file, int) else Path(os.path.realpath(file)).stat()
    except (OSError, ValueError):
        return None
    return (about.st_dev, about.st_ino) if stat.S_ISREG(about.st_mode) else None
