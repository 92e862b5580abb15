"""When sets are made, and over what arcs."""

import math

import numpy as np

import fitting
from predictor.errors import UsageError
from predictor.time import HOUR, MINUTE

# Arcs are centred on toe, and a new set comes every half interval. BeiDou and QZSS renew theirs hourly, and Galileo
# more often. Four hours would cost a metre on the eccentric E14 and E18, and push QZSS to the ends of its fields.
INTERVALS = {"G": 4 * HOUR, "E": 2 * HOUR, "C": 2 * HOUR, "J": 2 * HOUR}
_SAMPLE = 10 * MINUTE


def schedule(system: str, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    """The toes (k,) and sample times (k, m) of sets that cover `start` to `end`, in GPS seconds.

    Each arc reaches the toes on either side of its own, so a receiver may take the nearest set or the latest.
    """
    if system not in INTERVALS:
        raise UsageError(f"there are no broadcast sets for system {system!r}: choose among G, E, C and J")
    update = INTERVALS[system] / 2
    # RTKLIB uses a Galileo set only after its toe, and a signal leaves the satellite before it is received.
    first = math.floor((start - (1.0 if system == "E" else 0.0)) / update)
    centres = np.arange(first, math.ceil(end / update) + 1) * update
    return centres + fitting.SYSTEMS[system].time_offset, centres[:, None] + np.arange(-update, update + 1, _SAMPLE)
