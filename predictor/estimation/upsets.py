"""The clock resets and outages in a satellite's record. They make the next one likelier."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from predictor.catalogue import Upset
from predictor.estimation.solution import Estimate
from predictor.navigation.records import LIGHT_SPEED
from predictor.time import DAY, HOUR

_SAME_UPSET = 2 * DAY
_SHORTEST_OUTAGE = 3 * HOUR  # merged files hold lone flagged records that no satellite sent
_LEAST_RESET = 100.0  # metres
_LONGEST_GAP = 7 * DAY  # over which a clock's own wander stays below that


def upsets_of(estimate: Estimate) -> list[Upset]:
    """As its believed records and its flags show them. The outage of a manoeuvre is routine, and does not count."""
    history, records = estimate.satellite.history, estimate.believed_records()
    if history is None or records is None:
        return []
    gaps = np.diff(records.toc)
    step = np.diff(records.af0) - gaps * (records.af1[1:] + records.af1[:-1]) / 2
    by_steering = gaps * np.abs(np.diff(records.af1)) / 2  # what a change of frequency within the gap explains
    reset = (LIGHT_SPEED * (np.abs(step) - by_steering) > _LEAST_RESET) & (gaps < _LONGEST_GAP)

    flags = np.sort(history.warnings)
    spells = np.split(flags, np.flatnonzero(np.diff(flags) > DAY) + 1)
    ends = [float(spell[-1]) for spell in spells if len(spell) and np.ptp(spell) >= _SHORTEST_OUTAGE]
    burns = history.records.toe[list(history.breaks)].tolist()
    if estimate.restart:
        burns.append(estimate.restart.after)
    outages = [Upset(end, "outage") for end in ends if all(abs(end - burn) > _SAME_UPSET for burn in burns)]
    return joined(outages, (Upset(time, "reset") for time in records.toe[1:][reset].tolist()))


def joined(*records: Iterable[Upset]) -> list[Upset]:
    """In the order of time. Those of one kind that are days apart at most count once."""
    upsets: list[Upset] = []
    for upset in sorted(each for record in records for each in record):
        if not any(each.kind == upset.kind and upset.time - each.time < _SAME_UPSET for each in upsets):
            upsets.append(upset)
    return upsets
