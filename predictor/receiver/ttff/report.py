"""A study as one HTML page."""

from dataclasses import fields

from predictor.html import render
from predictor.receiver.ttff import plots
from predictor.receiver.ttff.results import Study
from predictor.receiver.ttff.schedule import describe_duration


def page(study: Study) -> str:
    sweeps = [
        ("Off time", study.by_off_time, [describe_duration(each.off) for each in study.by_off_time]),
        ("C/N0 overhead", study.by_cn0, [f"{each.cn0:g} dB-Hz" for each in study.by_cn0]),
    ]
    return render(
        "predictor.receiver.ttff",
        "ttff.html",
        study=study.summary(),
        duration=describe_duration,
        distribution=plots.distribution(study.scenario, study.mask),
        sweeps=[
            {
                "title": title,
                "figure": plots.sweep(scenarios, labels, title),
                "rows": list(zip(labels, (each.summary() for each in scenarios), strict=True)),
            }
            for title, scenarios, labels in sweeps
            if scenarios
        ],
        assumptions=fields(study.assumptions),
    )
