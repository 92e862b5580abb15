"""The growth of a satellite's stated accuracy, as a few straight lines that never claim better than it."""

import numpy as np

from predictor.forecast.seed.layout import KNOTS, WITHDRAWN
from predictor.forecast.seed.model import BEST_ACCURACY, CODES_PER_OCTAVE


def accuracy_knots(metres: np.ndarray, count: int = KNOTS) -> dict[str, float]:
    """The seed's fields, from the accuracy at every `GRID` from the epoch.

    Each new knot goes where the lines are worst (Douglas and Peucker, 1973), so a manoeuvre that is due gets one.
    """
    places = np.arange(len(metres))
    knots = [0, len(metres) - 1]
    while len(knots) < count:
        ratios = metres / np.interp(places, knots, metres[knots])
        knots = sorted([*knots, int(np.abs(np.log(ratios)).argmax())])

    ratios = metres / np.interp(places, knots, metres[knots])
    fields = {}
    for number, knot in enumerate(knots):
        before, after = knots[max(number - 1, 0)], knots[min(number + 1, count - 1)]
        raised = metres[knot] * ratios[before : after + 1].max()
        code = np.ceil(CODES_PER_OCTAVE * np.log2(raised / BEST_ACCURACY))
        fields[f"interval_{number}"] = float(knot - before)
        fields[f"accuracy_{number}"] = float(np.clip(code, 0, WITHDRAWN - 1))
    return fields


def ending_knots(metres: np.ndarray) -> dict[str, float]:
    """The same for a satellite that is withdrawn at the last of these times.

    Firmware that does not know of withdrawals then states no accuracy at all, which receivers take for "do not use".
    """
    return accuracy_knots(metres, KNOTS - 1) | {f"interval_{KNOTS - 1}": 0.0, f"accuracy_{KNOTS - 1}": WITHDRAWN}
