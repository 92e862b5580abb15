"""The status, as Prometheus metrics."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from predictor.time import to_seconds

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_STATES = ("predicted", "restarted", "not heard", "unusable", "departed", "withheld", "announced", "left out")


@dataclass
class Metrics(Collector):
    status: Mapping[str, Any]
    requests: Mapping[tuple[str, int], int]
    now: float

    def collect(self) -> Iterator[Metric]:
        status, health = self.status, self.status["health"]
        yield _family("healthy", "1 if the health route passes.", health["healthy"])
        yield _family("prediction_age_seconds", "Since the current prediction's start.", health["age_s"])
        yield _family("prediction_remaining_seconds", "Until it runs out.", health["remaining_s"])
        for key, command in ("last_run", "nightly"), ("last_refresh", "refresh"):
            run = status[key]
            success = 0 if command in health["failed_runs"] else run and 1
            yield self._age(key, f"Since `{command}` last reached its end.", run and run["finished"])
            yield _family(f"{key}_success", f"0 if the last `{command}` failed, in whatever way.", success)
        night = status["last_run"]
        yield _family("last_run_warnings", "How many the last `nightly` gave.", night and len(night["warnings"]))
        yield self._age("broadcasts", "Of the newest that a refresh has seen.", status["heard_until"])
        yield self._age("notices", "Of the newest in the store.", status["newest_notice"])
        yield _family("events_total", "In the log.", {(k,): n for k, n in status["event_totals"].items()}, "kind")
        states = Counter(each["state"] for each in status["satellites"])
        yield _family("satellites", "By state.", {(state,): states[state] for state in _STATES}, "state")

        measured, days = "Of recent predictions, against later broadcasts.", status["scores"]["days"]
        for kind, shares in ("position", (50, 95)), ("range", (68, 95)):
            errors = {(row["group"], row["day"], share): row[f"{kind}_p{share}_m"] for row in days for share in shares}
            yield _family(f"{kind}_error_meters", measured, errors, "group", "day", "percentile")
        wrong = {(row["receiver"], row["day"]): row["wrong"] for row in status["scores"]["fixes"]}
        yield _family("wrong_fixes_ratio", measured, wrong, "receiver", "day")
        yield _family("http_requests_total", "Since the server started.", self.requests, "route", "code")

    def _age(self, name: str, about: str, time: str | None) -> Metric:
        return _family(f"{name}_age_seconds", about, time and round(self.now - to_seconds(time)))


def _family(name: str, about: str, values: Any, *labels: str) -> Metric:
    """`values` is one number or, with labels, a mapping from tuples of theirs. None is a value that is not known."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"ephemcast_{name}", about, labels=labels)
    for key, value in (values if labels else {(): values}).items():
        if value is not None:
            family.add_metric([str(each) for each in key], value)
    return family
