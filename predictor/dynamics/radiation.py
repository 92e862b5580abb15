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
from fitting.compiled.lanes import Lanes, spread, sqrt, where
from fitting.compiled.vectors import Vector, cross, dot, into_frame, unit, vector
from predictor.dynamics.bodies import ASTRONOMICAL_UNIT

UNIT = 1e-9  # parameters are in nm/s², at 1 au for those that need sunlight

AXES = 6
_D, _Y, _B, _RADIAL, _ALONG, _BODY_X = range(AXES)
_ALWAYS, _LIT, _DARK = range(3)

# Name, direction, and when it acts. `set_geometry` gives each its shape, in this order.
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
_AU_SQUARED = ASTRONOMICAL_UNIT**2
_FLUX_SWING = 0.034  # of sunlight through the year
TURN = 0.06  # radians of orbit: half the time that a yaw turn at noon or midnight takes at its limited rate


@inner
def set_geometry(
    position: Vector, velocity: Vector, sun: Vector, normal_below: Lanes, axes: np.ndarray, shapes: np.ndarray
) -> Lanes:
    """Fills the six directions and each term's shape. Returns the Sun's flux, which is 1 at 1 au.

    `normal_below` is the sine of the β under which the attitude is orbit-normal, the panels' axis across the orbit.
    """
    to_sun = sun - position
    d, radial, normal = unit(to_sun), unit(position), unit(cross(position, velocity))
    along = cross(normal, radial)
    cosine, sin_beta = dot(d, radial), dot(d, normal)
    sine_squared = 1 - cosine * cosine
    top = sqrt(cosine * cosine + TURN * TURN)  # |cos ε| and sin ε, their corners rounded
    side = sqrt(sine_squared + TURN * TURN)

    fixed = 0.5 + (normal_below - abs(sin_beta)) * 100
    fixed = where(fixed < 0, 0.0, where(fixed > 1, 1.0, fixed))
    y = (1 - fixed) / side * cross(d, radial) + fixed * normal
    axes[_D], axes[_Y], axes[_B] = d, y, cross(d, y)
    axes[_RADIAL], axes[_ALONG], axes[_BODY_X] = radial, along, cross(radial, y)

    one, cos2 = spread(1.0), 1 - 2 * sine_squared
    near_axis = 2 * TURN * TURN / (sine_squared + 2 * TURN * TURN)
    turning = near_axis * near_axis * (1 - fixed) / 2
    beta_sign = sin_beta / sqrt(sin_beta * sin_beta + 1e-5)
    for term, shape in enumerate(
        (
            1 - fixed * (1 - sqrt(abs(1 - sin_beta * sin_beta))),  # d0
            cosine,  # d_cos
            cos2,  # d_cos2
            top - 0.6,  # d_top: about zero on average, like the next two
            top * top * top - 0.4,  # d_top3
            side - 0.7,  # d_side
            one,  # b0
            cosine,  # b_cos
            side,  # b_sin
            2 * side * cosine,  # b_sin2
            side * cosine * top,  # b_top
            sine_squared * cosine,  # b_side
            dot(d, along),  # b_lag
            one,  # y0
            cosine,  # y_cos
            cos2,  # y_cos2
            one,  # y_dark
            one,  # radial
            one,  # along
            one,  # along_dark
            beta_sign,  # along_dark_side
            turning * (1 + cosine),  # noon_turn
            turning * (1 - cosine),  # midnight_turn
            one,  # x_dark
            2 * turning * beta_sign,  # turn_side
            (_AU_SQUARED / dot(sun, sun) - 1) / _FLUX_SWING,  # y_season
            sin_beta,  # along_beta
            sin_beta * sin_beta,  # along_beta2
        )
    ):
        shapes[term] = shape
    return _AU_SQUARED / dot(to_sun, to_sun)


@inner
def radiation(parameters: np.ndarray, axes: np.ndarray, shapes: np.ndarray) -> tuple[Vector, Vector, Vector]:
    """The accelerations that act always, in full sunlight at 1 au, and in full shadow."""
    always = lit = dark = vector(0.0, 0.0, 0.0)
    for term in range(len(_AXIS)):
        part = parameters[term] * shapes[term] * axes[_AXIS[term]]
        if _WHEN[term] == _ALWAYS:
            always += part
        elif _WHEN[term] == _LIT:
            lit += part
        else:
            dark += part
    return UNIT * always, UNIT * lit, UNIT * dark


@inner
def add_sensitivities(
    sensitivity: np.ndarray,
    free: np.ndarray,
    positions: np.ndarray,
    axes: np.ndarray,
    shapes: np.ndarray,
    flux: Lanes,
    seconds: float,
    lit_seconds: Lanes,
) -> None:
    """Adds an impulse to the sensitivity (free, 2 vectors) to each parameter in `free`.

    `positions` are the orbit's and the state transition matrix's. The impulse lasts `seconds`.

    By variation of constants, a partial by a parameter is Φ(t) ∫ Φ⁻¹ [0, ∂a/∂p] dt, and the sensitivity is that
    integral. The state transition matrix Φ = [[A, B], [C, D]] is symplectic, so Φ⁻¹ [0, f] = [−Bᵀ f, Aᵀ f].
    """
    exposures = spread(seconds), flux * lit_seconds, seconds - lit_seconds  # always, lit and dark
    for place in range(len(free)):
        term = free[place]
        impulse = UNIT * exposures[_WHEN[term]] * shapes[term] * axes[_AXIS[term]]
        sensitivity[place, 0] += -into_frame(positions[4], positions[5], positions[6], impulse)
        sensitivity[place, 1] += into_frame(positions[1], positions[2], positions[3], impulse)
