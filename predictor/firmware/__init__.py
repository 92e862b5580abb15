"""The C library that makes and expands seeds in a device, with its examples and test vectors. See docs/firmware.md."""

from __future__ import annotations

import os
import re
from pathlib import Path

from predictor.errors import DataError
from predictor.firmware.vectors import vectors_header
from predictor.formats.common.atomic import write_atomically

_SOURCES = Path(__file__).parent
_SHIPPED = (
    *("ephemcast.h", "ephemcast.c", "example.c", "test_vectors.c", "vectors.seed"),
    *("ephemcast_assist.h", "assist.c", "Makefile", "CMakeLists.txt"),
)
_PART = re.compile(rb'^#include "(\w+/\w+\.c)"\r?\n', re.MULTILINE)


def write_firmware(folder: str | os.PathLike[str], *, replace: bool = False) -> tuple[Path, ...]:
    """Write the C library, its examples, build files and test vectors into a folder, and return their paths.

    A file there that differs may hold someone's changes, so it raises `DataError` unless `replace` is set.
    """
    contents = {name: (_SOURCES / name).read_bytes() for name in _SHIPPED}
    contents["ephemcast.c"] = _PART.sub(_included, contents["ephemcast.c"])
    contents["vectors.h"] = vectors_header(contents["vectors.seed"]).encode()
    files = {Path(folder, name): content for name, content in contents.items()}
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        differing = [path for path, content in files.items() if path.exists() and path.read_bytes() != content]
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else (error.strerror or str(error)).lower()
        raise DataError(f"{error.filename}: cannot be written: {cause}") from None
    if differing and not replace:
        raise DataError(f"{differing[0]}: exists and differs; give another folder, or --replace (`replace=` in Python)")
    for path, content in files.items():
        write_atomically(path, content)
    return tuple(files)


def _included(line: re.Match[bytes]) -> bytes:
    """A part of the library in place of the line that names it, so that firmware has one file to add."""
    name = line[1].decode()
    return f"\n{f'/* ==== {name} ':=<117} */\n\n".encode() + (_SOURCES / name).read_bytes()
