"""`ephemcast rollback`."""

from typing import Annotated

from predictor.cli.display import print_line
from predictor.cli.operating import StoreFolder
from predictor.cli.parameters import Argument


def command(
    store: StoreFolder,
    publication: Annotated[
        str | None, Argument(metavar="[ID]", help="[default: the prediction before the current one]")
    ] = None,
) -> None:
    """Make an earlier publication current again."""
    from predictor.service import roll_back

    print_line(f"current: {roll_back(store, publication)}")
