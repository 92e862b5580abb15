"""`ephemcast ttff`."""

from typing import Annotated, Any

from predictor.cli.display import announce_compiling, print_json, print_line, print_table, warn
from predictor.cli.options import CatalogueFile, Inputs, JsonFlag, Near, Systems
from predictor.cli.parameters import Option

_REPORT_OFF = "1h,6h,12h,1d,2d,3d,7d"
_REPORT_CN0 = "24,27,30,33,36,40,45,50"


def _option(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help)


def command(
    inputs: Inputs,
    site: Annotated[str, _option("LAT,LON,HEIGHT", "Degrees, as 61.45N,23.86E or signed, and ellipsoidal metres.")],
    off: Annotated[str, _option("TIME", "How long the receiver is off, up to 35d.")] = "24h",
    cn0: Annotated[float, _option("DBHZ", "C/N0 overhead at the start.")] = 45,
    mask: Annotated[
        str, _option("MASK", "open[:ELEVATION], urban[:HEIGHT,WIDTH,AZIMUTH], a skyline AZ:EL,AZ:EL,... or its file.")
    ] = "open",
    on: Annotated[str, _option("TIME", "How long it listened before it was switched off.")] = "24h",
    every: Annotated[str | None, _option("TIME", "The period of earlier spells of that length.")] = None,
    switch_off: Annotated[str | None, _option("T", "When it was switched off.  [default: the input's end]")] = None,
    spread: Annotated[str, _option("TIME", "Starts fall at random in this span after the off time.")] = "1h",
    cn0_while_on: Annotated[float, _option("DBHZ", "C/N0 overhead while it listened.")] = 45,
    assume: Annotated[
        list[str] | None, _option("NAME=VALUE", "Change an assumption; may be repeated. --json lists them all.")
    ] = None,
    truth: Annotated[
        list[str] | None, _option("FILE...", "Orbits and clocks at the time of the starts, for position errors.")
    ] = None,
    starts: Annotated[int, _option("N", "Starts of each kind in each scenario.")] = 2000,
    seed: Annotated[int, _option("N", "Of the random numbers.")] = 0,
    sweep_off: Annotated[
        str | None, _option("TIME,...", f"More off times.  [default with --report: {_REPORT_OFF}]")
    ] = None,
    sweep_cn0: Annotated[
        str | None, _option("DBHZ,...", f"More levels.  [default with --report: {_REPORT_CN0}]")
    ] = None,
    report: Annotated[str | None, _option("FILE.html", "Write a self-contained report.")] = None,
    systems: Systems = "G",
    cautious: Annotated[bool, Option(help="Store only what `predict --cautious` would offer.  [default: no]")] = False,
    catalogue: CatalogueFile = None,
    near: Near = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate the time to first fix of cold, warm, self-assisted and assisted starts."""
    from predictor import Catalogue
    from predictor.cli import files, values
    from predictor.evaluation.truth import read_truth
    from predictor.receiver.checks import parse_numbers
    from predictor.ttff import Assumptions, Schedule, Site, SkyMask, simulate_starts

    place, skyline, assumptions = Site.parse(site), SkyMask.parse(mask), Assumptions.parse(assume or ())
    switched_off = values.moment("--switch-off", switch_off)
    schedule = Schedule(
        on=values.duration("--on", on, slip_below=30),
        off=values.duration("--off", off, slip_below=100),
        spread=values.duration("--spread", spread, slip_below=30),
        every=None if every is None else values.duration("--every", every, slip_below=60),
        switch_off=switched_off,
        cn0_while_on=cn0_while_on,
    )
    if report:
        sweep_off = _REPORT_OFF if sweep_off is None else sweep_off
        sweep_cn0 = _REPORT_CN0 if sweep_cn0 is None else sweep_cn0
    off_times = (
        [values.duration("--sweep-off", each, slip_below=100) for each in sweep_off.split(",")] if sweep_off else []
    )
    levels = parse_numbers(sweep_cn0, "a list of levels such as 30,35,40") if sweep_cn0 else []
    date = values.near(near, switched_off)
    heard, true = files.Sources.find(inputs), files.Sources.find(truth or ())
    files.check_outputs([report], [heard, true], [catalogue, mask], as_json=as_json)

    with announce_compiling():
        study = simulate_starts(
            heard.read(date),
            place,
            cn0=cn0,
            mask=skyline,
            schedule=schedule,
            assumptions=assumptions,
            truth=true.read(date, read_truth) if truth else None,
            starts=starts,
            seed=seed,
            sweep_off=off_times,
            sweep_cn0=levels,
            systems=values.systems(systems),
            catalogue=Catalogue.load(catalogue),
            cautious=cautious,
        )
    with files.optional_destination(report) as path:
        if path:
            about = {"Input": heard.names(), "Truth": true.names() or "none"}
            study.write_report(path, about=about | {"Catalogue": catalogue.name if catalogue else "as shipped"})
        if as_json:
            print_json(study.summary())
        else:
            _print_scenario(study.summary(), with_errors=bool(truth))
            _print_sweeps(study.summary(), with_errors=bool(truth))
    warn(study.warnings)


def _print_scenario(summary: dict[str, Any], with_errors: bool) -> None:
    from predictor.ttff.schedule import describe_duration

    print_line(
        f"On for {describe_duration(summary['schedule']['on_s'])} until {summary['schedule']['switch_off']}, "
        f"{summary['mask']['name']} sky: {summary['sets_heard']} sets heard, {len(summary['predicted'])} satellites "
        "predicted."
    )
    print(
        f"Off for {describe_duration(summary['off_s'])}, then {summary['starts']} starts at "
        f"{summary['cn0_dbhz']:g} dB-Hz: {summary['in_view']:.1f} satellites in view, "
        f"{summary['known_in_view']:.1f} with a stored set.\n"
    )
    columns = ["Start", "Time (s)", "Fixed", "Wrong", "From stored sets", "Excluding"]
    if with_errors:
        columns += ["3D error (m)", "Horizontal (m)"]
    rows = []
    for name, outcome in summary["strategies"].items():
        row = [name, _percentiles(outcome, "ttff_p{}_s")]
        row += [_share(outcome[f"{key}_share"]) for key in ("fixed", "wrong", "from_memory", "exclusion")]
        if with_errors:
            row += [_percentiles(outcome, "position_error_p{}_m"), _percentiles(outcome, "horizontal_error_p{}_m")]
        rows.append(row)
    print_table("Simulated time to first fix, median / 95%", columns, rows)
    assumed, delay = summary["assumptions"], summary["strategies"]["self-assisted"]["check_delay_mean_s"]
    if assumed["fault_exclusion"] and delay is not None:
        print(f"The residual test delays a self-assisted fix by {delay:.1f} s on average.")
    if summary["accuracy_assessed"]:
        print(f"A fix is wrong if it is over {assumed['wrong_fix']:g} m out.")
    else:
        print("Accuracy was not assessed, so any of these fixes may be wrong: that takes --truth for the starts.")


def _print_sweeps(summary: dict[str, Any], with_errors: bool) -> None:
    from predictor.ttff.schedule import describe_duration

    columns = ["Off", "dB-Hz", *summary["strategies"]]
    if with_errors:
        columns += ["Self-assisted 3D error (m)", "Wrong"]
    rows = []
    for scenario in summary["by_off_time"] + summary["by_cn0"]:
        row = [describe_duration(scenario["off_s"]), f"{scenario['cn0_dbhz']:g}"]
        row += [_percentiles(outcome, "ttff_p{}_s") for outcome in scenario["strategies"].values()]
        if with_errors:
            own = scenario["strategies"]["self-assisted"]
            row += [_percentiles(own, "position_error_p{}_m"), _share(own["wrong_share"])]
        rows.append(row)
    if rows:
        print()
        print_table("Simulated sweeps, median / 95% (s)", columns, rows)


def _share(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def _percentiles(outcome: dict[str, Any], key: str) -> str:
    values = [outcome[key.format(percent)] for percent in (50, 95)]
    return " / ".join("-" if value is None else f"{value:.1f}" for value in values)
