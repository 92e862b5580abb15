"""What the commands that work on a store share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from predictor.cli.display import counted, print_json, print_line, warn
from predictor.cli.parameters import Option
from predictor.errors import DataError

if TYPE_CHECKING:
    from predictor.service import Downloads, Night

StoreFolder = Annotated[Path, Option("--store", metavar="DIR", help="Holds the archive and the publications.")]
SourceList = Annotated[
    list[str] | None,
    Option(
        "--source",
        metavar="DIR_OR_URL",
        help="A folder, a pattern, a URL with {yyyy} {yy} {ddd} {mm} {dd} {wwww} {d}, or igs for a public mirror. "
        "Repeat it for several, which are tried in order.  [default: only what is archived]",
    ),
]
NoticeList = Annotated[
    list[str] | None,
    Option("--notices", metavar="DIR_OR_URL", help="The same for notices of outages: NANUs, advisories and NAGUs."),
]
Timeout = Annotated[str, Option(metavar="DURATION", help="Of silence, after which a download fails.")]
Attempts = Annotated[int, Option(help="At each download.")]
MaxMegabytes = Annotated[int, Option(help="The largest download.")]


def download_limits(timeout: str, attempts: int, max_megabytes: int) -> "Downloads":
    from predictor.cli import values
    from predictor.service import Downloads

    return Downloads(values.duration("--timeout", timeout), attempts, max_bytes=max_megabytes * 1_000_000)


def report(night: "Night", store: Path, as_json: bool) -> None:
    """What is routine goes to standard output. Standard error is for what needs a person."""
    if as_json:
        print_json(night.summary())
    else:
        for event in night.events:
            print_line(str(event))
        if night.pruned:
            print_line(f"pruned {counted(len(night.pruned), 'old file')}, up to {night.pruned[-1]}")
        if night.publication:
            outcome = "published" if night.published else "kept"
            print_line(f"{counted(len(night.added), 'new file')}; {outcome} {night.publication}: {store / 'current'}")
            _print_validity(store)
    warn(night.warnings)
    if night.problems:
        raise DataError("; ".join(night.problems))


def _print_validity(store: Path) -> None:
    """An expired publication is routine in a replay. In a live store, the run has a problem that says why."""
    from predictor.cli import written
    from predictor.formats.common.validity import Validity
    from predictor.service.storage.store import Store

    if current := Store(store).current():
        validity = Validity(current.start, current.end)
        print_line(str(validity))
        for warning in written.expiry(validity):
            print_line(f"warning: {warning}")
