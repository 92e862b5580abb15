"""Compiled conversion between floats and fields of Fortran's D19.12, with the results of `float` and `format`.

A number is multiplied by a power of ten in about 77 bits, from products that are all but one exact (Dekker, 1971), so
fused multiply-adds cannot spoil it. Where even that leaves the rounding open, the caller is told, and asks Python.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from fitting.compiled import inner, kernel
from predictor.formats.common.fortran import WIDTH

BLANK, PLUS, MINUS, POINT, ZERO = b" +-.0"
_EACH_BYTE = 0x0101_0101_0101_0101  # times a code: that code in each byte of a word
_UPPER_E, _LOWER_D, _LOWER_E = b"Ede"
_LOWER_CASE_BIT = 0x20
_DECIMALS = 12
_EXPONENT_AT = WIDTH - 4  # the column of the letter
_MOST_POWER = 115
_HALF_BITS = 26
_UNCERTAINTY = 2.0**-74  # relative, of a product


def _split_power(power: int) -> tuple[float, float]:
    exact = Fraction(10) ** power
    fraction, exponent = math.frexp(exact)
    head = math.ldexp(round(fraction * 2**_HALF_BITS), exponent - _HALF_BITS)
    return head, float(exact - Fraction(head))


_HEADS, _TAILS = np.array([_split_power(power) for power in range(-_MOST_POWER, _MOST_POWER + 1)]).T.copy()


@inner
def _times_ten_to(value: float, power: int) -> tuple[float, float]:
    """value × 10^power as the sum of two floats."""
    high = np.int64(np.float64(value).view(np.int64) & -(1 << _HALF_BITS + 1)).view(np.float64)
    place = np.uint64(power + _MOST_POWER)
    head = _HEADS[place]
    large = high * head
    small = (value - high) * head
    total = large + small
    return total, (large - total) + small + value * _TAILS[place]


@inner
def digit_at(text: np.ndarray, column: int) -> int:
    """0 to 9 for a digit, and more for anything else."""
    return (text[np.uint64(column)] - ZERO) & 0xFF  # an unsigned index is spared the test for a negative one


@inner
def _word_at(text: np.ndarray, start: int) -> int:
    """Eight characters as one integer, the first in its lowest byte."""
    word = 0
    for place in range(8):  # which the compiler turns into one load
        word |= int(text[np.uint64(start + place)]) << 8 * place
    return word


@inner
def words_of_field(text: np.ndarray, start: int) -> tuple[int, int, int]:
    """Its first eight characters, the eight before the exponent, and the exponent's four."""
    return _word_at(text, start), _word_at(text, start + _EXPONENT_AT - 8), _word_at(text, start + WIDTH - 8) >> 32


@inner
def parse_usual(head: int, middle: int, ending: int) -> float:
    """From `words_of_field` of a sign, a digit, the point, twelve digits and an exponent. Infinite for any other.

    Nearly every field has that form. This has no branch, so the compiler does several fields at once.
    """
    sign = head & 0xFF
    # Three zeros make the first five digits up to eight.
    upper = _eight_digits(ZERO * 0x01_0101 | (head & 0xFF00) << 16 | (head & 0x00FF_FFFF_FF00_0000) << 8)
    lower = _eight_digits(middle)
    usual = ((sign == MINUS) | (sign == BLANK)) & (head >> 16 & 0xFF == POINT) & (upper | lower >= 0)
    size = _with_exponent(upper * 1e8 + lower, _DECIMALS, ending)
    return (-size if sign == MINUS else size) if usual & (size < np.inf) else np.inf


@inner
def parse_field(text: np.ndarray, start: int) -> float:
    """The right-aligned number with a two-digit exponent at `start`. NaN if blank, and infinite if anything else."""
    first, letter = start, start + _EXPONENT_AT
    while first < start + WIDTH and text[first] == BLANK:
        first += 1
    if first == start + WIDTH:
        return np.nan
    negative = text[first] == MINUS
    first += negative
    mantissa, point, highest = 0, letter, 0
    for column in range(first, letter):
        if (text[column] == POINT) & (point == letter):
            point = column
        else:
            digit = digit_at(text, column)
            mantissa = 10 * mantissa + digit
            highest = max(highest, digit)
    if not ((letter - first > 1) & (point < letter) & (highest <= 9)):
        return np.inf
    _, _, ending = words_of_field(text, start)
    size = _with_exponent(np.float64(mantissa), letter - 1 - point, ending)
    return -size if negative & (size < np.inf) else size


@inner
def _eight_digits(word: int) -> int:
    """Their value, or −1. They are checked and summed side by side, a byte each."""
    digits = word ^ ZERO * _EACH_BYTE
    pairs = (10 * digits + (digits >> 8)) & 0x00FF_00FF_00FF_00FF
    fours = (100 * pairs + (pairs >> 16)) & 0x0000_FFFF_0000_FFFF
    value = (10_000 * fours + (fours >> 32)) & 0xFFFF_FFFF
    return -1 if (digits | (digits + 6 * _EACH_BYTE)) & ~(0x0F * _EACH_BYTE) else value


@inner
def _with_exponent(mantissa: float, decimals: int, ending: int) -> float:
    """Infinite if the four characters of `ending` are no exponent, or if the rounding is in doubt."""
    kind, sign = ending & 0xFF | _LOWER_CASE_BIT, ending >> 8 & 0xFF
    tens, units = (ending >> 16 & 0xFF) ^ ZERO, (ending >> 24 & 0xFF) ^ ZERO
    sound = (kind >= _LOWER_D) & (kind <= _LOWER_E) & ((sign == PLUS) | (sign == MINUS)) & (tens <= 9) & (units <= 9)
    exponent = min(10 * tens + units, 99)
    total, rest = _times_ten_to(mantissa, (-exponent if sign == MINUS else exponent) - decimals)
    value = total + (rest + _UNCERTAINTY * total)
    return value if sound & (value == total + (rest - _UNCERTAINTY * total)) else np.inf


def format_fields(values: np.ndarray, starts: np.ndarray, text: np.ndarray, *, compiled: bool = True) -> None:
    """Write `values` (n, m), each below 1e99, into the rows of the bytes `text` at the columns `starts` (m,)."""
    undecided = np.ones(values.shape, bool)
    if compiled:
        _format_fields(values, starts, text, undecided)
    for (row, field), value in zip(np.argwhere(undecided).tolist(), values[undecided].tolist(), strict=True):
        exact = f"{value if abs(value) >= 1e-99 else 0.0:{WIDTH}.{_DECIMALS}E}".encode()
        text[row, starts[field] : starts[field] + WIDTH] = np.frombuffer(exact, np.uint8)


@kernel
def _format_fields(values: np.ndarray, starts: np.ndarray, text: np.ndarray, undecided: np.ndarray) -> None:
    for row in range(values.shape[0]):
        for field in range(values.shape[1]):
            size = abs(values[row, field])
            digits, exponent, undecided[row, field] = 0, 0, False
            if size >= 1e-99:
                # 78913 / 2^18 is log10(2), and the estimate from the binary exponent is at most one too small.
                exponent = ((int(np.float64(size).view(np.int64)) >> 52) - 1023) * 78913 >> 18
                exponent += size >= _HEADS[exponent + 1 + _MOST_POWER] + _TAILS[exponent + 1 + _MOST_POWER]
                total, rest = _times_ten_to(size, _DECIMALS - exponent)
                digits = int(total + rest + 0.5)
                undecided[row, field] = abs((total - digits) + rest) > 0.5 - 1e-8
                if digits == 10 * 10**_DECIMALS:
                    digits, exponent = 10**_DECIMALS, exponent + 1
            start = starts[field]
            text[row, start] = MINUS if values[row, field] <= -1e-99 else BLANK
            left = np.uint64(digits)
            for place in range(_DECIMALS):
                text[row, np.uint64(start + _EXPONENT_AT - 1 - place)] = np.uint64(ZERO) + left % np.uint64(10)
                left //= np.uint64(10)
            text[row, start + 1] = np.uint64(ZERO) + left
            text[row, start + 2] = POINT
            text[row, start + _EXPONENT_AT] = _UPPER_E
            text[row, start + _EXPONENT_AT + 1] = MINUS if exponent < 0 else PLUS
            text[row, start + _EXPONENT_AT + 2] = ZERO + abs(exponent) // 10
            text[row, start + _EXPONENT_AT + 3] = ZERO + abs(exponent) % 10
