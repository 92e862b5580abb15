"""The status page. Its plots are drawn here, so that a server needs no matplotlib."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from predictor.html import render
from predictor.html.colours import GROUP_COLOURS

_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 460, 30, 230  # of a plot's axes, in a picture of 480 by 275
_LEAST, _MOST = 0.1, 1000.0  # metres. A manoeuvre or a renumbering would flatten every other line


def status_page(status: Mapping[str, Any]) -> str:
    ages = status["scores"]["ages"]
    plots = [_plot(ages, "position", 50, 95), _plot(ages, "range", 68, 95)] if ages else []
    colours = {row["group"]: GROUP_COLOURS[row["group"]] for row in ages}
    axes = {"left": _LEFT, "right": _RIGHT, "top": _TOP, "bottom": _BOTTOM}
    return render("predictor.service.http", "status.html", plots=plots, colours=colours, axes=axes, **status)


def _plot(rows: Sequence[Mapping[str, Any]], kind: str, typical: int, tail: int) -> dict[str, Any]:
    series: dict[tuple[str, int], list[tuple[float, float]]] = {}
    for row in rows:
        for share in (typical, tail):
            if (value := row[f"{kind}_p{share}_m"]) is not None:
                power = math.log10(min(max(value, _LEAST), _MOST))
                series.setdefault((row["group"], share), []).append((row["age_h"] / 24, power))
    points = [point for line in series.values() for point in line] or [(1.0, 0.0)]
    days, low = math.ceil(max(x for x, _ in points)), math.floor(min(y for _, y in points))
    high = max(math.ceil(max(y for _, y in points)), low + 1)

    def across(day: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * day / days, 1)

    def up(power: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * (power - low) / (high - low), 1)

    steps = (1, 2, 5) if high - low <= 3 else (1,)
    levels = [step * 10.0**power for power in range(low, high) for step in steps] + [10.0**high]
    return {
        "title": f"{kind.capitalize()} error in metres: {typical}% solid, {tail}% dashed",
        "columns": [(across(day), day) for day in range(0, days + 1, math.ceil(days / 14))],
        "rows": [(up(math.log10(level)), f"≥ {level:g}" if level == _MOST else f"{level:g}") for level in levels],
        "lines": [
            {"group": group, "dashed": share == tail, "points": [(across(x), up(y)) for x, y in line]}
            for (group, share), line in series.items()
        ],
    }
