"""The service's state as plain values, from which the page, the health route and the metrics are made."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from predictor.errors import DataError
from predictor.service.storage import endings, run_marks
from predictor.service.storage.controls import Controls
from predictor.service.storage.events import KINDS, UPSETS, EventLog
from predictor.service.storage.store import Publication, Store
from predictor.time import DAY, HOUR, iso, to_seconds

_RUNS = {"nightly": "run", "refresh": "refresh"}  # each command's key in status.json
_SHOWN_EVENTS = 200


def health(publication: Publication | None, fault: str | None, now: float, max_age: float) -> dict[str, Any]:
    """Age counts from the prediction's start, which is where its broadcasts end, and not from when it was made."""
    if publication is None:
        reason = fault or "nothing has been published yet"
        return {"healthy": False, "reason": reason, "publication": None, "age_s": None, "remaining_s": None}
    age, remaining = round(now - publication.start), round(publication.end - now)
    if remaining <= 0:
        fault = f"the prediction is stale: it ran out at {iso(publication.end)}"
    elif age > max_age:
        fault = f"the prediction is stale: it is {age / HOUR:.1f} h old, and the limit is {max_age / HOUR:g} h"
    elif not publication.manifest["satellites"]:
        fault = "every satellite has been withdrawn"
    return {
        "healthy": not fault,
        "reason": fault,
        "publication": publication.id,
        "age_s": age,
        "remaining_s": remaining,
    }


def failures(store: Store) -> dict[str, list[str]]:
    """For each command whose last run failed, why."""
    stored = {}
    with suppress(DataError):  # `status` tells of that
        stored = store.read(store.status)
    found = {}
    for command, key in _RUNS.items():
        cause = run_marks.failure(store, command)
        if problems := [cause] if cause else stored.get(key, {}).get("problems"):
            found[command] = problems
    return found


def status(store: Store, publication: Publication | None, state: Mapping[str, Any]) -> dict[str, Any]:
    """`state` is what the health route gives."""
    notes: list[str] = []

    def or_none(read: Callable[[Store], Any]) -> Any:
        try:
            return read(store)
        except DataError as error:
            return notes.append(str(error))

    stored = or_none(lambda store: store.read(store.status)) or {}
    log, controls = or_none(EventLog), or_none(Controls.read) or Controls()
    manifest = publication.manifest if publication else {}
    run, refresh = stored.get("run"), stored.get("refresh")
    scores = stored.get("scores", {})
    day_1 = scores.get("satellites", {})
    departures = {each["sat"]: each for each in run["departures"]} if run else {}
    sats = sorted({*manifest.get("satellites", ()), *manifest.get("left_out", ())})
    warnings = [each for part in (manifest, run, refresh) if part for each in part.get("warnings", ())]
    holds = [hold for hold in controls.holds if hold.applies(publication.start if publication else 0.0, math.inf)]
    return {
        "health": dict(state),
        **{key: manifest.get(key) for key in ("start", "end", "software", "cautious")},
        "files": manifest.get("files", {}),
        "last_run": run,
        "last_refresh": refresh,
        "heard_until": stored.get("watch", {}).get("heard_until"),
        "warnings": list(dict.fromkeys([*notes, *warnings])),
        "holds": [asdict(hold) for hold in holds],
        "outages": stored.get("outages", []),
        "newest_notice": stored.get("newest_notice"),
        "events": [asdict(each) for each in sorted(log.events if log else (), reverse=True)[:_SHOWN_EVENTS]],
        "event_totals": {kind: log.totals[kind] if log else 0 for kind in KINDS},
        "satellites": [_satellite(sat, manifest, departures.get(sat), day_1.get(sat)) for sat in sats],
        "scores": {key: scores.get(key, []) for key in ("starts", "days", "ages", "fixes")},
    }


def known_wrong(store: Store, earlier: Publication, current: Publication) -> list[str]:
    """The satellites that an earlier publication offers, and that have since been withdrawn, cut short or upset."""
    offered = earlier.manifest["satellites"]
    wrong = offered.keys() & current.manifest["left_out"].keys()
    ends = {each.sat: each.since for each in endings.listed(earlier.manifest, "outages")}
    for sat, since, _ in endings.listed(current.manifest, "outages"):
        wrong |= {sat} if sat in offered and since < ends.get(sat, earlier.end) else set()
    for event in EventLog(store).events:
        if event.kind in UPSETS and event.sat in offered:
            start = offered[event.sat].get("start", earlier.manifest["start"])
            wrong |= {event.sat} if event.time >= start else set()
    return sorted(wrong)


def _satellite(sat: str, manifest: Mapping[str, Any], departure: Any, score: Any) -> dict[str, Any]:
    about = manifest["satellites"].get(sat)
    state = "predicted" if about else manifest.get("withdrawn", {}).get(sat, {}).get("state", "left out")
    remarks = list(about["remarks"]) if about else [manifest["left_out"][sat]]
    if about and to_seconds(about["last_heard"]) < to_seconds(manifest["start"]) - DAY:
        state = "not heard"
    if about and "start" in about:
        state = "restarted"
        remarks.append(f"taken back, and predicted from {about['start'][:16]}")
    for key, whom in ("outages", "all files"), ("caution", "devices' formats"):
        if about and (ending := manifest.get(key, {}).get(sat)):
            since = f" from {ending['since'][:16]}" if ending["since"] else ""
            remarks.append(f"left out of {whom}{since}: {ending['reason']}")
    if departure:
        # A prediction that starts later than the departure has already seen it.
        if about and departure["since"] < about.get("start", manifest["start"]):
            state = "restarted"
        remarks.append(
            f"left the prediction of {departure['prediction_start'][:10]} at {departure['since'][:16]}, "
            f"by {departure['range_error_m']:,.0f} m in range"
        )
    return {
        "sat": sat,
        "state": state,
        **{key: about[key] if about else None for key in ("svn", "block", "last_heard", "stated_accuracy_m")},
        **{f"day_1_{key}": score[key] if score else None for key in ("position_p95_m", "range_p68_m")},
        "remarks": remarks,
    }
