"""The self-contained HTML report of an evaluation or a backtest."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from predictor.evaluation.backtesting import Backtest
from predictor.evaluation.figures import GROUPS, Evaluation, Figures, FixFigures
from predictor.formats.common.atomic import write_atomically
from predictor.html import inline_svg, new_figure, render
from predictor.html.colours import GROUP_COLOURS, RECEIVER_COLOURS
from predictor.time import DAY, HOUR, iso, to_calendar


def write_report(
    path: str | PathLike[str],
    result: Evaluation | Backtest,
    *,
    last: float = DAY,
    about: Mapping[str, str] | None = None,
) -> None:
    """Write one page that needs no other file. It takes the `report` extra. `about` names the inputs and settings."""
    run = result if isinstance(result, Backtest) else None
    evaluation = result.pooled if isinstance(result, Backtest) else result
    days, satellites = evaluation.by_day(last), evaluation.by_satellite(last)
    by_age, fixes = evaluation.by_age(3 * HOUR), evaluation.fixes_by_day(last)
    page = render(
        "predictor.evaluation",
        "report.html",
        starts=[iso(start) for start in evaluation.starts],
        last_hours=last / HOUR,
        days=days,
        fixes=fixes,
        fix_plots=[_fix_error_plot(fixes), _wrong_fix_plot(fixes)] if fixes else [],
        satellites=satellites,
        sats=sorted({sat for sat, _ in satellites} - set(evaluation.not_offered)),
        shown_days=_few(sorted({day for _, day in satellites})),
        not_offered=evaluation.not_offered,
        warnings=evaluation.warnings,
        failed={iso(start)[:10]: cause for start, cause in run.failed.items()} if run else {},
        about=about or {},
        age_plots=[_age_plot(by_age, "position", 50, 95), _age_plot(by_age, "range", 68, 95)],
        date_plot=_date_plot(run.dates, last) if run and len(run.dates) > 1 else None,
    )
    write_atomically(path, page.encode(errors="replace"))


def _few(days: list[int]) -> list[int]:
    return days if len(days) <= 5 else [day for day in days if day in (1, 2, 3, 7, days[-1])]


def _age_plot(by_age: Mapping[tuple[str, float], Figures], name: str, typical: int, tail: int) -> str:
    figure = new_figure(3.9)
    axes = figure.subplots()
    for group in (group for group in GROUPS if any(each == group for each, _ in by_age)):
        ages = [age for each, age in by_age if each == group]
        rows = [by_age[group, age] for age in ages]
        for share, style, label in ((typical, ".-", group), (tail, "--", None)):
            values = [getattr(row, f"{name}_p{share}_m") for row in rows]
            _line(axes, [age / DAY for age in ages], values, 0.2, style, color=GROUP_COLOURS[group], label=label)
    _label_axes(axes, f"{name.title()} error: {typical}% solid, {tail}% dashed", "Age (days)")
    return _with_legend(figure, 3)


def _fix_error_plot(fixes: Mapping[tuple[str, int], FixFigures]) -> str:
    figure = new_figure(3.9)
    axes = figure.subplots()
    _receiver_lines(axes, {key: row.horizontal_p50_m for key, row in fixes.items()}, ".-")
    _receiver_lines(axes, {key: row.horizontal_p95_m for key, row in fixes.items()}, ".--", named=False)
    _label_axes(axes, "Horizontal error: 50% solid, 95% dashed", "Day")
    return _with_legend(figure, 2)


def _wrong_fix_plot(fixes: Mapping[tuple[str, int], FixFigures]) -> str:
    figure = new_figure(3.9)
    axes = figure.subplots()
    _receiver_lines(axes, {key: 100 * row.wrong for key, row in fixes.items()}, ".-")
    axes.set(xlabel="Day", ylabel="% of fixes", ylim=(0, max(axes.get_ylim()[1], 1)))
    axes.set_title("Wrong fixes", fontsize=10)
    axes.grid(alpha=0.25)
    return _with_legend(figure, 2)


def _receiver_lines(axes: Any, values: Mapping[tuple[str, int], float | None], style: str, named: bool = True) -> None:
    for receiver, colour in RECEIVER_COLOURS.items():
        if own := {day: value for (each, day), value in values.items() if each == receiver}:
            _line(axes, list(own), list(own.values()), 1, style, color=colour, label=receiver if named else None)
    axes.locator_params("x", integer=True, min_n_ticks=1)


def _with_legend(figure: Any, columns: int) -> str:
    figure.legend(loc="outside lower center", ncols=columns, frameon=False, columnspacing=1, handlelength=1.2)
    return inline_svg(figure)


def _date_plot(dates: Mapping[float, Evaluation], last: float) -> str:
    figure = new_figure(4.4)
    axes = figure.subplots()
    series: dict[tuple[str, int], dict[float, Figures]] = {}
    for start, evaluation in dates.items():
        for key, row in evaluation.by_day(last).items():
            series.setdefault(key, {})[start] = row
    longest = max((day for _, day in series), default=1)
    for (group, day), rows in series.items():
        if day in (1, longest):
            values = [row.range_p68_m for row in rows.values()]
            style = {"color": GROUP_COLOURS[group], "label": f"{group}, day {day}", "markersize": 4}
            axes.plot([to_calendar(start) for start in rows], _plottable(values), "o" if day == 1 else "x", **style)
    _label_axes(axes, "Range error, 68%", "Start")
    starts = [to_calendar(start) for start in dates][:: (len(dates) - 1) // 3 + 1]
    axes.set_xticks(starts, [f"{start:%Y-%m-%d}" for start in starts])
    return _with_legend(figure, 2)


def _line(axes: Any, x: list[float], y: list[float | None], gap: float, style: str, **options: Any) -> None:
    """Broken where the truth has a gap, so that it shows nothing that was not measured."""
    after_gaps = np.flatnonzero(np.diff(x) > gap) + 1
    broken_x, broken_y = np.insert(np.array(x, float), after_gaps, np.nan), np.insert(_plottable(y), after_gaps, np.nan)
    axes.plot(broken_x, broken_y, style, linewidth=1.2, markersize=3, **options)


def _plottable(values: list[float | None]) -> list[float]:
    return [float("nan") if value is None else max(value, 0.01) for value in values]


def _label_axes(axes: Any, title: str, across: str) -> None:
    axes.set(yscale="log", xlabel=across, ylabel="metres")
    axes.set_title(title, fontsize=10)
    low, high = axes.get_ylim()
    axes.yaxis.set_major_formatter("{x:,.10g}")
    # With under two decades, the powers of ten alone would leave the axis nearly bare.
    axes.yaxis.set_minor_formatter(lambda y, _: f"{y:g}" if high < 100 * low and f"{y:e}"[0] in "235" else "")
    axes.grid(alpha=0.25, which="both")
