"""The report's figures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from predictor.html import inline_svg, new_figure
from predictor.ttff.mask import SkyMask, skyline
from predictor.ttff.outcomes import Outcome, Scenario, percentile

# Okabe and Ito's colours, with dashes as well because curves often coincide.
_COLOURS = {"cold": "#0072b2", "warm": "#e69f00", "self-assisted": "#009e73", "assisted": "#cc79a7"}
_DASHES = {"cold": ":", "warm": "--", "self-assisted": "-", "assisted": "-."}
_TTFF, _ERROR = "Simulated time to first fix (s)", "3D error of the first fix (m)"


def distribution(scenario: Scenario) -> str:
    figure = new_figure()
    axes = figure.subplots()
    for name, outcome in scenario.strategies.items():
        shares = np.linspace(0, 100 * np.isfinite(outcome.ttff).mean(), 200)
        times = outcome.ttff[np.isfinite(outcome.ttff)]
        curve = np.quantile(times, np.linspace(0, 1, 200)) if times.size else np.full(200, np.nan)
        axes.plot(curve, shares, label=name, color=_COLOURS[name], linestyle=_DASHES[name], linewidth=2)
    axes.set(xlabel=_TTFF, ylabel="Starts with a fix (%)", ylim=(0, 102))
    axes.set_xlim(left=0)
    axes.grid(alpha=0.3)
    return _with_legend(figure)


def sweep(scenarios: Sequence[Scenario], labels: Sequence[str], title: str) -> list[str]:
    """Boxes of the time to fix over the share that fixed, and of any position errors over the share that was wrong."""
    plots = [_sweep(scenarios, labels, title, (_TTFF, lambda each: each.ttff), ("Fixed (%)", "fixed_share"))]
    if any(_errors(outcome).size for each in scenarios for outcome in each.strategies.values()):
        plots.append(_sweep(scenarios, labels, title, (_ERROR, _errors), ("Wrong (%)", "wrong_share")))
    return plots


def by_listening(minutes: Sequence[float], figures: Sequence[Sequence[float]], title: str) -> str:
    """Each figure is a value and the ends of its interval."""
    figure = new_figure(2.9)
    axes = figure.subplots()
    value, low, high = np.transpose(figures)
    axes.errorbar(minutes, value, [value - low, high - value], fmt="o-", color=_COLOURS["self-assisted"], capsize=4)
    axes.set_xscale("symlog", linthresh=min(filter(None, minutes), default=1))
    axes.set_xticks(minutes, [f"{each:g}" for each in minutes])
    axes.set(xlabel="Minutes of listening a day", ylabel=title)
    axes.set_ylim(0, 1.1 * max(axes.dataLim.y1, 0.1))
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    return inline_svg(figure)


def _sweep(
    scenarios: Sequence[Scenario],
    labels: Sequence[str],
    title: str,
    boxes: tuple[str, Callable[[Outcome], np.ndarray]],
    bars: tuple[str, str],
) -> str:
    (box_label, values), (bar_label, key) = boxes, bars
    figure = new_figure(4.8)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    for k, name in enumerate(_COLOURS):
        places = np.arange(len(scenarios)) + 0.19 * (k - 1.5)
        outcomes = [each.strategies[name] for each in scenarios]
        shares = np.array([each.summary()[key] for each in outcomes], float)  # NaN where there is no truth
        lower.bar(places, 100 * np.nan_to_num(shares), 0.15, color=_COLOURS[name], label=name)
        if name == "self-assisted":
            for place in np.flatnonzero(np.isnan(shares)):
                lower.text(place, 0, " no truth", rotation=90, ha="center", va="bottom", fontsize=8)
        _boxes(upper, places, [values(each) for each in outcomes], _COLOURS[name])
    _logarithmic(upper, box_label)
    lower.set_xticks(range(len(labels)), labels)
    lower.set(xlabel=title, ylabel=bar_label, ylim=(0, max(lower.dataLim.y1, 1)), xlim=(-0.5, len(labels) - 0.5))
    figure.align_ylabels()
    return _with_legend(figure)


def _with_legend(figure: Any) -> str:
    figure.legend(
        loc="outside upper center", ncols=4, frameon=False, columnspacing=0.9, handlelength=1.4, handletextpad=0.4
    )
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
        axes.vlines([place, place], bottoms, tops, colour, linewidths=[1, 4.5])
        if np.isfinite(median):
            axes.plot(place, median, "o", color="white", markeredgecolor=colour, markersize=4.5, markeredgewidth=1.2)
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


def sky(mask: SkyMask) -> str:
    figure = new_figure(2.8)
    axes = figure.add_subplot(projection="polar")
    around = np.arange(361.0)
    axes.fill_between(np.radians(around), 90 - skyline(mask, around), 90, color="#8b94a3", linewidth=0)
    axes.set(theta_zero_location="N", theta_direction=-1, ylim=(0, 90))
    axes.set_thetagrids((0, 90, 180, 270), ("N", "E", "S", "W"))
    axes.set_rgrids((30, 60), ("60°", "30°"))
    axes.grid(alpha=0.5)
    return inline_svg(figure)
