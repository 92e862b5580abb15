"""Recognises a spacecraft by the labels that it was heard under, and by its fingerprint."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from predictor.catalogue.fingerprints import Fingerprint
from predictor.catalogue.table import Catalogue
from predictor.time import DAY, YEAR

_HARDWARE_LASTS = YEAR / 2


@dataclass(frozen=True)
class Label:
    """A PRN that a spacecraft was heard under."""

    sat: str
    first: float  # toes
    last: float
    vacated: float = -math.inf  # when another spacecraft was last heard under it


def identify(catalogue: Catalogue, labels: Sequence[Label], orbit: str, seen: Fingerprint | None) -> str | None:
    """The spacecraft's name in the catalogue, if it has one."""
    svn = _by_label(catalogue, labels)
    if svn and catalogue.block_of(svn)["orbit"] != orbit:
        svn = None
    if seen is None:
        return svn
    known = catalogue.fingerprint(svn) if svn else None
    if svn and (known is None or catalogue.vouches_for(labels[-1].sat, seen.time) or not known.differs_from(seen)):
        return svn
    # The PRN may have moved since the catalogue was made, perhaps to a spacecraft that it knows.
    others = catalogue.spacecraft_of(labels[-1].sat[0], orbit)
    matches = [other for other in others if (theirs := catalogue.fingerprint(other)) and theirs.matches(seen)]
    if len(matches) == 1:
        return matches[0]
    # Over years, a spacecraft's own clocks are swapped and its group delays revised.
    return svn if known and known.same_plane(seen) and seen.time - known.time > _HARDWARE_LASTS else None


def _by_label(catalogue: Catalogue, labels: Sequence[Label]) -> str | None:
    """The spacecraft of the newest label that the catalogue is up to date on."""
    for k in reversed(range(len(labels))):
        label = labels[k]
        taken_after = max(label.vacated, labels[k - 1].last) if k else label.vacated
        since, svn = catalogue.assignment(label.sat, label.last)
        if svn and since >= taken_after - DAY:
            return svn
    return None
