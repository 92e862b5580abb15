"""The Earth's gravity field in spherical harmonics."""

from __future__ import annotations

import gzip
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from fitting.compiled import inner
from predictor.dynamics.lanes import Lanes, X, Y, Z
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


# Rows of the scratch field: the scaled Earth-fixed position, the sectorial harmonic, the two last factors
# along the degree, six running sums, and the acceleration.
_PX, _PY, _PZ, _RHO2, _V, _W, _LAST, _OLDER, _SUMS, _TOTAL = 0, 1, 2, 3, 4, 5, 6, 7, 8, 14


@inner
def set_gravity(w: Lanes, terms: np.ndarray) -> None:
    h, turn = w.harmonics, w.rotation
    for k in range(w.count):
        x, y, z = w.position[X + k], w.position[Y + k], w.position[Z + k]
        scale = EARTH_RADIUS / (x * x + y * y + z * z)
        for i in range(3):
            h[_PX + i, k] = scale * (turn[i, 0] * x + turn[i, 1] * y + turn[i, 2] * z)
            h[_TOTAL + i, k] = 0.0
        h[_RHO2, k] = scale * EARTH_RADIUS
        h[_V, k], h[_W, k] = np.sqrt(scale * EARTH_RADIUS), 0.0
    for m in range(len(terms)):
        t = _row(terms, m, m)
        onward = t[0]
        for k in range(w.count):
            h[_LAST, k], h[_OLDER, k] = 1.0, 0.0
            for i in range(6):
                h[_SUMS + i, k] = t[2 + i]
        for n in range(m + 1, len(terms)):
            t = _row(terms, m, n)
            for k in range(w.count):
                factor = t[0] * h[_PZ, k] * h[_LAST, k] - t[1] * h[_RHO2, k] * h[_OLDER, k]
                h[_OLDER, k] = h[_LAST, k]
                h[_LAST, k] = factor
                for i in range(6):
                    h[_SUMS + i, k] += t[2 + i] * factor
        for k in range(w.count):
            real, imaginary = h[_V, k], h[_W, k]
            for i in range(3):
                h[_TOTAL + i, k] += real * h[_SUMS + 2 * i, k] + imaginary * h[_SUMS + 2 * i + 1, k]
            h[_V, k] = onward * (h[_PX, k] * real - h[_PY, k] * imaginary)
            h[_W, k] = onward * (h[_PX, k] * imaginary + h[_PY, k] * real)
    for k in range(w.count):
        x, y, z = h[_TOTAL, k], h[_TOTAL + 1, k], h[_TOTAL + 2, k]
        for i in range(3):
            w.gravitation[i * Y + k] = turn[0, i] * x + turn[1, i] * y + turn[2, i] * z


@inner
def _row(terms: np.ndarray, m: int, n: int) -> tuple[float, ...]:
    """Copied into registers, where the compiler need not fear that a store changes them."""
    t = terms[m, n]
    return t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7]


@inner
def set_gravity_gradient(w: Lanes) -> None:
    """Of the central term and J2. The rest is a thousandth of J2 and changes no least-squares solution."""
    px, py, pz = w.rotation[2, 0], w.rotation[2, 1], w.rotation[2, 2]
    for k in range(w.count):
        x, y, z = w.position[X + k], w.position[Y + k], w.position[Z + k]
        inverse = 1 / np.sqrt(x * x + y * y + z * z)
        x, y, z = x * inverse, y * inverse, z * inverse
        sine = x * px + y * py + z * pz
        central = GM_EARTH * inverse * inverse * inverse
        oblate = 1.5 * J2 * central * (EARTH_RADIUS * inverse) * (EARTH_RADIUS * inverse)
        same = -central - oblate * (1 - 5 * sine * sine)
        radial = 3 * central + oblate * (5 - 35 * sine * sine)
        mixed, polar = 10 * oblate * sine, -2 * oblate
        ax, ay, az = radial * x + mixed * px, radial * y + mixed * py, radial * z + mixed * pz
        bx, by, bz = mixed * x + polar * px, mixed * y + polar * py, mixed * z + polar * pz
        w.gradient[0, k] = ax * x + bx * px + same
        w.gradient[1, k] = ay * y + by * py + same
        w.gradient[2, k] = az * z + bz * pz + same
        w.gradient[3, k] = ax * y + bx * py
        w.gradient[4, k] = ax * z + bx * pz
        w.gradient[5, k] = ay * z + by * pz
