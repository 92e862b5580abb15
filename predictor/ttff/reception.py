"""Which of the input's sets the receiver decoded while it was on."""

from __future__ import annotations

import numpy as np

from predictor.formats.messages.subframes import FRAME_SECONDS
from predictor.navigation import RecordTable, broadcast
from predictor.receiver.site import Site, look
from predictor.screening.records import times_heard
from predictor.time import DAY
from predictor.ttff.assumptions import Assumptions
from predictor.ttff.channel import strength
from predictor.ttff.mask import SkyMask, is_clear
from predictor.ttff.message import ephemeris_chance, word_chance
from predictor.ttff.schedule import Schedule, is_on
from predictor.ttff.signals import SIGNALS, signal_numbers


def decoded_ephemerides(
    records: RecordTable,
    site: Site,
    mask: SkyMask,
    schedule: Schedule,
    switch_off: float,
    assumptions: Assumptions,
) -> RecordTable:
    """The sets that were more likely decoded than not, from the whole frames in which the site had them in view."""
    # E1-B carries I/NAV. F/NAV stands in for it only where the input has nothing else of a satellite.
    records = records[~records.from_fallback | ~np.isin(records.sat, records.sat[~records.from_fallback])]
    records = records[np.lexsort((records.toe, times_heard(records), records.sat_index))]
    first, last = _on_air(records)
    decoded = np.zeros(len(records), bool)
    for sat, own in records.by_satellite():
        rows, frames = _whole_frames(own, first[own], last[own])
        listening = is_on(schedule, switch_off - frames, FRAME_SECONDS)
        rows, frames = rows[listening], frames[listening]
        if not rows.size:
            continue
        signal = SIGNALS[signal_numbers([sat])[0]]
        with np.errstate(all="ignore"):  # a damaged record gives NaN, which is never in view
            direction, _ = look(site, broadcast.states(records, frames[:, None], rows).position_ecef[:, 0])
            word = word_chance(strength(schedule.cn0_while_on, direction[:, 2], assumptions), signal, assumptions)
            word = np.where(is_clear(mask, direction), word, 0.0)
        heard, runs = np.unique(rows, return_index=True)
        decoded[heard] = ephemeris_chance(word, runs, signal, assumptions) > 0.5
    return records[decoded]


def _whole_frames(rows: np.ndarray, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row as often as it has frames between its two times, and the beginnings of those frames."""
    begin = np.ceil(first / FRAME_SECONDS)
    counts = np.nan_to_num(np.floor(last / FRAME_SECONDS) - begin).clip(0, 2 * DAY / FRAME_SECONDS).astype(int)
    numbers = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(rows, counts), (np.repeat(begin, counts) + numbers) * FRAME_SECONDS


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
