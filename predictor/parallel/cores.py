"""The cores that may be used, and their sharing out.

In a virtual machine Linux often runs workers that wake one another on one core, and leaves the others idle. So each
keeps to its own share. Work that a worker shares out again then finds only that share.
"""

import os
from contextlib import suppress

_CAN_CHOOSE = hasattr(os, "sched_setaffinity")


def allowed_cores() -> list[int]:
    """Those of this thread."""
    return sorted(os.sched_getaffinity(0)) if _CAN_CHOOSE else list(range(os.cpu_count() or 1))


def cores() -> int:
    return len(allowed_cores())


def shares_of_cores(workers: int) -> list[list[int]]:
    allowed = allowed_cores()
    return [allowed[first::workers] for first in range(workers)]


def keep_to(share: list[int]) -> None:
    """For this thread."""
    if _CAN_CHOOSE:
        with suppress(OSError):  # a sandbox may forbid it
            os.sched_setaffinity(0, share)
