"""Prometheus metrics, in its text format."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

from predictor.time import to_seconds

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_STATES = ("predicted", "restarted", "departed", "not heard", "left out")


def exposition(status: Mapping[str, Any], requests: Mapping[tuple[str, int], int], now: float) -> str:
    health, run, days = status["health"], status["last_run"], status["scores"]["days"]
    states = Counter(each["state"] for each in status["satellites"])

    def errors(kind: str, *shares: int) -> dict[str, Any]:
        label = 'group="{group}",day="{day}",percentile="{share}"'
        return {label.format(share=s, **row): row[f"{kind}_p{s}_m"] for row in days for s in shares}

    families: list[tuple[str, str, Mapping[str, Any]]] = [
        ("healthy", "1 if the health route passes.", {"": int(health["healthy"])}),
        ("prediction_age_seconds", "Since the current prediction's start.", {"": health["age_s"]}),
        ("prediction_remaining_seconds", "Until it runs out.", {"": health["remaining_s"]}),
        ("last_run_age_seconds", "Since a run last ended.", {"": run and round(now - to_seconds(run["finished"]))}),
        ("last_run_success", "1 if that run had no problem.", {"": run and int(not run["problems"])}),
        ("last_run_warnings", "How many warnings it gave.", {"": run and len(run["warnings"])}),
        ("satellites", "By state.", {f'state="{state}"': states[state] for state in _STATES}),
        ("position_error_meters", "Of recent predictions, against later broadcasts.", errors("position", 50, 95)),
        ("range_error_meters", "Of recent predictions, against later broadcasts.", errors("range", 68, 95)),
        (
            "http_requests_total",
            "Since the server started.",
            {f'route="{route}",code="{code}"': count for (route, code), count in sorted(requests.items())},
        ),
    ]
    lines = []
    for name, about, samples in families:
        kind = "counter" if name.endswith("_total") else "gauge"
        lines += [f"# HELP ephemcast_{name} {about}", f"# TYPE ephemcast_{name} {kind}"]
        for labels, value in samples.items():
            if value is not None:
                lines.append(f"ephemcast_{name}{{{labels}}} {value}" if labels else f"ephemcast_{name} {value}")
    return "\n".join(lines) + "\n"
