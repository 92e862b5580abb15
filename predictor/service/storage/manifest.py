"""A prediction's manifest. It and the files hold no clock time, so the same inputs give the same bytes."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

from predictor.forecast.prediction import Prediction
from predictor.formats import FORMATS
from predictor.navigation.orbits import table_of
from predictor.service.storage.archive import ArchivedFile
from predictor.service.storage.store import PACKED
from predictor.sources.dates import date_of
from predictor.time import DAY, iso


def provenance(start: float, days: int, systems: str, inputs: Sequence[ArchivedFile]) -> dict[str, Any]:
    """The part of a manifest that determines the rest."""
    return {
        "software": f"ephemcast {version('ephemcast')}",
        "start": iso(start),
        "end": iso(start + days * DAY),
        "systems": systems,
        "inputs": [
            {
                "name": each.name,
                "sha256": each.sha256,
                "records": each.records,
                "first_day": str(date_of(each.first_day)),
                "last_day": str(date_of(each.last_day)),
            }
            for each in inputs
        ],
    }


def recipe(about: Mapping[str, Any]) -> str:
    """A digest of a manifest's provenance."""
    settled = [about[key] for key in ("software", "start", "end", "systems", "inputs")]
    return hashlib.sha256(json.dumps(settled).encode()).hexdigest()


def listing(files: Mapping[str, bytes]) -> dict[str, Any]:
    formats = {f"predicted{format.ending}": name for name, format in FORMATS.items()} | {PACKED: "gzipped json"}
    return {
        name: {"format": formats[name], "bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}
        for name, content in files.items()
    }


def satellites(prediction: Prediction) -> dict[str, Any]:
    records = table_of(prediction)
    first_and_last_ura = {sat: records.accuracy[rows[[0, -1]]].tolist() for sat, rows in records.by_satellite()}
    return {
        sat: {
            "svn": report.svn,
            "block": report.block,
            "last_heard": iso(report.last_heard),
            "stated_accuracy_m": first_and_last_ura[sat],
            "remarks": list(report.remarks),
        }
        for sat, report in prediction.reports.items()
    }
