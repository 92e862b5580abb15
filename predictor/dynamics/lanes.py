"""The memory that the integrator and the forces work in.

Satellites lie side by side in the last axis of every field, and all fields sit at fixed offsets of one record.
So the compiler can prove that they do not overlap, and turns each `for k in range(w.count)` into vector code.
"""

from typing import Any, TypeAlias

import numpy as np

LANES = 32
HISTORY = 13  # accelerations that the multistep formula remembers
MOST_TERMS = 28  # of radiation pressure
COLUMNS = 1 + 6  # the orbit, then the state transition matrix
COLUMN = 3 * LANES

Lanes: TypeAlias = Any
Vector: TypeAlias = tuple[float, float, float]
_VECTOR, _SCALAR, _STACK = (3, LANES), (LANES,), (COLUMNS * COLUMN,)

# A stack holds a vector for each column: component i of lane k in column c is at c * COLUMN + i * LANES + k.
X, Y, Z = 0, LANES, 2 * LANES

LAYOUT = np.dtype(
    [
        ("position", "f8", _STACK),
        ("velocity", "f8", _STACK),
        ("mean_velocity", "f8", _STACK),  # mean velocity over the last step
        ("gravitation", "f8", _STACK),  # the smooth accelerations
        ("srp_before", "f8", (COLUMN,)),  # radiation pressure, averaged over the step before
        ("srp_after", "f8", (COLUMN,)),  # and over the step after
        ("srp_parts", "f8", (2, 3, COLUMN)),  # the steady part and the sunlit: at this node and the two before
        ("history", "f8", (HISTORY, *_STACK)),
        ("next_history", "f8", (HISTORY, *_STACK)),
        ("gradient", "f8", (6, LANES)),  # of gravitation: xx, yy, zz, xy, xz, yz
        ("harmonics", "f8", (18, LANES)),  # scratch for gravity
        ("tides", "f8", (108,)),  # and for the terms of the field that the ocean tides change
        ("light", "f8", (2, LANES)),  # share of the Sun seen over the steps before and after
        ("last_light", "f8", (2, LANES)),  # the same at the node before
        ("flux", "f8", _SCALAR),  # m/s² for a parameter of one, at the satellite's distance from the Sun
        ("clearance", "f8", _SCALAR),
        ("axes", "f8", (6, *_VECTOR)),
        ("shapes", "f8", (MOST_TERMS, LANES)),
        ("angles", "f8", (4, LANES)),
        ("sums", "f8", (6, 3, LANES)),
        ("exposure", "f8", (2, 3, LANES)),
        ("radiation", "f8", (MOST_TERMS, LANES)),
        ("response", "f8", (6, 6, LANES)),  # the change of initial state that equals an impulse along each axis
        ("sensitivity", "f8", (MOST_TERMS, 6, LANES)),  # and the one that equals each free parameter, so far
        ("recorded", "f8", (COLUMNS, LANES)),
        ("normal_below", "f8", _SCALAR),
        ("weights", "f8", (2, HISTORY)),
        ("rotation", "f8", (3, 3)),
        ("sun", "f8", (2, 3)),  # position and velocity
        ("moon", "f8", (2, 3)),
        ("polar_stretch", "f8"),
        ("count", "i8"),
        ("columns", "i8"),
    ],
    align=True,
)
