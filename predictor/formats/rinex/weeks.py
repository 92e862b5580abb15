"""Sets for a week's first hours, sent on Saturday night, which some writers date a week early."""

from __future__ import annotations

import math
from dataclasses import replace

from predictor.formats.tally import Tally
from predictor.navigation.interpolation import EARTH_RATE
from predictor.navigation.records import Ephemeris
from predictor.time import DAY, HOUR, WEEK

_EARLY = 3 * HOUR


def redate_early_sets(tally: Tally) -> None:
    """Ω0 refers to the start of the week and so steps by 0.12 rad a week: Saturday's sets show the true week."""
    early = [k for k, each in enumerate(tally.sets) if each.toe % WEEK < _EARLY]
    if not early:
        return
    saturday = {(each.sat, each.toe // WEEK): each for each in tally.sets if each.toe % WEEK > WEEK - DAY}
    for k in early:
        each = tally.sets[k]
        witness = saturday.get((each.sat, each.toe // WEEK))
        if witness and _follows(each, witness):
            sent = None if each.sent is None else each.sent + WEEK
            tally.sets[k] = replace(each, toe=each.toe + WEEK, toc=each.toc + WEEK, sent=sent)
            line = int(each.origin.rpartition(":")[2])
            tally.warn(line, f"{each.sat}'s set for the start of a week is dated a week early; corrected")


def _follows(each: Ephemeris, witness: Ephemeris) -> bool:
    step = each.node - witness.node + EARTH_RATE * WEEK
    return math.isfinite(step) and abs(math.remainder(step, math.tau)) < 0.005 and each.i0 > 0.3
