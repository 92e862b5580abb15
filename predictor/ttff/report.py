"""A study as one HTML page."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from predictor.html import render
from predictor.time import DAY, MINUTE
from predictor.ttff import plots
from predictor.ttff.assumptions import Assumptions
from predictor.ttff.mask import SkyMask
from predictor.ttff.outcomes import Scenario
from predictor.ttff.schedule import describe_duration

LISTENING_FIGURES = {
    "ttff_mean_s": "Mean time (s)",
    "ttff_p95_s": "95% time (s)",
    "from_memory_share": "From stored sets (%)",
    "position_error_p95_m": "95% 3D error (m)",
    "fixed_share": "Fixed (%)",
    "wrong_share": "Wrong (%)",
}
_PLOTTED = 4  # the first so many of them


def page(
    summary: Mapping[str, Any],
    scenario: Scenario,
    by_off_time: Sequence[Scenario],
    by_cn0: Sequence[Scenario],
    mask: SkyMask,
    about: Mapping[str, str],
) -> str:
    sweeps = [
        ("Off time", by_off_time, [describe_duration(each.off) for each in by_off_time]),
        ("C/N0 overhead (dB-Hz)", by_cn0, [f"{each.cn0:g}" for each in by_cn0]),
    ]
    return render(
        "predictor.ttff",
        "ttff.html",
        study=summary,
        duration=describe_duration,
        about={
            **about,
            "Systems": summary["systems"],
            "Cautious": "yes" if summary["cautious"] else "no",
            "Skyline": _skyline(summary),
        },
        distribution=plots.distribution(scenario),
        sky=plots.sky(mask),
        sweeps=[
            {
                "title": title,
                "plots": plots.sweep(scenarios, labels, title),
                "rows": list(zip(labels, (each.summary() for each in scenarios), strict=True)),
            }
            for title, scenarios, labels in sweeps
            if scenarios
        ],
        assumptions=fields(Assumptions),
    )


def listening_page(summary: Mapping[str, Any]) -> str:
    sites = (
        f"{each['latitude_deg']:g}°, {each['longitude_deg']:g}°, {each['height']:g} m" for each in summary["sites"]
    )
    about = {
        "Files": ", ".join(summary["inputs"]),
        "Dates": ", ".join(summary["dates"]),
        "Sites": "; ".join(sites),
        "Systems": summary["systems"],
        "Skyline": _skyline(summary),
        "Starts": f"{summary['starts']} for each date, site and listening time, seed {summary['seed']}",
    }
    rows, shown = summary["by_minutes"], list(LISTENING_FIGURES.items())[:_PLOTTED]
    minutes = [row["minutes_a_day"] for row in rows]
    return render(
        "predictor.ttff",
        "listening.html",
        study=summary,
        about=about,
        duration=describe_duration,
        describe=describe_interval,
        spells=describe_spells,
        verdict=describe_least(summary),
        figures=LISTENING_FIGURES,
        plots=[plots.by_listening(minutes, [_shown(key, row[key]) for row in rows], title) for key, title in shown],
        assumptions=fields(Assumptions),
    )


def describe_spells(row: Mapping[str, Any]) -> str:
    on = row["minutes_a_day"] * MINUTE * row["every_s"] / DAY
    return f"{describe_duration(on)} every {describe_duration(row['every_s'])}" if on else "none"


def describe_least(summary: Mapping[str, Any]) -> str:
    for row in summary["by_minutes"]:
        if row["minutes_a_day"] == summary["least_minutes_a_day"]:
            return (
                f"The least listening tried that works is {describe_spells(row)}: "
                "it gives at least 95% as many right fixes from stored sets as any."
            )
    return "None of these listening times reliably gives right fixes from stored sets."


def describe_interval(key: str, figure: Mapping[str, float | None]) -> str:
    value, low, high = _shown(key, figure)
    if math.isnan(value):
        return "-"
    return f"{value:.1f}" if math.isnan(low) else f"{value:.1f} ({low:.1f} to {high:.1f})"


def _shown(key: str, figure: Mapping[str, float | None]) -> list[float]:
    """The value and its interval: NaN where there is none, and a share in per cent."""
    scale = 100 if key.endswith("share") else 1
    return [math.nan if each is None else scale * each for each in (figure["value"], figure["low"], figure["high"])]


def _skyline(summary: Mapping[str, Any]) -> str:
    return " ".join(f"{azimuth:.4g}:{elevation:.3g}" for azimuth, elevation in summary["mask"]["skyline_deg"])
