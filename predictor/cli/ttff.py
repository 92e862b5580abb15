"""`ephemcast ttff`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from predictor.cli.display import JsonFlag, announce_compiling, print_json, print_table, warn
from predictor.cli.options import CatalogueFile, Inputs, Near

_REPORT_OFF = "1h,6h,12h,1d,2d,3d,7d"
_REPORT_CN0 = "24,27,30,33,36,40,45,50"


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def command(
    inputs: Inputs,
    site: Annotated[str, _option("LAT,LON,HEIGHT", "Degrees north and east, and metres above the ellipsoid.")],
    off: Annotated[str, _option("TIME", "How long the receiver is off, up to 14d.")] = "24h",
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
        list[Path] | None, _option("FILE...", "Orbits and clocks at the time of the starts, for position errors.")
    ] = None,
    starts: Annotated[int, _option("N", "Starts of each kind in each scenario.")] = 2000,
    seed: Annotated[int, _option("N", "Of the random numbers.")] = 0,
    sweep_off: Annotated[
        str | None, _option("TIME,...", f"More off times.  [default with --report: {_REPORT_OFF}]")
    ] = None,
    sweep_cn0: Annotated[
        str | None, _option("DBHZ,...", f"More levels.  [default with --report: {_REPORT_CN0}]")
    ] = None,
    report: Annotated[Path | None, _option("FILE.html", "Write a self-contained report.")] = None,
    catalogue: CatalogueFile = None,
    near: Near = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate the time to first fix of cold, warm, self-assisted and assisted starts."""
    from predictor import Catalogue, read
    from predictor.evaluation.truth import read_truth
    from predictor.receiver.ttff import Assumptions, Schedule, Site, SkyMask, simulate_starts
    from predictor.receiver.ttff.checks import parse_numbers
    from predictor.time import parse_duration

    place, skyline, assumptions = Site.parse(site), SkyMask.parse(mask), Assumptions.parse(assume or ())
    schedule = Schedule(
        on=parse_duration(on),
        off=parse_duration(off),
        spread=parse_duration(spread),
        every=None if every is None else parse_duration(every),
        switch_off=switch_off,
        cn0_while_on=cn0_while_on,
    )
    if report:
        sweep_off = _REPORT_OFF if sweep_off is None else sweep_off
        sweep_cn0 = _REPORT_CN0 if sweep_cn0 is None else sweep_cn0
    off_times = [parse_duration(each) for each in sweep_off.split(",")] if sweep_off else []
    levels = parse_numbers(sweep_cn0, "a list of levels such as 30,35,40") if sweep_cn0 else []
    with announce_compiling():
        study = simulate_starts(
            read(*inputs, near=near or switch_off),
            place,
            cn0=cn0,
            mask=skyline,
            schedule=schedule,
            assumptions=assumptions,
            truth=read_truth(*truth, near=near or switch_off) if truth else None,
            starts=starts,
            seed=seed,
            sweep_off=off_times,
            sweep_cn0=levels,
            catalogue=Catalogue.load(catalogue),
        )
    if report:
        study.write_report(report)
    warn(study.warnings)
    if as_json:
        print_json(study.summary())
    else:
        _print(study.summary(), with_errors=bool(truth))


def _print(summary: dict[str, Any], with_errors: bool) -> None:
    from predictor.receiver.ttff.schedule import describe_duration

    def shown(row: dict[str, Any], key: str) -> str:
        return " / ".join("-" if (value := row[key.format(p)]) is None else f"{value:.1f}" for p in (50, 95))

    errors = ("position_error_p{}_m", "horizontal_error_p{}_m") * with_errors
    print(
        f"On for {describe_duration(summary['schedule']['on_s'])} until {summary['schedule']['switch_off']}, "
        f"{summary['mask']['name']} sky: {summary['sets_heard']} sets heard, {len(summary['predicted'])} satellites "
        f"predicted.\nOff for {describe_duration(summary['off_s'])}, then {summary['starts']} starts at "
        f"{summary['cn0_dbhz']:g} dB-Hz: {summary['in_view']:.1f} satellites in view, "
        f"{summary['known_in_view']:.1f} with a stored set.\n"
    )
    print_table(
        "Simulated time to first fix, median / 95%",
        ("Start", "Time (s)", "Fixed", "From stored sets", *("3D error (m)", "Horizontal (m)") * with_errors),
        [
            (
                name,
                shown(row, "ttff_p{}_s"),
                *(f"{row[key]:.0%}" for key in ("fixed_share", "from_memory_share")),
                *(shown(row, key) for key in errors),
            )
            for name, row in summary["strategies"].items()
        ],
    )
    if swept := summary["by_off_time"] + summary["by_cn0"]:
        print()
        print_table(
            "Simulated sweeps, median / 95% (s)",
            ("Off", "dB-Hz", *summary["strategies"], *("Self-assisted 3D error (m)",) * with_errors),
            [
                (
                    describe_duration(each["off_s"]),
                    f"{each['cn0_dbhz']:g}",
                    *(shown(row, "ttff_p{}_s") for row in each["strategies"].values()),
                    *(shown(each["strategies"]["self-assisted"], key) for key in errors[:1]),
                )
                for each in swept
            ],
        )
