"""The antenna height that each satellite's broadcasts describe.

Kepler's third law ties an orbit's radius to its period, so a day of broadcasts shows the height by itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from predictor.calibration.measurements import Measurement
from predictor.time import iso

_LEAST_SIGMA = 0.015
_WORST_SIGMA = 0.6


def calibrate_antennas(table: dict[str, Any], measurements: Sequence[Measurement]) -> None:
    usable = [each for each in measurements if not each.precise and each.antenna_sigma < _WORST_SIGMA]
    for name, block in table["blocks"].items():
        members = {svn: own for svn, own in table["satellites"].items() if own["block"] == name}
        guess = block["antenna"]
        rows = {svn: [list(row) for row in own.get("antenna", guess)] for svn, own in members.items()}
        block["antenna"] = [list(row) for row in guess]
        for era, (since, *_) in enumerate(guess):
            until = guess[era + 1][0] if era + 1 < len(guess) else "9999"
            days: dict[str, list[Measurement]] = {}
            for each in usable:
                if each.svn in members and since <= iso(each.time) < until:
                    days.setdefault(each.svn, []).append(each)
            if not days:
                continue
            found = {svn: _height(own) for svn, own in days.items()}
            errors = np.array([height - rows[svn][era][2] for svn, (height, _) in found.items()])
            shift = float(np.median(errors))
            spread = float(np.hypot(1.5 * np.median(np.abs(errors - shift)), guess[era][3] / (1 + len(errors))))
            for svn in members:
                # The first guess, moved with the block, is the prior of the satellite's own measurements.
                expected = rows[svn][era][2] + shift
                height, sigma = found.get(svn, (expected, np.inf))
                share = spread**2 / (spread**2 + sigma**2)
                sigma = max(_LEAST_SIGMA, spread * np.sqrt(1 - share))
                rows[svn][era][2:] = round(expected + share * (height - expected), 3), round(float(sigma), 3)
            heights = [own[era][2] for own in rows.values()]
            block["antenna"][era][2:] = (
                round(float(np.median(heights)), 3),
                round(float(np.hypot(np.std(heights), spread)), 3),
            )
        for svn, own in members.items():
            own["antenna"] = rows[svn]


def _height(days: Sequence[Measurement]) -> tuple[float, float]:
    sigma = 1.25 * np.median([each.antenna_sigma for each in days]) / np.sqrt(len(days))
    return float(np.median([each.antenna for each in days])), float(sigma)
