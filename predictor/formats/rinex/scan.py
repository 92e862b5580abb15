"""The compiled pass over a file's body: where its records lie, and the numbers of those that keep to the columns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitting.compiled import inner, kernel
from predictor.formats.common.decimals import (
    BLANK,
    MINUS,
    PLUS,
    POINT,
    ZERO,
    digit_at,
    parse_field,
    parse_usual,
    words_of_field,
)
from predictor.formats.common.fortran import WIDTH
from predictor.formats.rinex.columns import RawRecords
from predictor.formats.rinex.layout import LAYOUTS, LINES, MARK, ORBIT_FIELDS, SENT, UNKNOWN_TIME
from predictor.formats.rinex.nearby import lines_near
from predictor.time import DAY, GPS_EPOCH, HOUR, MINUTE

_TAB, _LINE_FEED, _RETURN = b"\t\n\r"
_PIECE = 1 << 20  # bytes searched at a time, so that the mask stays in the processor's cache
# What a blank field of a Kepler record is read as. Infinity marks one that is required.
_KEPLER_BLANKS = np.zeros(MARK)
_KEPLER_BLANKS[: len(ORBIT_FIELDS)] = np.inf
_KEPLER_BLANKS[SENT] = UNKNOWN_TIME
_OPENING = 7  # numbers before the first field: PRN, year, month, day, hour, minute and second
_MONTHS = np.arange(np.datetime64("1980-01"), np.datetime64("2080-02"))
_FIRST_DAYS = (_MONTHS.astype("datetime64[D]") - np.datetime64(GPS_EPOCH, "D")).astype(np.int64)
_KEPLER_LETTERS = np.isin(np.arange(256), [ord(letter) for letter in LAYOUTS])


@dataclass(frozen=True, eq=False)
class Body:
    """Lines, without trailing blanks, in blocks. A block runs up to the next line that is not indented, so no unknown
    record can derail the rest. It is a record or, in version 4, the label before one."""

    text: bytes
    numbers: np.ndarray  # of each line in the file
    starts: np.ndarray  # of each line in `text`
    ends: np.ndarray
    bounds: np.ndarray  # the line at which each block begins, and then the number of lines
    is_excerpt: bool  # of so few records that reading them one by one is quicker than importing numba

    @classmethod
    def of(cls, text: bytes, start: int, stop: int, first_line: int, around: float | None = None) -> Body:
        """With `around`, of only the records near that moment."""
        codes = np.frombuffer(text, np.uint8)
        feeds = [np.flatnonzero(codes[k : min(k + _PIECE, stop)] == _LINE_FEED) + k for k in range(start, stop, _PIECE)]
        # Blanks after the last line feed are the indent of a line that was cut off, not a blank line.
        if text[max(start, text.rfind(b"\n", start, stop)) : stop].strip():
            feeds.append(np.array([stop]))
        ends = np.concatenate([np.zeros(0, np.int64), *feeds])
        starts = np.append(start, ends + 1)[:-1]
        numbers = np.arange(first_line, first_line + len(starts))
        is_excerpt = around is not None
        if around is not None:
            kept = lines_near(codes, starts, around)
            starts, ends, numbers = starts[kept], ends[kept], numbers[kept]
        opens_block = np.ones(len(ends) + 1, bool)
        if is_excerpt:
            _trim_and_classify.function(text, starts, ends, opens_block)  # as bytes, whose items cannot overflow
        else:
            _trim_and_classify(codes, starts, ends, opens_block)
        return cls(text, numbers, starts, ends, np.flatnonzero(opens_block), is_excerpt)

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def lines_of(self, block: int) -> list[bytes]:
        lines = slice(self.bounds[block], self.bounds[block + 1])
        spans = zip(self.starts[lines].tolist(), self.ends[lines].tolist(), strict=True)
        return [self.text[start:end] for start, end in spans]

    def openings(self, blocks: np.ndarray, width: int) -> np.ndarray:
        """The codes of the first characters of some blocks, padded with blanks."""
        lines = self.bounds[blocks]
        places = self.starts[lines] + np.arange(width)[:, None]  # by column, since numpy is slow along short rows
        codes = np.frombuffer(self.text, np.uint8).take(places, mode="clip")
        return np.where(places < self.ends[lines], codes, BLANK).T


def regular_records(body: Body, blocks: np.ndarray, default_system: str) -> tuple[RawRecords, np.ndarray]:
    """A row for each of `blocks`, and which rows are filled: those of Kepler records laid out as the standard says."""
    records, regular = parse_blocks(body, blocks, default_system, LINES, _KEPLER_BLANKS, MARK + 1)
    return records, regular & _KEPLER_LETTERS[records.system]


def parse_blocks(
    body: Body, blocks: np.ndarray, default_system: str, lines: int, blanks: np.ndarray, fields: int
) -> tuple[RawRecords, np.ndarray]:
    """The first `fields` numbers of each of `blocks`, and which blocks are `lines` long and keep to the columns.

    `blanks` stand in for blank fields, or are infinite where none may be. Fields beyond those are not checked.
    An excerpt's blocks are all left to the caller, as the irregular ones are.
    """
    firsts = body.bounds[blocks]
    regular = (body.bounds[blocks + 1] - firsts == lines) & (not body.is_excerpt)
    system = np.full(len(blocks), ord(default_system))
    opening = np.zeros((_OPENING, len(blocks)), np.int64)
    values = np.zeros((len(blocks), fields))
    arrays = body.starts, body.ends, firsts, blanks, regular, system, opening, values
    scratch = np.zeros((4, 4 * lines), np.int64), np.zeros(4 * lines)
    if not body.is_excerpt:
        _parse_records(np.frombuffer(body.text, np.uint8), *arrays, *scratch)
    epoch, is_date = _epochs(opening[1:])
    regular &= is_date & (opening[0] > 0)
    return RawRecords(system, opening[0], epoch, values, body.numbers[firsts]), regular


def _epochs(calendar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seconds since 1980-01-06 of year to second, shape (6, records), and which records have dates."""
    year, month, day, hour, minute, second = calendar
    year = np.where(year < 80, year + 2000, np.where(year < 100, year + 1900, year))
    index = np.clip(12 * (year - 1980) + month - 1, 0, len(_FIRST_DAYS) - 2)
    days = _FIRST_DAYS[index] + day - 1
    is_date = (year >= 1980) & (year < 2080) & (month >= 1) & (month <= 12)
    is_date &= (day >= 1) & (days < _FIRST_DAYS[index + 1])
    is_date &= (calendar >= 0).all(axis=0) & (hour <= 24) & (minute <= 60) & (second <= 60)
    return days * DAY + hour * HOUR + minute * MINUTE + second, is_date


@inner
def _is_space(code: int) -> bool:
    return (code == BLANK) | ((code >= _TAB) & (code <= _RETURN))


@kernel
def _trim_and_classify(text: np.ndarray, starts: np.ndarray, ends: np.ndarray, opens_block: np.ndarray) -> None:
    """A line opens a block unless it is blank, is indented by three, or begins with a number such as −1.2 or .5."""
    begun = False
    for line in range(len(starts)):
        start, end = starts[line], ends[line]
        while end > start and _is_space(text[end - 1]):
            end -= 1
        ends[line] = end
        continues = end == start
        if end - start >= 3:
            continues = (text[start] == BLANK) & (text[start + 1] == BLANK) & (text[start + 2] == BLANK)
        if not continues:
            while _is_space(text[start]):
                start += 1
            start += (text[start] == PLUS) | (text[start] == MINUS)
            if start < end:
                start += digit_at(text, start) <= 9
            if start + 1 < end:
                continues = (text[start] == POINT) & (digit_at(text, start + 1) <= 9)
        opens_block[line] = not continues if begun else end > starts[line]
        begun |= opens_block[line]


@kernel
def _parse_records(
    text: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    firsts: np.ndarray,
    blanks: np.ndarray,
    regular: np.ndarray,
    system: np.ndarray,
    opening: np.ndarray,
    values: np.ndarray,
    words: np.ndarray,
    found: np.ndarray,
) -> None:
    """Fill `system`, `opening` and `values` for the `regular` records, and clear that flag where it proves wrong.

    `words` and `found` are scratch for one record's fields.
    """
    count, places, heads, middles, endings = values.shape[1], words[0], words[1], words[2], words[3]
    for row in range(len(firsts)):
        first = firsts[row]
        indent = ends[first] - starts[first] - 4 * WIDTH  # 3 in version 2, and 4 where a system letter comes first
        if not (regular[row] & (indent >= 3) & (indent <= 4)):
            regular[row] = False
            continue
        if indent == 4:
            system[row] = text[starts[first]]

        prn_at = starts[first] + indent - 3
        fields_at = starts[first] + indent + WIDTH
        tenths = (text[fields_at - 2] == POINT) & (text[fields_at - 1] == ZERO)
        end = fields_at - 2 * tenths
        sound = (text[fields_at] == BLANK) | (text[fields_at] == MINUS)
        for item in range(_OPENING - 1, -1, -1):
            # From the right: five numbers of three columns, then the year back to the two columns of the PRN.
            start = end - 3 if item > 1 else prn_at + 2 * item
            sound &= (item == 0) | (text[start] == BLANK)
            opening[item, row] = _whole_number(text, start, end)
            end = start

        field = np.uint64(0)
        for line in range(first, first + count // 4 + 1):
            start, end = starts[line] + indent, ends[line]
            sound &= (end > start) & (end - start <= 4 * WIDTH) & ((end - start) % WIDTH == 0)
            for place in range(int(line == first), 4):
                at = start + place * WIDTH
                places[field] = at if at + WIDTH <= end else -1
                heads[field], middles[field], endings[field] = (
                    words_of_field(text, at) if at + WIDTH <= end else (0, 0, 0)
                )
                field += np.uint64(1)
        for k in range(len(found)):
            found[k] = parse_usual(int(heads[k]), int(middles[k]), int(endings[k]))
        for k in range(count):
            value = found[k]
            if value == np.inf:
                value = parse_field(text, int(places[k])) if places[k] >= 0 else np.nan
                if k < len(blanks):
                    value = blanks[k] if np.isnan(value) else value
                    sound &= value != np.inf
            values[row, k] = value
        regular[row] = sound


@inner
def _whole_number(text: np.ndarray, start: int, end: int) -> int:
    """Of right-aligned digits, or −1."""
    number = -1
    for column in range(start, end):
        digit = digit_at(text, column)
        if digit <= 9:
            number = digit if number < 0 else 10 * number + digit
        elif (number >= 0) | (text[column] != BLANK):
            return -1
    return number
