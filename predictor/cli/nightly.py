"""`ephemcast nightly`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from predictor.cli.display import announce_compiling, progress
from predictor.cli.operating import (
    Attempts,
    MaxMegabytes,
    NoticeList,
    SourceList,
    StoreFolder,
    Timeout,
    download_limits,
    report,
)
from predictor.cli.options import Days, JsonFlag, Systems
from predictor.cli.parameters import Option


def command(
    store: StoreFolder,
    source: SourceList = None,
    precise: Annotated[
        list[str] | None, Option(metavar="DIR_OR_URL", help="The same for precise orbits, in SP3.")
    ] = None,
    notices: NoticeList = None,
    date: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="The last day of broadcasts.  [default: yesterday in UTC]")
    ] = None,
    days: Days = "3",
    systems: Systems = "GECJ",
    formats: Annotated[
        list[str] | None, Option(metavar="LIST", help="The files to publish, such as epo,ubx.  [default: all]")
    ] = None,
    cautious: Annotated[
        bool, Option(help="Leave a satellite out of devices' formats once it endangers a receiver that checks nothing.")
    ] = True,
    catalogue: Annotated[
        Path | None, Option(metavar="FILE", help="What the store's catalogue starts from.  [default: as shipped]")
    ] = None,
    catch_up: Annotated[str, Option(metavar="DAYS", help="How far back to download what is missing.")] = "7",
    keep_days: Annotated[str, Option(metavar="DAYS", help="Of broadcasts and scores to keep.")] = "120",
    keep_publications: Annotated[int, Option(metavar="NIGHTS", help="Of publications to keep.")] = 14,
    timeout: Timeout = "60s",
    attempts: Attempts = 3,
    max_megabytes: MaxMegabytes = 100,
    force: Annotated[bool, Option("--force", help="Publish even if it is worse than the current one.")] = False,
    rebuild: Annotated[bool, Option("--rebuild", help="Make the archive anew from the source.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Archive new broadcasts, score earlier predictions, and publish a new one."""
    from predictor.cli import values
    from predictor.service import nightly

    # Under cron, a word on standard error is a mail.
    with announce_compiling() if sys.stderr.isatty() else nullcontext(), progress() as show:
        night = nightly(
            store,
            source,
            precise=precise,
            notices=notices,
            date=date,
            days=values.whole_days("--days", days),
            systems=values.systems(systems),
            formats=formats,
            cautious=cautious,
            catalogue=catalogue,
            catch_up=values.whole_days("--catch-up", catch_up),
            keep_days=values.whole_days("--keep-days", keep_days),
            keep_publications=keep_publications,
            force=force,
            rebuild=rebuild,
            downloads=download_limits(timeout, attempts, max_megabytes),
            progress=show,
        )
    report(night, store, as_json)
