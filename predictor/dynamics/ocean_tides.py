"""The ocean tides, as periodic changes of the gravity field (IERS Conventions 2010, equation 6.15).

    ΔCₙₘ − i ΔSₙₘ = Σ over the waves of (C⁺ − i S⁺) exp(iθ) + (C⁻ + i S⁻) exp(−iθ)

They amount to a few hundredths of a nm/s². But a GPS orbit resonates with M2 and O1, and swings along its track
every fortnight. A week's extrapolation makes metres of that.
"""

from functools import cache
from pathlib import Path

import numpy as np

from fitting.compiled import inner
from predictor.dynamics.gravity import EARTH_RADIUS, GM_EARTH, acceleration_terms
from predictor.dynamics.rotation_tides import WAVES, wave_arguments

DEGREE = 4
_UNIT = 1e-11
# The entries of `GravityField.terms` that degrees 2 to 4 reach: the orders, one degree more, and the six weights.
_ORDERS, _FIRST_DEGREE, _DEGREES, _WEIGHTS = DEGREE + 2, 3, DEGREE - 1, 6


def tidal_terms(steady: np.ndarray, times: np.ndarray) -> np.ndarray:
    """At each time, the entries that the tides change in a field with these terms."""
    arguments = wave_arguments(times)
    reached = steady[:_ORDERS, _FIRST_DEGREE : _FIRST_DEGREE + _DEGREES, 2:]
    return np.hstack([np.cos(arguments), np.sin(arguments)]) @ _wave_terms() + reached.ravel()


@inner
def set_tides(terms: np.ndarray, tidal: np.ndarray) -> None:
    """Puts a row of `tidal_terms` into the field's terms."""
    for m in range(_ORDERS):
        for n in range(_DEGREES):
            for i in range(_WEIGHTS):
                terms[m, _FIRST_DEGREE + n, 2 + i] = tidal[(m * _DEGREES + n) * _WEIGHTS + i]


@cache
def _wave_terms() -> np.ndarray:
    stokes = np.zeros((2, len(WAVES), DEGREE + 1, DEGREE + 1), complex)
    for line in Path(__file__).with_suffix(".txt").read_text("ascii").splitlines():
        if not line.startswith("#"):
            wave, n, m, *amplitudes = line.split()
            c_plus, s_plus, c_minus, s_minus = map(float, amplitudes)
            prograde, retrograde = complex(c_plus, -s_plus), complex(c_minus, s_minus)
            stokes[:, WAVES.index(wave), int(n), int(m)] += prograde + retrograde, 1j * (prograde - retrograde)
    stokes[..., 0] = stokes[..., 0].real  # a zonal term has no sine
    terms = acceleration_terms(stokes.reshape(-1, DEGREE + 1, DEGREE + 1) * _UNIT * GM_EARTH / EARTH_RADIUS**2)
    return terms[:, :_ORDERS, _FIRST_DEGREE : _FIRST_DEGREE + _DEGREES, 2:].reshape(len(terms), -1)
