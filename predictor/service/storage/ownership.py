"""Keeping a store usable by its owner, whoever runs a command on it."""

from __future__ import annotations

import os
import re
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from predictor.errors import DataError

_OWN_NAMES = re.compile(
    r"lock|current|publications|\w+\.unfinished|\.?archive\.sqlite.*|(status|events|controls|catalogue|notices)\.\w+"
)


def refuse_strangers(folder: Path) -> None:
    """Only root can give its files away, so what another user writes would stay that user's."""
    owner = _owner(folder).st_uid
    if owner and os.geteuid() not in (0, owner):
        with tempfile.TemporaryFile(dir=folder) as probe:  # some file systems give every file to one user
            if os.fstat(probe.fileno()).st_uid != owner:
                raise DataError(f"{folder}: belongs to user {owner}: run this as that user, or as root")


def hand_over(folder: Path) -> None:
    """Give the owner whatever of the store is root's. No link is followed, since it may lead anywhere."""
    if os.geteuid() or not (owner := _owner(folder)).st_uid:
        return
    top = str(folder.resolve())
    for path, folders, files, descriptor in os.fwalk(top):
        if path == top:
            folders[:], files = (list(filter(_OWN_NAMES.fullmatch, names)) for names in (folders, files))
        for name in (*folders, *files):
            with suppress(FileNotFoundError):
                about = os.stat(name, dir_fd=descriptor, follow_symlinks=False)
                if about.st_uid == 0 and (about.st_nlink == 1 or stat.S_ISDIR(about.st_mode)):
                    os.chown(name, owner.st_uid, owner.st_gid, dir_fd=descriptor, follow_symlinks=False)


def _owner(folder: Path) -> os.stat_result:
    """Whoever made the first publication, or else owns the folder. Root only if no one else does."""
    with suppress(FileNotFoundError):
        if (about := (folder / "publications").lstat()).st_uid:
            return about
    return folder.stat()
