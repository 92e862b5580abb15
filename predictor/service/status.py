"""The service's state as plain values, from which the page, the health route and the metrics are made."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from predictor.errors import DataError
from predictor.service.store import Publication, Store
from predictor.time import DAY, HOUR, iso, to_seconds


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
    return {
        "healthy": not fault,
        "reason": fault,
        "publication": publication.id,
        "age_s": age,
        "remaining_s": remaining,
    }


def status(store: Store, publication: Publication | None, state: Mapping[str, Any]) -> dict[str, Any]:
    """`state` is what `health` returned."""
    try:
        stored, notes = store.read_status(), []
    except DataError as error:
        stored, notes = {}, [str(error)]
    manifest = publication.manifest if publication else {}
    run = stored.get("run")
    scores = stored.get("scores", {"starts": [], "days": [], "ages": [], "satellites": {}})
    departures = {each["sat"]: each for each in run["departures"]} if run else {}
    sats = sorted({*manifest.get("satellites", ()), *manifest.get("left_out", ())})
    return {
        "health": dict(state),
        **{key: manifest.get(key) for key in ("start", "end", "software")},
        "files": manifest.get("files", {}),
        "last_run": run,
        "warnings": list(dict.fromkeys([*notes, *manifest.get("warnings", ()), *(run["warnings"] if run else ())])),
        "satellites": [_satellite(sat, manifest, departures.get(sat), scores["satellites"].get(sat)) for sat in sats],
        "scores": {key: scores[key] for key in ("starts", "days", "ages")},
    }


def _satellite(sat: str, manifest: Mapping[str, Any], departure: Any, score: Any) -> dict[str, Any]:
    about = manifest["satellites"].get(sat)
    state = "predicted" if about else "left out"
    remarks = list(about["remarks"]) if about else [manifest["left_out"][sat]]
    if about and to_seconds(about["last_heard"]) < to_seconds(manifest["start"]) - DAY:
        state = "not heard"
    if departure:
        # A prediction that starts later than the departure has already seen it.
        if about:
            state = "restarted" if departure["since"] < manifest["start"] else "departed"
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
