"""Compiled conversion between floats and fields of Fortran's D19.12, with the results of `float` and `format`.

A number is multiplied by a power of ten in about 77 bits, from products that are all but one exact (Dekker, 1971), so
fused multiply-adds cannot spoil it. Where even that leaves the rounding open, the caller is told, and asks Python.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from fitting.compiled import inner, kernel
from predictor.formats.fortran import WIDTH

BLANK, PLUS, MINUS, POINT, ZERO = b" +-.0"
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
    head = _HEADS[power + _MOST_POWER]
    large = high * head
    small = (value - high) * head
    total = large + small
    return total, (large - total) + small + value * _TAILS[power + _MOST_POWER]


@inner
def digit_at(text: np.ndarray, column: int) -> int:
    """0 to 9 for a digit, and more for anything else."""
    return (text[np.uint64(column)] - ZERO) & 0xFF  # an unsigned index is spared the test for a negative one


@inner
def _six_digits(text: np.ndarray, start: int) -> int:
    """Their value, or −1. They are checked and summed side by side in one integer, a byte each."""
    word = 0
    for place in range(8):  # which the compiler turns into one load
        word |= int(text[np.uint64(start + place)]) << 8 * place
    digits = (word & 0xFFFF_FFFF_FFFF) ^ 0x3030_3030_3030
    if (digits | (digits + 0x0606_0606_0606)) & 0xF0F0_F0F0_F0F0:
        return -1
    pairs = 10 * digits + (digits >> 8)
    return (pairs & 0xFF) * 10_000 + (pairs >> 16 & 0xFF) * 100 + (pairs >> 32 & 0xFF)


@inner
def parse_field(text: np.ndarray, start: int) -> float:
    """The right-aligned number with a two-digit exponent at `start`. NaN if blank, and infinite if anything else."""
    letter = start + _EXPONENT_AT
    first, point = start + 1, start + 2  # the columns of the first digit and of the decimal point
    negative = text[start] == MINUS
    mantissa, highest = digit_at(text, first), 0
    if (negative | (text[start] == BLANK)) & (mantissa <= 9) & (text[point] == POINT):
        # The form of nearly every field.
        upper, lower = _six_digits(text, point + 1), _six_digits(text, point + 7)
        if (upper | lower) < 0:
            return np.inf
        mantissa = (mantissa * 1_000_000 + upper) * 1_000_000 + lower
    else:
        first = start
        while first < start + WIDTH and text[first] == BLANK:
            first += 1
        if first == start + WIDTH:
            return np.nan
        negative = text[first] == MINUS
        first += negative
        mantissa, point = 0, letter
        for column in range(first, letter):
            if (text[column] == POINT) & (point == letter):
                point = column
            else:
                digit = digit_at(text, column)
                mantissa = 10 * mantissa + digit
                highest = max(highest, digit)
    kind, sign = text[letter] | _LOWER_CASE_BIT, text[letter + 1]
    tens, units = digit_at(text, letter + 2), digit_at(text, letter + 3)
    well_formed = (kind >= _LOWER_D) & (kind <= _LOWER_E) & ((sign == PLUS) | (sign == MINUS))
    if not (well_formed & (letter - first > 1) & (point < letter) & (max(highest, tens, units) <= 9)):
        return np.inf

    exponent = -(10 * tens + units) if sign == MINUS else 10 * tens + units
    total, rest = _times_ten_to(np.float64(mantissa), exponent - (letter - 1 - point))
    value = total + (rest + _UNCERTAINTY * total)
    if value != total + (rest - _UNCERTAINTY * total):
        return np.inf
    return -value if negative else value


def format_fields(values: np.ndarray, starts: np.ndarray, text: np.ndarray, *, compiled: bool = True) -> None:
    """Write `values` (n, m), each below 1e99, into the rows of the bytes `text` at the columns `starts` (m,)."""
    undecided = np.zeros(values.shape, bool)
    (_format_fields if compiled else _format_fields.function)(values, starts, text, undecided)
    for row, field in np.argwhere(undecided).tolist():
        exact = f"{values[row, field]:{WIDTH}.{_DECIMALS}E}".encode()
        text[row, starts[field] : starts[field] + WIDTH] = np.frombuffer(exact, np.uint8)


@kernel
def _format_fields(values: np.ndarray, starts: np.ndarray, text: np.ndarray, undecided: np.ndarray) -> None:
    for row in range(values.shape[0]):
        for field in range(values.shape[1]):
            size = abs(values[row, field])
            digits, exponent = 0, 0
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
