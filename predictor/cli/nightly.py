"""`ephemcast nightly`."""

from pathlib import Path
from typing import Annotated

import typer

from predictor.cli.display import announce_compiling, counted, print_json, print_line, progress, warn
from predictor.cli.options import Days, JsonFlag, Systems


def command(
    store: Annotated[Path, typer.Option(metavar="DIR", help="Holds the archive and the publications.")],
    source: Annotated[
        str | None,
        typer.Option(
            metavar="DIR_OR_URL",
            help="A folder, a pattern, a URL with {yyyy} {yy} {ddd} {mm} {dd}, or igs for a public mirror.  "
            "[default: only what is archived]",
        ),
    ] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The last day of broadcasts.  [default: yesterday in UTC]")
    ] = None,
    days: Days = "3",
    systems: Systems = "GECJ",
    catch_up: Annotated[str, typer.Option(metavar="DAYS", help="How far back to download what is missing.")] = "7",
    keep_days: Annotated[str, typer.Option(metavar="DAYS", help="Of broadcasts and scores to keep.")] = "120",
    keep_publications: Annotated[int, typer.Option(metavar="NIGHTS", help="Of publications to keep.")] = 14,
    timeout: Annotated[str, typer.Option(metavar="DURATION", help="Of silence, after which a download fails.")] = "60s",
    attempts: Annotated[int, typer.Option(help="At each download.")] = 3,
    max_megabytes: Annotated[int, typer.Option(help="The largest download.")] = 100,
    force: Annotated[bool, typer.Option("--force", help="Publish even if it is worse than the current one.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Archive new broadcasts, score earlier predictions, and publish a new one."""
    from predictor.cli import values
    from predictor.errors import DataError
    from predictor.service import Downloads, nightly

    downloads = Downloads(values.duration("--timeout", timeout), attempts, max_bytes=max_megabytes * 1_000_000)
    with announce_compiling(), progress() as show:
        night = nightly(
            store,
            source,
            date=date,
            days=values.whole_days("--days", days),
            systems=values.systems(systems),
            catch_up=values.whole_days("--catch-up", catch_up),
            keep_days=values.whole_days("--keep-days", keep_days),
            keep_publications=keep_publications,
            force=force,
            downloads=downloads,
            progress=show,
        )
    if as_json:
        print_json(night.summary())
    elif night.publication:
        outcome = "published" if night.published else "kept"
        print_line(f"{counted(len(night.added), 'new file')}; {outcome} {night.publication}: {store / 'current'}")
    warn(night.warnings)
    warn(
        f"{each.sat} left the prediction from {each.prediction_start} at {each.since}, by {each.range_error_m:.0f} m"
        for each in night.departures
    )
    if night.problems:
        raise DataError("; ".join(night.problems))
