"""Writing a file so that readers, and a power cut, see either the old content or the new."""

from __future__ import annotations

import os
import stat
from contextlib import suppress
from pathlib import Path

from predictor.errors import DataError
from predictor.formats.common.terminals import write_to_device


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace the file at `path`, keeping its permissions. On failure it is untouched and `DataError` is raised."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            write_to_device(path, content)  # a pipe or device must not be renamed over
        else:
            _replace(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise DataError(f"{os.fspath(path)}: cannot be written: {(error.strerror or str(error)).lower()}") from None


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(FileNotFoundError):
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
    # The rename lasts only once its folder is on disk. Some systems cannot open a folder.
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
