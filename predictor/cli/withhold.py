"""`ephemcast withhold`."""

from typing import Annotated

from predictor.cli.display import print_line, warn
from predictor.cli.operating import StoreFolder
from predictor.cli.parameters import Argument, Option


def command(
    sats: Annotated[list[str], Argument(metavar="SAT...", help="Such as G08.")],
    store: StoreFolder,
    since: Annotated[str | None, Option("--from", metavar="TIME", help="[default: at once]")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="[default: until it is lifted]")] = None,
    span: Annotated[str | None, Option("--for", metavar="DURATION", help="In place of --until.")] = None,
    reason: Annotated[str, Option(metavar="TEXT", help="For the status page and the manifest.")] = "",
    lift: Annotated[bool, Option("--lift", help="End their holds.")] = False,
) -> None:
    """Keep satellites out of the publications for a span."""
    from predictor.cli import values
    from predictor.errors import UsageError
    from predictor.service import withhold
    from predictor.service.storage.store import Store
    from predictor.time import iso, now

    if span and until:
        raise UsageError("give --for or --until, not both")
    first, last = values.moment("--from", since), values.moment("--until", until)
    if span:
        last = (first or now()) + values.duration("--for", span, slip_below=600)
    names = values.satellites(sats, present=())
    current = withhold(store, *names, since=first, until=last, reason=reason, lift=lift)
    listed = ", ".join(names)
    if lift:
        return print_line(f"lifted the hold on {listed}; current: {current or 'none'}")
    begins = "" if first is None else f" from {iso(round(first))}"
    ends = "it is lifted" if last is None else f"{iso(round(last))} GPS time"
    print_line(f"put a hold on {listed}{begins} until {ends}; current: {current or 'none'}")
    if publication := Store(store).current():
        known = {*publication.manifest["satellites"], *publication.manifest.get("withdrawn", ())}
        warn([f"the publication does not hold {sat}: is that the one you meant?" for sat in names if sat not in known])
