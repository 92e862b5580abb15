"""The warnings of many dates, with each kind said once."""

import re
from collections.abc import Iterable

# A time or a number that stands alone, and so is no part of a satellite's name or a file's.
_VARYING = re.compile(r"(?<![^\s(])\d[\d,.:T-]*(?![^\s),;%])")


def without_repeats(warnings: Iterable[str]) -> tuple[str, ...]:
    """The first of those that differ only in times and numbers, with a count of the rest."""
    kinds: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        kinds.setdefault(_VARYING.sub("", warning), []).append(warning)
    return tuple(f"{first} (and {len(rest)} more like it)" if rest else first for first, *rest in kinds.values())
