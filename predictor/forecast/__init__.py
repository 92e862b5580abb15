"""Propagation, stated accuracy, and the refit into broadcast ephemerides.

A seed has to be propagated and refitted to be read, so the public `read` is here, above `formats`.
"""

from predictor.formats.common.inputs import Inputs, Named
from predictor.formats.reading import read_with
from predictor.navigation import Navigation
from predictor.time import TimeLike


def read(*sources: Named, near: TimeLike | None = None, around: TimeLike | None = None) -> Navigation:
    """Read and merge files: paths, folders, patterns, bytes, files open in binary mode, or lists of them, in any order.

    `near` is a date within nine years of the data, for receiver formats that give only a 10-bit week.
    `around` says that only the sets for one moment are needed. Most of a RINEX file is then skipped, and nothing is
    compiled. A seed is expanded into predicted sets, always all of them.
    """
    return Inputs().add(sources).merged(lambda files: read_with(_expand, files, near, around))


def _expand(name: str, content: bytes) -> Navigation:
    from predictor.forecast.seed.expansion import expand

    return expand(name, content)
