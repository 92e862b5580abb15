"""The Earth's gravity field in spherical harmonics."""

from __future__ import annotations

import gzip
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from fitting.compiled import inner
from fitting.compiled.lanes import spread, sqrt
from fitting.compiled.vectors import Vector, components, dot, length, unit, vector
from predictor.errors import DataError, ParseError, UsageError

GM_EARTH = 3.986004415e14
EARTH_RADIUS = 6_378_136.3
J2 = 1.0826262e-3
DEFAULT_DEGREE = 12
_EGM2008 = Path(__file__).with_name("egm2008.gfc")


@dataclass(frozen=True, eq=False)
class GravityField:
    degree: int
    terms: np.ndarray  # (degree + 2, degree + 2, 8), as `acceleration_terms` lays them out


@cache
def load_gravity(degree: int = DEFAULT_DEGREE, path: Path | None = None) -> GravityField:
    """A tide-free, fully normalised field from an ICGEM file, by default EGM2008, which is shipped to degree 20."""
    if degree < 0:
        raise UsageError(f"the gravity degree must be 0 or more, not {degree}")
    path = path or _EGM2008
    raw = path.read_bytes()
    try:
        lines = (gzip.decompress(raw) if raw[:2] == b"\x1f\x8b" else raw).decode("latin-1").splitlines()
    except (EOFError, OSError, zlib.error) as error:
        raise ParseError(str(path), f"damaged gzip data ({error})") from None
    stokes = np.zeros((degree + 1, degree + 1), complex)
    constants, highest = {"earth_gravity_constant": GM_EARTH, "radius": EARTH_RADIUS}, -1
    for number, line in enumerate(lines, 1):
        key, *words = line.lower().split() or [""]
        try:
            if key in constants:
                constants[key] = float(words[0].replace("d", "e"))
            elif key in ("gfc", "gfct"):
                n, m = int(words[0]), int(words[1])
                highest = max(highest, n)
                if n <= degree:
                    stokes[n, m] = complex(*(float(words[k].replace("d", "e")) for k in (2, 3))).conjugate()
        except (ValueError, IndexError):
            raise ParseError(str(path), f"not an ICGEM line: {line.strip()[:60]!r}", number) from None
    if highest < 0:
        raise ParseError(str(path), "not an ICGEM gravity file: it has no gfc lines")
    if highest < degree:
        raise DataError(f"{path.name} ends at degree {highest}, below {degree}; give a fuller field with --gravity")
    stokes[0, 0] = 1.0
    stokes *= (constants["radius"] / EARTH_RADIUS) ** np.arange(degree + 1)[:, None]
    return GravityField(degree, acceleration_terms(stokes * constants["earth_gravity_constant"] / EARTH_RADIUS**2))


def acceleration_terms(stokes: np.ndarray) -> np.ndarray:
    """Cunningham's method, normalised (Montenbruck and Gill, Satellite Orbits, 3.2.4 and 3.2.5).

    The acceleration is linear in the solid harmonics V + iW of one degree more. Entry [m, n] holds the two
    factors of their recursion, then the weights of V and of W in x, in y and in z. Leading axes are kept.
    """
    size = stokes.shape[-1] + 1
    weights = np.zeros((*stokes.shape[:-2], size, size, 3), complex)
    terms = np.zeros((*stokes.shape[:-2], size, size, 8))
    for n in range(size - 1):
        for m in range(n + 1):
            c = stokes[..., n, m, None] * np.sqrt((2 * n + 1) / (2 * n + 3))
            up = np.sqrt((n + m + 1) * (n + m + 2) * (2 if m == 0 else 1)) / 2
            weights[..., m + 1, n + 1, :] += up * c * np.array([-1, 1j, 0])
            weights[..., m, n + 1, 2:] -= np.sqrt((n + m + 1) * (n - m + 1)) * c
            if m:
                down = np.sqrt((n - m + 1) * (n - m + 2) * (2 if m == 1 else 1)) / 2
                weights[..., m - 1, n + 1, :] += down * c * np.array([1, 1j, 0])
    for m in range(size):
        terms[..., m, m, 0] = np.sqrt((2 * m + 3) / (2 * m + 2) * (2 if m == 0 else 1))  # on to the next order
        for n in range(m + 1, size):
            terms[..., m, n, 0] = np.sqrt((4 * n * n - 1) / (n * n - m * m))
            terms[..., m, n, 1] = terms[..., m, n, 0] * np.sqrt(((n - 1) ** 2 - m * m) / abs(4 * (n - 1) ** 2 - 1))
    terms[..., 2::2], terms[..., 3::2] = weights.real, -weights.imag
    return terms


@inner
def gravity(position_ecef: Vector, terms: np.ndarray) -> Vector:
    """Earth-fixed. Each harmonic is the sectorial one of its order times a real factor, by recursion in the degree."""
    scale = EARTH_RADIUS / dot(position_ecef, position_ecef)
    x, y, z = components(scale * position_ecef)
    ratio_squared = scale * EARTH_RADIUS
    real, imaginary = sqrt(ratio_squared), spread(0.0)
    total = vector(0.0, 0.0, 0.0)
    for m in range(len(terms)):
        factor, older = spread(1.0), spread(0.0)
        of_real, of_imaginary = _weights(terms[m, m])
        for n in range(m + 1, len(terms)):
            term = terms[m, n]
            factor, older = term[0] * z * factor - term[1] * ratio_squared * older, factor
            real_weight, imaginary_weight = _weights(term)
            of_real += factor * real_weight
            of_imaginary += factor * imaginary_weight
        total += real * of_real + imaginary * of_imaginary
        onward = terms[m, m, 0]
        real, imaginary = onward * (x * real - y * imaginary), onward * (x * imaginary + y * real)
    return total


@inner
def _weights(term: np.ndarray) -> tuple[Vector, Vector]:
    return vector(term[2], term[4], term[6]), vector(term[3], term[5], term[7])


@inner
def gravity_gradient(position: Vector, pole: Vector, offset: Vector) -> Vector:
    """The change of gravity for a small offset of the position.

    Of the central term and J2. The rest is a thousandth of J2 and changes no least-squares solution.
    """
    inverse, radial = 1 / length(position), unit(position)
    sine = dot(radial, pole)
    central = GM_EARTH * inverse * inverse * inverse
    oblate = 1.5 * J2 * central * (EARTH_RADIUS * inverse) * (EARTH_RADIUS * inverse)
    by_radial = (3 * central + oblate * (5 - 35 * sine * sine)) * radial + 10 * oblate * sine * pole
    by_polar = oblate * (10 * sine * radial - 2 * pole)
    inward = central + oblate * (1 - 5 * sine * sine)
    return dot(radial, offset) * by_radial + dot(pole, offset) * by_polar - inward * offset
