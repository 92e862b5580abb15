"""A prediction's files and manifest. They hold no clock time, so the same inputs give the same bytes."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

from predictor.errors import DataError
from predictor.forecast.prediction import Prediction
from predictor.formats import FORMATS, convert, encode
from predictor.navigation import Navigation
from predictor.navigation.orbits import table_of
from predictor.service.dates import date_of
from predictor.service.storage.archive import ArchivedFile
from predictor.time import DAY, iso

_ESSENTIAL = ("rinex3", "json")  # checks read the one, and revisions and queries the other
SEED = "predicted.seed"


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


def encode_all(navigation: Navigation) -> tuple[dict[str, bytes], list[str]]:
    """The files by name, and warnings. A format that holds only GPS gets GPS, and is absent if there is none.

    A format that holds only one moment's sets is no file: the server makes it on request. The seed is `seed_of`'s.
    """
    systems = {sat[0] for sat in table_of(navigation).satellites}
    kinds = {name: kind for name, kind in FORMATS.items() if kind.span not in ("moment", "orbits")}
    names = [name for name, kind in kinds.items() if systems & set(kind.systems or systems)]
    files, warnings = {}, []
    for name in names:
        file = f"predicted{kinds[name].ending}"
        try:
            files[file] = encode(navigation, name, partial=True, cautious=False)
        except DataError as error:  # which must hold up neither the other files nor a withdrawal
            if name in _ESSENTIAL:
                raise
            warnings.append(f"{file} is not published: {error}")
    return files, warnings


def seed_of(prediction: Prediction) -> tuple[bytes | None, list[str]]:
    """The seed, if it can hold any of the prediction's systems, and warnings."""
    systems = "".join(sorted({sat[0] for sat in prediction.reports}.intersection(FORMATS["seed"].systems or "")))
    if not systems:
        return None, []
    try:
        conversion = convert(prediction, "seed", systems=systems, cautious=False)
    except DataError as error:
        return None, [f"{SEED} is not published: {error}"]
    return conversion.content, list(conversion.warnings)


def listing(files: Mapping[str, bytes]) -> dict[str, Any]:
    formats = {f"predicted{format.ending}": name for name, format in FORMATS.items()}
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
