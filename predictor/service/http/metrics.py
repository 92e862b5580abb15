"""Prometheus metrics, in its text format."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

from predictor.time import to_seconds

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_STATES = ("predicted", "restarted", "not heard", "unusable", "departed", "withheld", "announced", "left out")


def exposition(status: Mapping[str, Any], requests: Mapping[tuple[str, int], int], now: float) -> str:
    health, run, days = status["health"], status["last_run"], status["scores"]["days"]
    states = Counter(each["state"] for each in status["satellites"])

    refresh = status["last_refresh"]

    def age(time: str | None) -> dict[str, Any]:
        return {"": time and round(now - to_seconds(time))}

    def success(command: str, finished_run: Any) -> dict[str, Any]:
        return {"": 0 if command in health["failed_runs"] else finished_run and 1}

    def errors(kind: str, *shares: int) -> dict[str, Any]:
        label = 'group="{group}",day="{day}",percentile="{share}"'
        return {label.format(share=s, **row): row[f"{kind}_p{s}_m"] for row in days for s in shares}

    families: list[tuple[str, str, Mapping[str, Any]]] = [
        ("healthy", "1 if the health route passes.", {"": int(health["healthy"])}),
        ("prediction_age_seconds", "Since the current prediction's start.", {"": health["age_s"]}),
        ("prediction_remaining_seconds", "Until it runs out.", {"": health["remaining_s"]}),
        ("last_run_age_seconds", "Since a nightly run last reached its end.", age(run and run["finished"])),
        ("last_run_success", "0 if the last nightly run failed, in whatever way.", success("nightly", run)),
        ("last_run_warnings", "How many warnings it gave.", {"": run and len(run["warnings"])}),
        ("last_refresh_age_seconds", "Since a refresh last reached its end.", age(refresh and refresh["finished"])),
        ("last_refresh_success", "0 if the last refresh failed, in whatever way.", success("refresh", refresh)),
        ("broadcasts_age_seconds", "Of the newest that a refresh has seen.", age(status["heard_until"])),
        ("events_total", "In the log.", {f'kind="{kind}"': count for kind, count in status["event_totals"].items()}),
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
