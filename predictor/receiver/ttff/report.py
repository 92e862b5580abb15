"""A study as one HTML page."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from predictor.html import render
from predictor.receiver.ttff import plots
from predictor.receiver.ttff.assumptions import Assumptions
from predictor.receiver.ttff.mask import SkyMask
from predictor.receiver.ttff.outcomes import Scenario
from predictor.receiver.ttff.schedule import describe_duration


def page(
    summary: Mapping[str, Any],
    scenario: Scenario,
    by_off_time: Sequence[Scenario],
    by_cn0: Sequence[Scenario],
    mask: SkyMask,
) -> str:
    sweeps = [
        ("Off time", by_off_time, [describe_duration(each.off) for each in by_off_time]),
        ("C/N0 overhead", by_cn0, [f"{each.cn0:g} dB-Hz" for each in by_cn0]),
    ]
    return render(
        "predictor.receiver.ttff",
        "ttff.html",
        study=summary,
        duration=describe_duration,
        distribution=plots.distribution(scenario, mask),
        sweeps=[
            {
                "title": title,
                "figure": plots.sweep(scenarios, labels, title),
                "rows": list(zip(labels, (each.summary() for each in scenarios), strict=True)),
            }
            for title, scenarios, labels in sweeps
            if scenarios
        ],
        assumptions=fields(Assumptions),
    )
