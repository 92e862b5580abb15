"""`ephemcast inspect`."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from predictor.cli import display, tables
from predictor.cli.options import CatalogueFile, Inputs, JsonFlag, Near


def command(inputs: Inputs, catalogue: CatalogueFile = None, near: Near = None, as_json: JsonFlag = False) -> None:
    """Show what files hold, and which records a prediction would reject and why."""
    from predictor import Catalogue, inspect
    from predictor.cli import files, values
    from predictor.flow import is_prediction
    from predictor.navigation import table_of

    sources = files.Sources.find(inputs)
    files.check_outputs([], [sources], [catalogue])
    with display.announce_compiling():
        navigation = sources.read(values.near(near))
        found = inspect(navigation, catalogue=Catalogue.load(catalogue))
    samples = Counter[str]()
    for sat, track in navigation.tracks.items():
        samples[sat[0]] += track.times.size
    predicted = sorted({*table_of(navigation).satellites, *navigation.tracks}) if is_prediction(navigation) else []
    if as_json:
        display.print_json(found.summary() | {"samples": samples, "predicted": predicted})
    else:
        _print(found, samples)
        if predicted:
            print(f"This is a prediction, of {display.counted(len(predicted), 'satellite')}: {' '.join(predicted)}")
    display.warn(found.warnings, most=len(found.warnings))


def _print(found: Any, samples: Mapping[str, int]) -> None:
    from predictor.navigation.systems import SYSTEM_NAMES
    from predictor.time import iso

    counts = [(SYSTEM_NAMES[system], count) for system, count in found.records.items() if system in SYSTEM_NAMES]
    counts += [(f"{SYSTEM_NAMES.get(system, system)} orbit samples", count) for system, count in samples.items()]
    counts += [(f"{kind} (passed over)", count) for kind, count in found.passed_over.items()]
    display.print_table("Records", ("Kind", "Count"), counts)
    if found.first is not None and found.last is not None:
        print(f"From {iso(found.first)} to {iso(found.last)}\n")
    tables.print_satellites(found.reports.values())
    tables.print_remarks(found.reports.values(), [each for each in found.rejected if each.toe is None])
    records = [each for each in found.rejected if each.toe is not None]
    if records:
        rows = [(each.sat, iso(each.toe), each.reason, each.origin) for each in records]
        display.print_table("Rejected records", ("Satellite", "Toe", "Reason", "Where"), rows)
