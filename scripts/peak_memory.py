"""The peak memory of a command together with the copies of itself that it forks. Linux only."""

import os
import re
import time
from pathlib import Path

_PAUSE = 0.004


def watch(pid: int) -> float:
    """Until the child `pid` has ended, but without reaping it. In MB: what it holds, and what only its copies do.

    Looking slows the command, so do not time the same run.
    """
    peak = 0
    while not os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        copies = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        private = sum(_kilobytes(copy, "smaps_rollup", "Private_(?:Clean|Dirty)") for copy in copies)
        peak = max(peak, private + _kilobytes(pid, "status", "VmRSS"), _kilobytes(pid, "status", "VmHWM"))
        time.sleep(_PAUSE)
    return peak * 1024 / 1e6


def _kilobytes(pid: int | str, file: str, names: str) -> int:
    try:
        text = Path(f"/proc/{pid}/{file}").read_text()
    except (FileNotFoundError, ProcessLookupError):  # it has ended
        return 0
    return sum(map(int, re.findall(rf"^{names}:\s*(\d+)", text, re.MULTILINE)))
