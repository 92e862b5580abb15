"""Sines and cosines in plain arithmetic, since the C library's take one angle at a time."""

import math

import numpy as np

from fitting.compiled import inner
from fitting.compiled.lanes import Lanes, rint, spread

# Cody and Waite's reduction: π in two parts, the first so short that its multiples are exact.
_PI_HEAD = round(math.pi * 2**24) / 2**24
_PI_TAIL = (math.pi - _PI_HEAD) + math.sin(math.pi)  # the sine is what the float lacks of π
# Taylor's coefficients of sin(x)/x and cos(x) in x², highest first. Within ±π/2 the next terms are under 2e-17.
_TERMS = 11
_SERIES = np.array([[(-1) ** n / math.factorial(2 * n + odd) for odd in (1, 0)] for n in reversed(range(_TERMS))])


@inner
def sin_cos(angle: Lanes) -> tuple[Lanes, Lanes]:
    half_turns = rint(angle / math.pi)
    rest = angle - half_turns * _PI_HEAD - half_turns * _PI_TAIL
    sine, cosine = spread(_SERIES[0, 0]), spread(_SERIES[0, 1])
    for term in range(1, _TERMS):
        sine = sine * (rest * rest) + _SERIES[term, 0]
        cosine = cosine * (rest * rest) + _SERIES[term, 1]
    odd = abs(half_turns - 2.0 * rint(0.5 * half_turns))
    sign = 1.0 - 2.0 * odd
    return sign * rest * sine, sign * cosine


@inner
def add_angles(sin_a: Lanes, cos_a: Lanes, sin_b: Lanes, cos_b: Lanes) -> tuple[Lanes, Lanes]:
    """The sine and cosine of a + b. Given (y, x) for a, it turns that vector by b."""
    return sin_a * cos_b + cos_a * sin_b, cos_a * cos_b - sin_a * sin_b
