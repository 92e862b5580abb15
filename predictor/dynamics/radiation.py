"""Solar radiation pressure (SRP), Earthshine, heat and the antenna's thrust, as one linear empirical model.

    a = Σ pₖ · shapeₖ(ε, β) · exposureₖ · directionₖ

The frame is that of ECOM (Beutler et al., 1994; Arnold et al., 2015): D points at the Sun, Y = D × r along the solar
panels' axis, and B = D × Y. The shapes are those of a box-wing model (Montenbruck, Steigenberger and Hugentobler,
2015) in place of ECOM's harmonics. A satellite that steers its yaw shows the Sun a shape that depends on one angle
alone, the angle ε at the Earth between it and the Sun, so terms in ε follow the Sun's elevation β over the orbit
plane by themselves. No arc determines all the parameters: they need the catalogue's prior.
"""

import numpy as np

from fitting.compiled import inner
from predictor.dynamics.bodies import ASTRONOMICAL_UNIT
from predictor.dynamics.lanes import COLUMN, LANES, Lanes, Vector, X, Y, Z

UNIT = 1e-9  # parameters are in nm/s², at 1 au for those that need sunlight

_D, _Y, _B, _RADIAL, _ALONG, _BODY_X = range(6)
_ALWAYS, _LIT, _DARK = range(3)

# Name, direction, and when it acts. `_set_shapes` gives each its shape, in this order.
_TERMS = (
    ("d0", _D, _LIT),  # the solar panels, and the body on average
    ("d_cos", _D, _LIT),  # Earthshine, and the difference between top and bottom
    ("d_cos2", _D, _LIT),  # the rest of the body's faces, as a box absorbs and reflects
    ("d_top", _D, _LIT),
    ("d_top3", _D, _LIT),
    ("d_side", _D, _LIT),
    ("b0", _B, _LIT),
    ("b_cos", _B, _LIT),
    ("b_sin", _B, _LIT),
    ("b_sin2", _B, _LIT),
    ("b_top", _B, _LIT),
    ("b_side", _B, _LIT),
    ("b_lag", _B, _LIT),  # panels that lag behind the Sun
    ("y0", _Y, _ALWAYS),  # radiators, and panels a little askew
    ("y_cos", _Y, _LIT),
    ("y_cos2", _Y, _LIT),
    ("y_dark", _Y, _DARK),
    ("radial", _RADIAL, _ALWAYS),  # the antenna's thrust and the Earth's infrared
    ("along", _ALONG, _ALWAYS),
    ("along_dark", _ALONG, _DARK),  # the yaw departs from its rule in shadow
    ("along_dark_side", _ALONG, _DARK),
    ("noon_turn", _ALONG, _ALWAYS),  # and in the turns at noon and midnight
    ("midnight_turn", _ALONG, _ALWAYS),
    ("x_dark", _BODY_X, _DARK),
    ("turn_side", _ALONG, _ALWAYS),  # a turn goes the other way when the Sun changes sides
    ("y_season", _Y, _ALWAYS),  # the part of the Y bias that follows the Sun's distance
    ("along_beta", _ALONG, _ALWAYS),  # heat that the body sheds unevenly, as the Sun's elevation changes
    ("along_beta2", _ALONG, _ALWAYS),
)
PARAMETERS = tuple(name for name, _, _ in _TERMS)
_AXIS = np.array([axis for _, axis, _ in _TERMS])
_WHEN = np.array([when for _, _, when in _TERMS])
_FLUX_SWING = 0.034  # of sunlight through the year
TURN = 0.06  # radians of orbit: half the time that a yaw turn at noon or midnight takes at its limited rate


@inner
def set_radiation(w: Lanes) -> None:
    """Sets the acceleration, averaged over the steps before and after."""
    _set_axes(w)
    _set_shapes(w)
    # Terms that share a direction and a time to act are summed first, so that each vector is used once.
    for k in range(w.count):
        for axis in range(_BODY_X + 1):
            for when in range(3):
                w.sums[axis, when, k] = 0.0
    for term in range(len(_AXIS)):
        axis, when = _AXIS[term], _WHEN[term]
        for k in range(w.count):
            w.sums[axis, when, k] += w.radiation[term, k] * w.shapes[term, k]
    for i in range(3):
        for k in range(w.count):
            always = lit = dark = 0.0
            for along in range(_BODY_X + 1):
                always += w.sums[along, _ALWAYS, k] * w.axes[along, i, k]
                lit += w.sums[along, _LIT, k] * w.axes[along, i, k]
                dark += w.sums[along, _DARK, k] * w.axes[along, i, k]
            e, at = w.exposure, i * LANES + k
            w.srp_parts[0, 0, at], w.srp_parts[1, 0, at] = UNIT * always, w.flux[k] * lit
            w.srp_before[at] = UNIT * always + lit * e[0, _LIT, k] + dark * e[0, _DARK, k]
            w.srp_after[at] = UNIT * always + lit * e[1, _LIT, k] + dark * e[1, _DARK, k]


@inner
def add_sensitivities(w: Lanes, free: np.ndarray, before: float, after: float) -> None:
    """Adds this step's impulse, over `before` and `after` seconds, to the sensitivity to each parameter in `free`.

    By variation of constants, a partial by a parameter is Φ(t) ∫ Φ⁻¹ [0, ∂a/∂p] dt, and the sensitivity is that
    integral. The state transition matrix Φ = [[A, B], [C, D]] is symplectic, so Φ⁻¹ [0, f] = [−Bᵀ f, Aᵀ f].
    """
    for axis in range(_BODY_X + 1):
        for j in range(6):
            first, sign = np.uint64((1 + (j + 3) % 6) * COLUMN), -1.0 if j < 3 else 1.0
            for k in range(w.count):
                at = first + np.uint64(k)
                x, y, z = w.position[at + np.uint64(X)], w.position[at + np.uint64(Y)], w.position[at + np.uint64(Z)]
                w.response[axis, j, k] = sign * (
                    x * w.axes[axis, 0, k] + y * w.axes[axis, 1, k] + z * w.axes[axis, 2, k]
                )
    for place in range(len(free)):
        term = free[place]
        axis, when = _AXIS[term], _WHEN[term]
        for k in range(w.count):
            impulse = w.shapes[term, k] * (before * w.exposure[0, when, k] + after * w.exposure[1, when, k])
            for j in range(6):
                w.sensitivity[place, j, k] += impulse * w.response[axis, j, k]


@inner
def _set_axes(w: Lanes) -> None:
    sx, sy, sz = w.sun[0, 0], w.sun[0, 1], w.sun[0, 2]
    for k in range(w.count):
        position = (w.position[X + k], w.position[Y + k], w.position[Z + k])
        sun = (sx - position[0], sy - position[1], sz - position[2])
        d, r = _unit(sun), _unit(position)
        normal = _unit(_cross(position, (w.velocity[X + k], w.velocity[Y + k], w.velocity[Z + k])))
        along = _cross(normal, r)
        cosine, sin_beta = _dot(d, r), _dot(d, normal)

        # Below its limit of β a satellite holds the orbit-normal attitude, its panels' axis across the orbit.
        fixed = min(max(0.5 + (w.normal_below[k] - abs(sin_beta)) * 100, 0.0), 1.0)
        steered = (1 - fixed) / np.sqrt(1 - cosine * cosine + TURN * TURN)
        y = _cross(d, r)
        y = (steered * y[0] + fixed * normal[0], steered * y[1] + fixed * normal[1], steered * y[2] + fixed * normal[2])
        _put(w, _D, k, d)
        _put(w, _Y, k, y)
        _put(w, _B, k, _cross(d, y))
        _put(w, _RADIAL, k, r)
        _put(w, _ALONG, k, along)
        _put(w, _BODY_X, k, _cross(r, y))
        w.angles[0, k], w.angles[1, k], w.angles[2, k], w.angles[3, k] = cosine, _dot(d, along), sin_beta, fixed

        w.flux[k] = flux = UNIT * ASTRONOMICAL_UNIT * ASTRONOMICAL_UNIT / _dot(sun, sun)
        for half in range(2):
            w.exposure[half, _ALWAYS, k] = UNIT
            w.exposure[half, _LIT, k] = flux * w.light[half, k]
            w.exposure[half, _DARK, k] = UNIT * (1 - w.light[half, k])


@inner
def _set_shapes(w: Lanes) -> None:
    """What each of `_TERMS` is multiplied by, in their order."""
    s = w.shapes
    sun = (w.sun[0, 0], w.sun[0, 1], w.sun[0, 2])
    season = (ASTRONOMICAL_UNIT * ASTRONOMICAL_UNIT / _dot(sun, sun) - 1) / _FLUX_SWING
    for k in range(w.count):
        cosine, lag, sin_beta, fixed = w.angles[0, k], w.angles[1, k], w.angles[2, k], w.angles[3, k]
        sine_squared = 1 - cosine * cosine
        cos2 = 1 - 2 * sine_squared
        top = np.sqrt(cosine * cosine + TURN * TURN)  # |cos ε| and sin ε, their corners rounded
        side = np.sqrt(sine_squared + TURN * TURN)
        turning = 2 * TURN * TURN / (sine_squared + 2 * TURN * TURN)
        turning *= turning * (1 - fixed) / 2
        s[0, k], s[1, k], s[2, k] = 1 - fixed * (1 - np.sqrt(abs(1 - sin_beta * sin_beta))), cosine, cos2
        s[3, k], s[4, k], s[5, k] = top - 0.6, top * top * top - 0.4, side - 0.7  # about zero on average
        s[6, k], s[7, k], s[8, k], s[9, k] = 1.0, cosine, side, 2 * side * cosine
        s[10, k], s[11, k], s[12, k] = side * cosine * top, sine_squared * cosine, lag
        s[13, k], s[14, k], s[15, k], s[16, k] = 1.0, cosine, cos2, 1.0
        s[17, k], s[18, k], s[19, k], s[20, k] = 1.0, 1.0, 1.0, sin_beta / np.sqrt(sin_beta * sin_beta + 1e-5)
        s[21, k], s[22, k], s[23, k] = turning * (1 + cosine), turning * (1 - cosine), 1.0
        s[24, k], s[25, k], s[26, k], s[27, k] = 2 * turning * s[20, k], season, sin_beta, sin_beta * sin_beta


@inner
def _put(w: Lanes, axis: int, k: int, a: Vector) -> None:
    w.axes[axis, 0, k], w.axes[axis, 1, k], w.axes[axis, 2, k] = a


@inner
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def _unit(a: Vector) -> Vector:
    inverse = 1 / np.sqrt(_dot(a, a))
    return a[0] * inverse, a[1] * inverse, a[2] * inverse
