"""`ephemcast inspect`."""

from predictor.cli.display import JsonFlag, announce_compiling, print_json, print_reports, print_table, warn
from predictor.cli.options import CatalogueFile, Inputs, Near


def command(inputs: Inputs, catalogue: CatalogueFile = None, near: Near = None, as_json: JsonFlag = False) -> None:
    """Show what files hold, and which records a prediction would reject and why."""
    from predictor import Catalogue, inspect, read
    from predictor.navigation.systems import SYSTEM_NAMES
    from predictor.time import iso

    with announce_compiling():
        found = inspect(read(*inputs, near=near), catalogue=Catalogue.load(catalogue))
    warn(found.warnings, most=len(found.warnings))
    if as_json:
        print_json(found.summary())
        return
    counts = [(SYSTEM_NAMES[system], count) for system, count in found.records.items() if system in SYSTEM_NAMES]
    print_table(
        "Records",
        ("Kind", "Count"),
        [*counts, *((f"{kind} (passed over)", n) for kind, n in found.passed_over.items())],
    )
    if found.first is not None and found.last is not None:
        print(f"From {iso(found.first)} to {iso(found.last)}\n")
    print_reports(found.reports.values(), [each for each in found.rejected if each.toe is None])
    if rows := [(each.sat, iso(each.toe), each.reason, each.origin) for each in found.rejected if each.toe is not None]:
        print_table("Rejected records", ("Satellite", "Toe", "Reason", "Where"), rows)
