"""`ephemcast refresh`."""

from typing import Annotated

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
from predictor.cli.options import JsonFlag
from predictor.cli.parameters import Option


def command(
    store: StoreFolder,
    source: SourceList = None,
    notices: NoticeList = None,
    date: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="The day that is under way.  [default: today in UTC]")
    ] = None,
    timeout: Timeout = "60s",
    attempts: Attempts = 3,
    max_megabytes: MaxMegabytes = 100,
    as_json: JsonFlag = False,
) -> None:
    """Withdraw satellites that have gone wrong today, and take back those that have settled."""
    from predictor.service import refresh

    downloads = download_limits(timeout, attempts, max_megabytes)
    night = refresh(store, source, notices=notices, date=date, downloads=downloads)
    report(night, store, as_json)
