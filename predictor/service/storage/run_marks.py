"""A run's hold on the store, and the mark that it leaves if it does not reach its end.

A run makes the file `<command>.unfinished`, keeps it locked, and removes it last. So a file that no one has locked
tells of a failure, even of one that left no time or no room to say more.
"""

from __future__ import annotations

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from predictor.errors import DataError, EphemcastError
from predictor.service.storage.ownership import hand_over, refuse_strangers
from predictor.service.storage.store import Store


@contextmanager
def recorded(store: Store, command: str, wait: float) -> Iterator[None]:
    path = _mark(store, command)
    with ExitStack() as held:
        try:
            held.enter_context(store.locked(wait))
            mark = held.enter_context(path.open("a"))  # an earlier failure stays told until a run succeeds
            fcntl.flock(mark, fcntl.LOCK_EX)
            hand_over(store.folder)
            yield
        except Exception as error:
            cause = str(error) if isinstance(error, EphemcastError) else f"{type(error).__name__}: {error}"
            # The status page should not show how this machine's folders are laid out.
            cause = cause.replace(f"{store.folder}{os.sep}", "").replace(f"{store.folder}: ", "")
            with suppress(OSError, DataError):
                refuse_strangers(store.folder)
                path.write_text(cause, errors="replace")
                hand_over(store.folder)
            raise
        path.unlink()


def failure(store: Store, command: str) -> str | None:
    """Why the command's last run did not reach its end, if it did not."""
    try:
        with _mark(store, command).open(errors="replace") as mark:
            if cause := mark.read(2000):
                return cause
            fcntl.flock(mark, fcntl.LOCK_SH | fcntl.LOCK_NB)
            was_removed = not os.fstat(mark.fileno()).st_nlink
            return None if was_removed else "the run was killed, or the disk is full"
    except (FileNotFoundError, BlockingIOError):
        return None
    except OSError as error:
        return f"{command}.unfinished cannot be read: {error.strerror}"


def _mark(store: Store, command: str) -> Path:
    return store.folder / f"{command}.unfinished"
