"""The report's figures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from predictor.html import inline_svg, new_figure
from predictor.receiver.ttff.mask import SkyMask, skyline
from predictor.receiver.ttff.outcomes import Outcome, Scenario, percentile

# Okabe and Ito's colours, with dashes as well because curves often coincide.
_COLOURS = {"cold": "#0072b2", "warm": "#e69f00", "self-assisted": "#009e73", "assisted": "#cc79a7"}
_DASHES = {"cold": ":", "warm": "--", "self-assisted": "-", "assisted": "-."}
_TTFF, _ERROR = "Simulated time to first fix (s)", "3D error of the first fix (m)"


def distribution(scenario: Scenario, mask: SkyMask) -> str:
    figure = new_figure(10, 3.4)
    cells = figure.add_gridspec(1, 2, width_ratios=(2.6, 1))
    axes = figure.add_subplot(cells[0])
    for name, outcome in scenario.strategies.items():
        shares = np.linspace(0, 100 * np.isfinite(outcome.ttff).mean(), 200)
        times = outcome.ttff[np.isfinite(outcome.ttff)]
        curve = np.quantile(times, np.linspace(0, 1, 200)) if times.size else np.full(200, np.nan)
        axes.plot(curve, shares, label=name, color=_COLOURS[name], linestyle=_DASHES[name], linewidth=2)
    axes.set(xlabel=_TTFF, ylabel="Starts with a fix (%)", ylim=(0, 102))
    axes.set_xlim(left=0)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper left", ncols=4, frameon=False)
    _sky(figure.add_subplot(cells[1], projection="polar"), mask)
    return inline_svg(figure)


def sweep(scenarios: Sequence[Scenario], labels: Sequence[str], title: str) -> str:
    """Boxes of the time to fix, and of the position error if there is any, over the share that fixed."""
    panels: list[tuple[str, Callable[[Outcome], np.ndarray]]] = [(_TTFF, lambda each: each.ttff)]
    if any(_errors(outcome).size for each in scenarios for outcome in each.strategies.values()):
        panels.append((_ERROR, _errors))
    figure = new_figure(10, 1.9 + 2.7 * len(panels))
    *rows, shares = figure.subplots(len(panels) + 1, sharex=True, height_ratios=[2.5] * len(panels) + [1])
    for k, name in enumerate(_COLOURS):
        places = np.arange(len(scenarios)) + 0.19 * (k - 1.5)
        outcomes = [each.strategies[name] for each in scenarios]
        fixed = [100 * np.isfinite(each.ttff).mean() for each in outcomes]
        shares.bar(places, fixed, 0.15, color=_COLOURS[name], label=name)
        for axes, (_, values) in zip(rows, panels, strict=True):
            _boxes(axes, places, [values(each) for each in outcomes], _COLOURS[name])
    for axes, (label, _) in zip(rows, panels, strict=True):
        _logarithmic(axes, label)
    shares.set_xticks(range(len(labels)), labels)
    shares.set(xlabel=title, ylabel="Fixed (%)", ylim=(0, 100), xlim=(-0.5, len(labels) - 0.5))
    figure.legend(loc="outside upper left", ncols=4, frameon=False)
    figure.align_ylabels()
    return inline_svg(figure)


def _errors(outcome: Outcome) -> np.ndarray:
    distance = np.linalg.norm(outcome.error_enu, axis=1)
    known = np.isfinite(distance)
    return distance[known] if known.mean() >= 0.05 else distance[:0]  # a few lucky starts are no distribution


def _boxes(axes: Any, places: np.ndarray, samples: Sequence[np.ndarray], colour: str) -> None:
    for place, values in zip(places, samples, strict=True):
        p5, p25, median, p75, p95 = (percentile(values, percent) for percent in (5, 25, 50, 75, 95))
        if not np.isfinite(p5):
            continue
        slowest = values[np.isfinite(values)].max()
        bottoms, tops = np.minimum([p5, p25], slowest), np.minimum([p95, p75], slowest)
        axes.vlines([place, place], bottoms, tops, colour, linewidths=[1.2, 9])
        if np.isfinite(median):
            axes.plot(place, median, "o", color="white", markeredgecolor=colour, markersize=6, markeredgewidth=1.5)
        if np.isinf(p95):
            axes.plot(place, slowest, "^", color=colour)


def _logarithmic(axes: Any, label: str) -> None:
    if axes.dataLim.y1 > 0:
        axes.set_yscale("log")
        axes.yaxis.get_major_locator().set_params(subs=(1, 2, 5))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    axes.set_ylabel(label)
    axes.grid(axis="y", alpha=0.3)


def _sky(axes: Any, mask: SkyMask) -> None:
    around = np.arange(361.0)
    axes.fill_between(np.radians(around), 90 - skyline(mask, around), 90, color="#8b94a3", linewidth=0)
    axes.set(theta_zero_location="N", theta_direction=-1, ylim=(0, 90))
    axes.set_thetagrids((0, 90, 180, 270), ("N", "E", "S", "W"))
    axes.set_rgrids((30, 60), ("60°", "30°"), fontsize=8)
    axes.grid(alpha=0.5)
