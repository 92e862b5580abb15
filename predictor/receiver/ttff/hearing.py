"""Which of the input's sets the receiver decoded while it was on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from predictor.formats.wire.subframes import FRAME_SECONDS
from predictor.navigation import broadcast
from predictor.navigation.records import Ephemeris
from predictor.receiver.ttff.assumptions import Assumptions
from predictor.receiver.ttff.channel import strength
from predictor.receiver.ttff.mask import SkyMask, is_clear
from predictor.receiver.ttff.message import EPHEMERIS_SUBFRAMES, WORDS, word_chance
from predictor.receiver.ttff.schedule import Schedule, is_on
from predictor.receiver.ttff.site import Site, look
from predictor.screening.records import heard_at
from predictor.time import DAY


def heard_sets(
    sets: Sequence[Ephemeris],
    site: Site,
    mask: SkyMask,
    schedule: Schedule,
    switch_off: float,
    assumptions: Assumptions,
) -> list[Ephemeris]:
    """The sets that were more likely decoded than not, from the whole frames in which the site had them in view."""
    heard = []
    for each, first, last in _on_air(sets):
        frames = np.arange(np.ceil(first / FRAME_SECONDS), np.floor(last / FRAME_SECONDS)) * FRAME_SECONDS
        frames = frames[is_on(schedule, switch_off - frames, FRAME_SECONDS)]
        if not frames.size:
            continue
        with np.errstate(all="ignore"):  # a damaged record gives NaN, which is never in view
            direction, _ = look(site, broadcast.states([each], frames).position_ecef[0])
            up = direction[is_clear(mask, direction), 2]
        whole = word_chance(strength(schedule.cn0_while_on, up, assumptions), assumptions) ** WORDS
        if (1 - np.prod(1 - whole)) ** EPHEMERIS_SUBFRAMES > 0.5:
            heard.append(each)
    return heard


def _on_air(sets: Sequence[Ephemeris]) -> Iterator[tuple[Ephemeris, float, float]]:
    """Each set, with when it was first sent and when its satellite's next one was, or else its own expiry.

    So where the input lacks a set, as a daily file does its last two hours', the one before stands in for it.
    """
    ordered = sorted(sets, key=lambda each: (each.sat, heard_at(each), each.toe))
    for _, group in groupby(ordered, lambda each: each.sat):
        own = list(group)
        sent = np.array([*map(heard_at, own), np.inf])
        for each, first, following in zip(own, sent, sent[np.searchsorted(sent, sent[:-1], "right")], strict=False):
            yield each, first, min(following, each.toe + min(each.fit_interval / 2, DAY))
