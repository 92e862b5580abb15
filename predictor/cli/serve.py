"""`ephemcast serve`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from predictor.cli.display import say
from predictor.cli.parameters import Option


def command(
    store: Annotated[Path, Option(metavar="DIR", help="The folder that `nightly` writes.")],
    host: Annotated[str, Option(metavar="ADDRESS", help="Where to listen.")] = "127.0.0.1",
    port: Annotated[int, Option(metavar="N", help="0 takes a free one.")] = 8000,
    max_age: Annotated[
        str, Option(metavar="DURATION", help="After a prediction's start, when the health route begins to fail.")
    ] = "36h",
    systems: Annotated[str, Option(metavar="LIST", help="What a query gets if it names no satellite.")] = "GECJ",
    access_log: Annotated[bool, Option("--access-log", help="Print a line for each request.")] = False,
) -> None:
    """Serve the current prediction and a status page over HTTP."""
    from predictor.cli import values
    from predictor.service import serve

    oldest = values.duration("--max-age", max_age, slip_below=600)
    log = partial(print, flush=True) if access_log else None
    serve(
        store,
        host=host,
        port=port,
        max_age=oldest,
        systems=values.systems(systems),
        ready=lambda url: say(f"Serving at {url}"),
        access_log=log,
    )
