"""`ephemcast publications`."""

from predictor.cli.display import print_json, print_table
from predictor.cli.operating import StoreFolder
from predictor.cli.options import JsonFlag


def command(store: StoreFolder, as_json: JsonFlag = False) -> None:
    """List the publications that a store keeps."""
    from predictor.service import publications

    kept = publications(store)
    if as_json:
        return print_json({"publications": kept})
    rows = [
        (
            "current" if each["current"] else "",
            each["id"],
            each["end"][:10],
            each["satellites"],
            " ".join(each["withdrawn"]),
            each["revises"] or "",
        )
        for each in kept
    ]
    print_table("Publications, oldest first", ("", "Id", "Ends", "Satellites", "Withdrawn", "Revises"), rows)
