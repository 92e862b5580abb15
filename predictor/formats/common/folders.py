"""Finding the files in a folder or of a pattern, and keeping outputs off inputs."""

from __future__ import annotations

import glob
import os
import stat
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from predictor.errors import DataError, UsageError

File: TypeAlias = str | os.PathLike[str] | int  # a path, or an open descriptor


def matches(word: str) -> list[str]:
    """The names that a pattern stands for. A file of that very name goes before it."""
    if os.path.lexists(word) or not any(mark in word for mark in "*?["):
        return [word]
    if found := glob.glob(os.path.expanduser(word), recursive=True):  # noqa: PTH111, PTH207 (absolute patterns)
        return sorted(found)
    raise DataError(f"{word}: no file has this name or matches this pattern")


def files_under(place: Path, without: Path | None = None) -> list[Path]:
    """Every visible file of a folder, at any depth, or of a pattern, apart from the caller's own output folder's."""
    found: set[Path] = set()
    for match in map(Path, matches(str(place))):
        if match.is_dir():
            found.update(path for path in match.rglob("*") if _is_visible(path.relative_to(match)))
        elif match.exists():
            found.add(match)
        elif match == place:
            raise DataError(f"{place}: is not a folder")
    # An output folder that holds the whole input hides none of it.
    if without is not None and not _lies_within(place, without):
        own = without.resolve()
        found = {path for path in found if not path.parent.resolve().is_relative_to(own)}
    return sorted(path for path in found if path.is_file())


def absolute(path: Path) -> Path:
    """The same from any working folder. A link keeps its own name."""
    return path.parent.resolve() / path.name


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


def _lies_within(place: Path, folder: Path) -> bool:
    return folder.resolve() in place.resolve().parents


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
