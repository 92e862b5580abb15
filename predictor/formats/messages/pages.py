"""Ephemerides from the pages that Galileo, BeiDou and GLONASS send, in the 32-bit words of u-blox's RXM-SFRBX.

The layouts are those of the Galileo OS SIS ICD (4.2.4 and 4.3.5), the BeiDou B1I ICD (figures 5-8 to 5-10 and 5-14)
and the GLONASS ICD 5.1 (table 4.6). Each stops at the last field that is needed.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from predictor.formats.messages import bits, glonass_fields
from predictor.formats.messages.collector import PAGE_TIMEOUT, EphemerisCollector
from predictor.formats.messages.crc import beidou_parity_holds, crc24q, glonass_hamming_holds
from predictor.formats.messages.fields import layout
from predictor.formats.messages.glonass_fields import FRAME_TIME
from predictor.navigation.records import GALILEO_FNAV_SOURCE, GALILEO_INAV

_GST = (("week", 12), ("second", 20))
# Galileo's, after the six bits of the type.
_INAV = {
    1: layout("E", "iode", "toe", "m0", "e", "sqrt_a"),
    2: layout("E", "iode", "node", "i0", "perigee", "i_rate"),
    3: layout("E", "iode", "node_rate", "delta_n", "cuc", "cus", "crc", "crs", "ura"),
    4: layout("E", "iode", ("", 6), "cic", "cis", "toc", "af0", "af1", "af2"),
    5: layout(
        "E", ("", 41), "tgd", "tgd2", ("e5b_health", 2), ("e1b_health", 2), ("e5b_validity", 1), ("e1b_validity", 1),
        *_GST,
    ),
}  # fmt: skip
_FNAV = {
    1: layout(
        "E", ("", 6), "iode", "toc", "af0", "af1", "af2", "ura", ("", 41), "tgd", ("e5a_health", 2), *_GST,
        ("e5a_validity", 1),
    ),
    2: layout("E", "iode", "m0", "node_rate", "e", "sqrt_a", "node", "i_rate"),
    3: layout("E", "iode", "i0", "perigee", "delta_n", "cuc", "cus", "crc", "crs", "toe"),
    4: layout("E", "iode", "cic", "cis"),
}  # fmt: skip
_INAV_BITS, _FNAV_BITS, _TYPE_BITS = 128, 214, 6

_BEIDOU_PREAMBLE = 0b111_0001_0010
_BEIDOU_HEAD = (("preamble", 11), ("", 4), ("subframe", 3), ("second", 20), ("page", 4))  # only D2 has the page
_BEIDOU_BITS, _D1_BODY = 224, 186  # without parity: all, and what follows the second
# BeiDou's fields run on from page to page, so each layout is of all the pages' bodies, joined.
_D1_SUBFRAMES, _D1_SECONDS = (1, 2, 3), 6
_D1 = layout(
    "C", "health", "iodc", "ura", ("week", 13), "toc", "tgd", "tgd2", ("", 64), "af2", "af0", "af1", "iode",
    "delta_n", "cuc", "m0", "e", "cus", "crc", "crs", "sqrt_a", "toe",
    "i0", "cic", "node_rate", "cis", "i_rate", "node", "perigee", ("", 1),
)  # fmt: skip
_D2_PAGES, _D2_SECONDS, _D2_USED = (1, 3, 4, 5, 6, 7, 8, 9, 10), 3, 72
_D2 = layout(
    "C", "health", "iodc", "ura", ("week", 13), "toc", "tgd", "tgd2", ("", 12),
    ("", 38), "af0", ("af1", 4), ("", 6),
    ("af1", 18), "af2", "iode", "delta_n", ("cuc", 14), ("", 8),
    ("cuc", 4), "m0", "cus", ("e", 10), ("", 8),
    ("e", 22), "sqrt_a", ("cic", 10), ("", 8),
    ("cic", 8), "cis", "toe", ("i0", 21), ("", 8),
    ("i0", 11), "crc", "crs", ("node_rate", 19), ("", 6),
    ("node_rate", 5), "node", ("perigee", 27), ("", 8),
    ("perigee", 5), "i_rate", ("", 53),
)  # fmt: skip

# GLONASS's, after the idle bit and the four of the string's number.
_STRINGS = {
    1: layout("R", ("", 2), ("p1", 2), *FRAME_TIME, "vx", "ax", "x"),
    2: layout("R", "health", ("", 2), ("p2", 1), "tb", ("", 5), "vy", "ay", "y"),
    3: layout("R", ("p3", 1), "gamma", ("", 1), ("p", 2), ("ln", 1), "vz", "az", "z"),
    4: layout("R", "tau", "delta_tau", "age", ("", 14), ("p4", 1), "ura", ("", 3), ("nt", 11), ("slot", 5), ("m", 2)),
}


def read_inav(collector: EphemerisCollector, position: int, sat: str, words: Sequence[int]) -> None:
    """An even and an odd part, in four words each. The CRC covers their first 114 and 82 bits."""
    even, odd = _joined(words[:4], 32), _joined(words[4:8], 32)
    if (even >> 126, odd >> 126) != (0b00, 0b10):  # an alert page
        return
    covered = (even >> 14) << 82 | odd >> 46
    if crc24q(covered.to_bytes(25)) != odd >> 22 & 0xFFFFFF:
        collector.warn(position, "a Galileo page fails its checksum; skipped")
        return
    data = (even >> 14) << 16 | odd >> 110 & 0xFFFF
    _add_galileo_page(collector, position, sat, GALILEO_INAV, data, _INAV_BITS)


def read_fnav(collector: EphemerisCollector, position: int, sat: str, words: Sequence[int]) -> None:
    data, rest = divmod(_joined(words[:8], 32), 1 << 256 - _FNAV_BITS)
    if crc24q(data.to_bytes(27)) != rest >> 18:
        collector.warn(position, "a Galileo page fails its checksum; skipped")
        return
    _add_galileo_page(collector, position, sat, GALILEO_FNAV_SOURCE, data, _FNAV_BITS)


def is_beidou_subframe(words: Sequence[int]) -> bool:
    """D1 or D2, and not one of the messages of the newer signals."""
    return len(words) == 10 and words[0] >> 19 & 0x7FF == _BEIDOU_PREAMBLE


def read_beidou(collector: EphemerisCollector, position: int, sat: str, words: Sequence[int], is_d2: bool) -> None:
    """The receiver has undone the interleaving. The first word ends in 4 bits of parity, and the others in 8."""
    if not beidou_parity_holds(words):
        collector.warn(position, "a BeiDou subframe fails its parity check; skipped")
        return
    data = (words[0] >> 4 & (1 << 26) - 1) << 198 | _joined([word >> 8 for word in words[1:]], 22)
    head = bits.leading(_BEIDOU_HEAD, data, _BEIDOU_BITS)
    numbers: tuple[int, ...]
    if is_d2:
        number = head["page"] if head["subframe"] == 1 else 0
        numbers, spacing, width, body = _D2_PAGES, _D2_SECONDS, _D2_USED, data >> _D1_BODY - 4 - _D2_USED
    else:
        number = head["subframe"]
        numbers, spacing, width, body = _D1_SUBFRAMES, _D1_SECONDS, _D1_BODY, data
    if number not in numbers:
        return
    # The pages have no issue of data, so they must be of one frame.
    pages, frame_start = collector.pages[sat, "D"], head["second"] - spacing * (number - 1)
    pages[number] = frame_start, body
    if all(each in pages and pages[each][0] == frame_start for each in numbers):
        fields = bits.unpack(_D2 if is_d2 else _D1, _joined([pages[each][1] for each in numbers], width))
        pages.clear()
        if fields["toe"] == fields["toc"]:
            collector.add_ephemeris(position, sat, fields, frame_start)


def read_glonass(collector: EphemerisCollector, position: int, sat: str, words: Sequence[int], channel: int) -> None:
    """A string fills the first three words, and the fourth numbers its frame."""
    data, frame = _joined(words[:3], 32), words[3]
    if not glonass_hamming_holds(data >> 11):
        collector.warn(position, "a GLONASS string fails its Hamming check; skipped")
        return
    number = data >> 91 & 0xF
    pages = collector.pages[sat, "strings"]
    if number not in _STRINGS or number < max(pages, default=0):  # the frame has moved on
        pages.clear()
    if number not in _STRINGS:
        return
    pages[number] = frame, bits.leading(_STRINGS[number], data, 91)
    if len(pages) == len(_STRINGS) and all(each == frame for each, _ in pages.values()):
        fields = glonass_fields.from_sign_and_magnitude(_merged(fields for _, fields in pages.values()))
        fields["frequency_number"] = channel - glonass_fields.CHANNEL_OFFSET
        pages.clear()
        if fields["slot"] == int(sat[1:]):
            collector.add_ephemeris(position, sat, fields)


def _add_galileo_page(
    collector: EphemerisCollector, position: int, sat: str, source: int, data: int, width: int
) -> None:
    layouts = _INAV if source == GALILEO_INAV else _FNAV
    number = data >> width - _TYPE_BITS
    if number not in layouts:
        return
    page, pages = bits.leading(layouts[number], data, width - _TYPE_BITS), collector.pages[sat, str(source)]
    if "second" in page and number in pages and abs(page["second"] - pages[number]["second"]) > PAGE_TIMEOUT:
        pages.clear()
    pages[number] = page
    if len(pages) == len(layouts) and len({each["iode"] for each in pages.values() if "iode" in each}) == 1:
        fields = _merged(pages.values()) | {"source": source}
        pages.clear()
        second = fields.pop("second")
        collector.add_ephemeris(position, sat, fields, second)


def _merged(pages: Iterable[Mapping[str, int]]) -> dict[str, int]:
    return {name: value for page in pages for name, value in page.items()}


def _joined(parts: Iterable[int], width: int) -> int:
    """The low `width` bits of each, one after the other."""
    joined = 0
    for part in parts:
        joined = joined << width | part & (1 << width) - 1
    return joined
