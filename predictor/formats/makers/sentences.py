"""One EPO segment as NMEA sentences, which load a receiver's RAM: PMTK721 for MediaTek and PAIR471 for Airoha.

They follow Quectel's EPO and AGNSS application notes, and the makers' own loaders. MediaTek's numbers a satellite by
its record's id. Airoha's gives a system and a PRN, and sends the first record of Galileo's and BeiDou's files too.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import reduce
from operator import xor

from predictor.formats.common import limits
from predictor.formats.common.moment import Moment
from predictor.formats.common.parse_log import ParseLog
from predictor.formats.common.source import as_text, split_lines
from predictor.formats.makers import epo
from predictor.formats.makers.epo_records import HEADER_IDS, KINDS, WORDS, Words
from predictor.navigation import Navigation
from predictor.time import leap_seconds, to_calendar

_START = re.compile(rb"\$(PMTK721|PAIR471),")
_SENTENCE = re.compile(rb"\$((?:PMTK721|PAIR471,\d),\w\w?((?:,[0-9A-Fa-f]{1,8}){%d}))\*([0-9A-Fa-f]{2})" % WORDS)
_HEAD = 4096
PMTK_SYSTEMS, PAIR_SYSTEMS = "GR", "GREC"  # Airoha numbers them in this order


def recognises(content: bytes) -> bool:
    return bool(_SENTENCE.search(content, 0, _HEAD))


def decode(name: str, content: bytes, near: float | None) -> Navigation:
    log = ParseLog(name)
    limits.check(name, content.count(b"$PMTK721") + content.count(b"$PAIR471"), limits.MESSAGES, "sets")

    def records() -> Iterator[tuple[int, Words]]:
        for place, line in enumerate(split_lines(name, as_text(content)), 1):
            found = _SENTENCE.search(line)
            if found and int(found[3], 16) == reduce(xor, found[1]):
                yield place, tuple(int(word, 16) for word in found[2].split(b",")[1:])
            elif _START.search(line):
                log.warn(place, "an EPO sentence is malformed or fails its checksum; skipped")

    return epo.from_records(log, records())


def encode_pmtk(navigation: Navigation, moment: Moment | None = None) -> bytes:
    records = (words for words, is_sent in epo.to_records(navigation, PMTK_SYSTEMS) if is_sent)
    return _encode(moment, "PMTK740", "PMTK721", ((words[0] >> 24, *words) for words in records))


def encode_pair(navigation: Navigation, moment: Moment | None = None) -> bytes:
    def rows() -> Iterator[Words]:
        for number, system in enumerate(PAIR_SYSTEMS):
            for words in (words for words, is_sent in epo.to_records(navigation, system) if is_sent):
                id = words[0] >> 24
                yield number, id if id in HEADER_IDS else id - KINDS[system].base, *words

    return _encode(moment, "PAIR590", "PAIR471", rows())


def sentence(body: str) -> bytes:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def _encode(moment: Moment | None, time_command: str, orbit_command: str, rows: Iterable[Words]) -> bytes:
    bodies = []
    if moment is not None and moment.accuracy is not None:  # the sentence cannot say that a time is rough
        utc = to_calendar(round(moment.time) - leap_seconds(moment.time))
        bodies.append(f"{time_command},{utc:%Y,%m,%d,%H,%M,%S}")
    bodies += [",".join([orbit_command, *(f"{number:X}" for number in row)]) for row in rows]
    return b"".join(map(sentence, bodies))
