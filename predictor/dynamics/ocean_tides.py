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


def wave_phases(times: np.ndarray) -> np.ndarray:
    """(times, 2 waves + 1): the cosine and the sine of each wave's argument, and 1."""
    arguments = wave_arguments(times)
    return np.column_stack([np.cos(arguments), np.sin(arguments), np.ones(len(times))])


def tidal_terms(steady: np.ndarray) -> np.ndarray:
    """What multiplies each of `wave_phases` in the entries that the tides change, for a field with these terms."""
    reached = steady[:_ORDERS, _FIRST_DEGREE : _FIRST_DEGREE + _DEGREES, 2:]
    return np.vstack([_wave_terms(), reached.ravel()])


@inner
def set_tides(terms: np.ndarray, tidal: np.ndarray, phases: np.ndarray, scratch: np.ndarray) -> None:
    """Brings the field's terms to the time of the phases."""
    for k in range(tidal.shape[1]):
        scratch[k] = 0.0
    for wave in range(len(tidal)):
        for k in range(tidal.shape[1]):
            scratch[k] += phases[wave] * tidal[wave, k]
    for m in range(_ORDERS):
        for n in range(_DEGREES):
            for i in range(_WEIGHTS):
                terms[m, _FIRST_DEGREE + n, 2 + i] = scratch[(m * _DEGREES + n) * _WEIGHTS + i]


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
