"""LNAV subframes 1 to 3: integers to 24-bit words, and those to the 30 bits sent (IS-GPS-200, 20.3.2 to 20.3.5)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from predictor.formats.messages import bits
from predictor.formats.messages.fields import layout
from predictor.time import WEEK

PREAMBLE = 0x8B
SUBFRAME_SECONDS, FRAME_SECONDS = 6, 30
_DATA = 0xFFFFFF
# Table 20-XIV: each parity bit sums one of the last two bits of the word before, and these data bits.
_EQUATIONS = (
    (29, (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23)),
    (30, (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24)),
    (29, (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22)),
    (30, (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23)),
    (30, (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24)),
    (29, (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24)),
)
_MASKS = tuple(1 << 54 - earlier | sum(1 << 24 - bit for bit in data) for earlier, data in _EQUATIONS)
# Words 3 to 10 of each subframe (figure 20-1).
_LAYOUTS = (
    layout(
        "G", ("week", 10), "codes", "ura", "health", ("iodc", 2), "l2p_flag", ("", 87), "tgd", ("iodc", 8), "toc",
        "af2", "af1", "af0", ("", 2),
    ),
    layout("G", "iode", "crs", "delta_n", "m0", "cuc", "e", "cus", "sqrt_a", "toe", "fit_flag", ("aodo", 5), ("", 2)),
    layout("G", "cic", "node", "cis", "i0", "crc", "perigee", "node_rate", ("iode_again", 8), "i_rate", ("", 2)),
)  # fmt: skip


def to_subframes(fields: Mapping[str, int], start: float) -> list[list[int]]:
    """Subframes 1 to 3, each ten 24-bit words, of the frame that is under way at the GPS time `start`."""
    values = {**fields, "week": int(start // WEEK), "iode_again": fields["iode"]}
    values["aodo"] = 31  # all ones: there is no correction table
    subframes = []
    for number, body in enumerate(_LAYOUTS, 1):
        packed = bits.pack(body, values)
        subframes.append([*opening_words(number, start), *(packed >> shift & _DATA for shift in range(168, -1, -24))])
    return subframes


def opening_words(number: int, start: float) -> list[int]:
    """TLM and HOW of a subframe of the frame that is under way at the GPS time `start`."""
    next_start = (start // FRAME_SECONDS * FRAME_SECONDS + number * SUBFRAME_SECONDS) % WEEK
    return [PREAMBLE << 16, int(next_start // SUBFRAME_SECONDS) << 7 | number << 2]


def from_subframes(subframes: Sequence[Sequence[int]]) -> dict[str, int] | None:
    """The unsigned integers of subframes 1 to 3, with the 10-bit "week", or None if they are of different sets."""
    fields: dict[str, int] = {}
    for body, words in zip(_LAYOUTS, subframes, strict=True):
        fields |= bits.unpack(body, int.from_bytes(body_of(words)))
    if not fields["iode"] == fields.pop("iode_again") == fields["iodc"] % 256:
        return None
    del fields["aodo"]
    return fields


def body_of(words: Sequence[int]) -> bytes:
    return b"".join(word.to_bytes(3) for word in words[2:])


def handover_of(words: Sequence[int]) -> tuple[int, int]:
    """A subframe's number, and the second of the week at which it began."""
    return words[1] >> 2 & 7, ((words[1] >> 7) - 1) * SUBFRAME_SECONDS


def add_parity(words: Sequence[int]) -> list[int]:
    """The ten 30-bit words as sent."""
    sent = [0]
    for number, word in enumerate(words, 1):
        # The last two data bits of words 2 and 10 are chosen so that those words end in two zeros.
        if number in (2, 10):
            sent.append(next(each for tail in range(4) if not (each := _coded(word & ~3 | tail, sent[-1])) & 3))
        else:
            sent.append(_coded(word, sent[-1]))
    return sent[1:]


def check_parity(sent: Sequence[int]) -> list[int] | None:
    """The 24-bit words of a subframe received in either polarity, or None if its parity or preamble fails."""
    before = 0 if sent[0] >> 22 == PREAMBLE else 3
    words = []
    for each in sent:
        words.append((each >> 6 ^ _DATA * (before & 1)) & _DATA)
        if _coded(words[-1], before) != each:
            return None
        before = each
    return words if words[0] >> 16 == PREAMBLE else None


def upright_parity_holds(words: Sequence[int]) -> bool:
    """Of 30-bit words whose data a receiver has turned upright, and whose parity it may have inverted, or zeroed."""
    before = 0
    for number, word in enumerate(words, 1):
        # Word 2 was sent ending in zeros, though a real log has one that does not.
        before = _coded(word >> 6 & _DATA, 0 if number == 3 else before)
        if (before ^ word) & 0x3F not in (0, 0x3F):
            return not any(each & 0x3F for each in words)
    return True


def _coded(word: int, before: int) -> int:
    covered = (before & 3) << 24 | word
    coded = word ^ _DATA * (before & 1)
    for mask in _MASKS:
        coded = coded << 1 | (covered & mask).bit_count() & 1
    return coded
