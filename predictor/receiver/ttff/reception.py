"""Which of the input's sets the receiver decoded while it was on."""

from __future__ import annotations

import numpy as np

from predictor.formats.wire.subframes import FRAME_SECONDS
from predictor.navigation import RecordTable, broadcast
from predictor.receiver.ttff.assumptions import Assumptions
from predictor.receiver.ttff.channel import strength
from predictor.receiver.ttff.mask import SkyMask, is_clear
from predictor.receiver.ttff.message import EPHEMERIS_SUBFRAMES, WORDS, word_chance
from predictor.receiver.ttff.schedule import Schedule, is_on
from predictor.receiver.ttff.site import Site, look
from predictor.screening.records import times_heard
from predictor.time import DAY


def decoded_ephemerides(
    records: RecordTable,
    site: Site,
    mask: SkyMask,
    schedule: Schedule,
    switch_off: float,
    assumptions: Assumptions,
) -> RecordTable:
    """The sets that were more likely decoded than not, from the whole frames in which the site had them in view."""
    records = records[np.lexsort((records.toe, times_heard(records), records.sat_index))]
    first, last = _on_air(records)
    decoded = np.zeros(len(records), bool)
    for row in range(len(records)):
        frames = np.arange(np.ceil(first[row] / FRAME_SECONDS), np.floor(last[row] / FRAME_SECONDS)) * FRAME_SECONDS
        frames = frames[is_on(schedule, switch_off - frames, FRAME_SECONDS)]
        if not frames.size:
            continue
        with np.errstate(all="ignore"):  # a damaged record gives NaN, which is never in view
            direction, _ = look(site, broadcast.states(records, frames, np.array([row])).position_ecef[0])
            up = direction[is_clear(mask, direction), 2]
        subframe_chance = word_chance(strength(schedule.cn0_while_on, up, assumptions), assumptions) ** WORDS
        in_some_frame = 1 - np.prod(1 - subframe_chance)
        decoded[row] = in_some_frame**EPHEMERIS_SUBFRAMES > 0.5
    return records[decoded]


def _on_air(records: RecordTable) -> tuple[np.ndarray, np.ndarray]:
    """For records in order of sending: when each was first sent, and when its successor was or else it expired.

    So where the input lacks a set, as a daily file does its last two hours', the one before stands in for it.
    """
    sent = times_heard(records)
    replaced = np.empty(len(records))
    for _, rows in records.by_satellite():
        following = np.searchsorted(sent[rows], sent[rows], "right")
        replaced[rows] = np.append(sent[rows], np.inf)[following]
    expiry = records.toe + np.minimum(records.fit_interval / 2, DAY)
    return sent, np.minimum(replaced, expiry)
