"""The most that is read. A month of mixed RINEX 4 files is about 350 MB and 230,000 sets."""

from predictor.errors import ParseError

FILE_BYTES = 1 << 30
EXPANDED_BYTES = 1 << 30
LINES = 20_000_000
SETS = 2_000_000
WARNINGS = 100  # for one file; the rest are counted


def check(source: str, count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise ParseError(source, f"holds more than {limit:,} {unit}, which is the limit; split it or give less")
