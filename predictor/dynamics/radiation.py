"""Radiation pressure: sunlight, Earthshine, heat and the antenna's thrust, as one linear model.

A satellite that steers its yaw shows the Sun a shape that depends on one angle alone, the angle ε at the Earth
between it and the Sun. Terms in ε therefore follow the Sun's elevation β over the orbit plane by themselves.
D points at the Sun, Y = D × r along the solar panels' axis, and B = D × Y.
"""

import numpy as np

from fitting.compiled import inner
from predictor.dynamics.bodies import ASTRONOMICAL_UNIT
from predictor.dynamics.lanes import COLUMN, LANES, Lanes, X, Y, Z

UNIT = 1e-9  # parameters are in nm/s², at 1 au for those that need sunlight

_D, _Y, _B, _RADIAL, _ALONG, _NORMAL, _BODY_X = range(7)
_ALWAYS, _LIT, _DARK = range(3)

# Name, direction, and when it acts. `set_radiation` gives each its shape, in this order.
_TERMS = (
    ("d0", _D, _LIT),
    ("d_cos", _D, _LIT),
    ("d_cos2", _D, _LIT),
    ("d_cos4", _D, _LIT),
    ("d_lag", _D, _LIT),
    ("d_lag2", _D, _LIT),
    ("b0", _B, _LIT),
    ("b_cos", _B, _LIT),
    ("b_sin", _B, _LIT),
    ("b_sin2", _B, _LIT),
    ("b_sin4", _B, _LIT),
    ("b_lag", _B, _LIT),
    ("y0", _Y, _ALWAYS),
    ("y_cos", _Y, _LIT),
    ("y_cos2", _Y, _LIT),
    ("y_cos4", _Y, _LIT),
    ("y_dark", _Y, _DARK),
    ("radial", _RADIAL, _ALWAYS),
    ("along", _ALONG, _ALWAYS),
    ("along_dark", _ALONG, _DARK),
    ("noon_turn", _ALONG, _ALWAYS),
    ("midnight_turn", _ALONG, _ALWAYS),
    ("noon_bias", _ALONG, _ALWAYS),
    ("midnight_bias", _ALONG, _ALWAYS),
    ("x_dark", _BODY_X, _DARK),
    ("panel_tilt", _NORMAL, _LIT),
    ("normal", _NORMAL, _ALWAYS),
    ("along_side", _ALONG, _DARK),
)
PARAMETERS = tuple(name for name, _, _ in _TERMS)
_AXIS = np.array([axis for _, axis, _ in _TERMS])
_WHEN = np.array([when for _, _, when in _TERMS])
_TURN = 0.06  # radians of orbit: half the time that a yaw turn at noon or midnight takes at its limited rate


@inner
def set_radiation(w: Lanes, free: np.ndarray) -> None:
    """Sets the push on the orbit, and on the partial by each parameter in `free`."""
    _set_geometry(w)
    for i in range(COLUMN):
        w.push_before[i] = w.push_after[i] = w.steady[0, i] = 0.0
    for term in range(len(_AXIS)):
        axis, when = _AXIS[term], _WHEN[term]
        for k in range(w.count):
            size = w.radiation[term, k] * w.shapes[term, k]
            before, after = size * w.exposure[0, when, k], size * w.exposure[1, when, k]
            steady = before if when == _ALWAYS else 0.0
            for i in range(3):
                w.steady[0, i * LANES + k] += steady * w.axes[axis, i, k]
                w.push_before[i * LANES + k] += before * w.axes[axis, i, k]
                w.push_after[i * LANES + k] += after * w.axes[axis, i, k]
    for column in range(7, w.columns):
        term = free[column - 7]
        axis, when = _AXIS[term], _WHEN[term]
        for i in range(3):
            first = np.uint64(column * COLUMN + i * LANES)
            for k in range(w.count):
                push = w.shapes[term, k] * w.axes[axis, i, k]
                w.push_before[first + np.uint64(k)] = push * w.exposure[0, when, k]
                w.push_after[first + np.uint64(k)] = push * w.exposure[1, when, k]


@inner
def _set_geometry(w: Lanes) -> None:
    for k in range(w.count):
        position = (w.position[X + k], w.position[Y + k], w.position[Z + k])
        sun = (w.sun[0, 0] - position[0], w.sun[0, 1] - position[1], w.sun[0, 2] - position[2])
        d, r = _unit(sun), _unit(position)
        normal = _unit(_cross(position, (w.velocity[X + k], w.velocity[Y + k], w.velocity[Z + k])))
        along = _cross(normal, r)
        cosine, lag, sin_beta = _dot(d, r), _dot(d, along), _dot(d, normal)
        sine_squared = 1 - cosine * cosine
        sine = np.sqrt(abs(sine_squared))

        # Below its limit of β a satellite holds the orbit-normal attitude, its panels' axis across the orbit.
        fixed = min(max(0.5 + (w.normal_below[k] - abs(sin_beta)) * 100, 0.0), 1.0)
        steered = (1 - fixed) / np.sqrt(sine_squared + _TURN * _TURN)
        y = _cross(d, r)
        y = (steered * y[0] + fixed * normal[0], steered * y[1] + fixed * normal[1], steered * y[2] + fixed * normal[2])
        _put(w, _D, k, d)
        _put(w, _Y, k, y)
        _put(w, _B, k, _cross(d, y))
        _put(w, _RADIAL, k, r)
        _put(w, _ALONG, k, along)
        _put(w, _NORMAL, k, normal)
        _put(w, _BODY_X, k, _cross(r, y))

        cos_beta = np.sqrt(abs(1 - sin_beta * sin_beta))
        cos2 = 1 - 2 * sine_squared
        cos4 = 2 * cos2 * cos2 - 1
        turning = 2 * _TURN * _TURN / (sine_squared + 2 * _TURN * _TURN)
        turning *= turning * (1 - fixed)
        noon, midnight = turning * (1 + cosine) / 2, turning * (1 - cosine) / 2
        side = sin_beta / np.sqrt(sin_beta * sin_beta + 1e-5)
        s = w.shapes
        s[0, k], s[1, k], s[2, k], s[3, k] = 1 - fixed * (1 - cos_beta), cosine, cos2, cos4
        s[4, k], s[5, k] = lag, lag * cosine
        s[6, k], s[7, k], s[8, k], s[9, k], s[10, k] = 1.0, cosine, sine, 2 * sine * cosine, 4 * sine * cosine * cos2
        s[11, k] = lag
        s[12, k], s[13, k], s[14, k], s[15, k], s[16, k] = 1.0, cosine, cos2, cos4, 1.0
        s[17, k], s[18, k], s[19, k] = 1.0, 1.0, 1.0
        s[20, k], s[21, k], s[22, k], s[23, k] = noon * side, midnight * side, noon, midnight
        s[24, k], s[25, k], s[26, k], s[27, k] = 1.0, fixed * sin_beta * cos_beta, 1.0, side

        flux = UNIT * ASTRONOMICAL_UNIT * ASTRONOMICAL_UNIT / _dot(sun, sun)
        for half in range(2):
            w.exposure[half, _ALWAYS, k] = UNIT
            w.exposure[half, _LIT, k] = flux * w.light[half, k]
            w.exposure[half, _DARK, k] = UNIT * (1 - w.light[half, k])


Vector = tuple[float, float, float]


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
