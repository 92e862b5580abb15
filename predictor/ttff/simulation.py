"""The study from end to end: listen, predict, and start again."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from predictor.catalogue import Catalogue
from predictor.errors import DataError
from predictor.evaluation.truth import without_predictions
from predictor.flow import check_options, letters_of
from predictor.navigation import Navigation, RecordTable, table_of
from predictor.navigation.header import Header
from predictor.navigation.systems import SYSTEM_NAMES
from predictor.receiver.checks import check_range
from predictor.receiver.site import Site
from predictor.screening.records import times_heard
from predictor.screening.selection import OLDEST, end_of_input
from predictor.time import DAY, iso, to_seconds
from predictor.ttff import strategies
from predictor.ttff.assumptions import Assumptions
from predictor.ttff.mask import SkyMask
from predictor.ttff.outcomes import Scenario
from predictor.ttff.reception import decoded_ephemerides
from predictor.ttff.schedule import CN0_RANGE, Schedule, describe_duration
from predictor.ttff.signals import sends_signal
from predictor.ttff.stored import last_ephemerides, store_ephemerides
from predictor.ttff.study import Study
from predictor.ttff.visibility import Simulation, Visibility

_OPEN_SKY, _SCHEDULE, _ASSUMPTIONS = SkyMask.open(), Schedule(), Assumptions()
_MOST_STARTS = 1_000_000
_FULL_CONSTELLATION = {"G": 24, "R": 20, "E": 20, "C": 24, "J": 3}
_BLUNDER, _LEAST_BLUNDER = 10, 50.0  # times the stated accuracy, and metres


def simulate_starts(
    navigation: Navigation,
    site: Site,
    *,
    cn0: float = 45.0,
    mask: SkyMask = _OPEN_SKY,
    schedule: Schedule = _SCHEDULE,
    assumptions: Assumptions = _ASSUMPTIONS,
    truth: Navigation | None = None,
    starts: int = 2000,
    seed: int = 0,
    sweep_off: Sequence[float] = (),
    sweep_cn0: Sequence[float] = (),
    catalogue: Catalogue | None = None,
    systems: str = "G",
    cautious: bool = False,
) -> Study:
    """Simulate `starts` starts of each kind, at a C/N0 of `cn0` dB-Hz overhead.

    The sets of `systems` in `navigation` give the constellation, and those heard during `schedule` the prediction.
    `truth`, precise or broadcast orbits and clocks at the time of the starts, adds position errors.
    Each off time in `sweep_off` and each level in `sweep_cn0` adds a scenario that differs in that alone.
    The prediction heeds any notices in `navigation`. With `cautious`, the receiver stores only what a cautious
    `convert` would write, and must decode the other satellites.
    """
    check_range("the number of starts", starts, 1, _MOST_STARTS, whole=True)
    check_range("the seed", seed, 0, 2**32 - 1, whole=True)
    for level in (cn0, *sweep_cn0):
        check_range("C/N0", level, *CN0_RANGE)
    check_options(days=1, systems=systems)
    systems = "".join(letter for letter in SYSTEM_NAMES if letter in letters_of(systems))
    longest = max(replace(schedule, off=off).off for off in (schedule.off, *sweep_off))
    catalogue = catalogue or Catalogue.load()

    broadcasts = _measured(navigation, systems)
    records = table_of(broadcasts)
    if not len(records):
        cause = f"the input has no {_names(systems)} broadcast set, and the simulated receiver hears nothing else"
        raise DataError("; ".join([cause, *broadcasts.warnings[:1]]))
    moment = schedule.switch_off
    switch_off = float(end_of_input(broadcasts, systems) if moment is None else to_seconds(moment))
    almanac = _almanac(records, switch_off, systems)
    heard = decoded_ephemerides(records[sends_signal(records)], site, mask, schedule, switch_off, assumptions)
    known = Navigation(heard, header=Header(notices=navigation.header.notices))
    stored = store_ephemerides(known, switch_off, longest + schedule.spread, catalogue, cautious)
    if truth is not None:
        truth = _measured(truth, systems)
    simulation = Simulation(systems, switch_off, site, mask, almanac, stored, truth, catalogue)

    def scenario(visibility: Visibility, off: float, level: float) -> Scenario:
        known = visibility.in_view & np.isfinite(visibility.predicted.accuracy)
        in_view, known_in_view = (float(each.sum(axis=1).mean()) for each in (visibility.in_view, known))
        outcomes = strategies.run(visibility, level, assumptions, starts, seed)
        return Scenario(float(off), float(level), in_view, known_in_view, outcomes)

    visibility = simulation.visibility(switch_off + schedule.off, schedule.spread)
    warnings = [*stored.warnings[:1], *broadcasts.warnings, *stored.warnings[1:]]  # the first of each is its gravest
    if navigation.tracks:
        warnings.append("precise orbits in the input are not used, since no receiver hears them: give them as truth")
    for system in systems:
        if (count := almanac.in_systems(system).sum()) < _FULL_CONSTELLATION[system]:
            name = SYSTEM_NAMES[system]
            warnings.append(f"the input has only {count} healthy {name} satellites, and so has the simulated sky")
    if truth is not None:
        _check_truth(truth, visibility)
    swept = {off: simulation.visibility(switch_off + off, schedule.spread) for off in sorted(set(sweep_off))}
    if truth is not None:
        by_off_time = dict(sorted(({schedule.off: visibility} | swept).items()))
        warnings += [*_gaps_in_truth(by_off_time), *truth.warnings, *_blunders(by_off_time)]
    return Study(
        scenario=scenario(visibility, schedule.off, cn0),
        by_off_time=tuple(scenario(each, off, cn0) for off, each in swept.items()),
        by_cn0=tuple(scenario(visibility, schedule.off, level) for level in sorted(set(sweep_cn0))),
        site=site,
        mask=mask,
        schedule=schedule,
        assumptions=assumptions,
        starts=starts,
        seed=seed,
        switch_off=switch_off,
        heard=heard.rows(),
        predicted=table_of(stored.predicted).satellites,
        systems=systems,
        cautious=cautious,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _measured(navigation: Navigation, systems: str) -> Navigation:
    measured = without_predictions(navigation)
    records = table_of(measured)
    tracks = {sat: track for sat, track in measured.tracks.items() if sat[0] in systems}
    return Navigation(records[records.in_systems(systems)], tracks, warnings=measured.warnings)


def _names(systems: str) -> str:
    return " or ".join(SYSTEM_NAMES[letter] for letter in systems)


def _almanac(records: RecordTable, switch_off: float, systems: str) -> RecordTable:
    # The following day fills the sky where the receiver is switched off early in the input.
    sent = times_heard(records)
    almanac = last_ephemerides(records[(switch_off - OLDEST <= sent) & (sent <= switch_off + DAY)])
    almanac = almanac[sends_signal(almanac)]
    if not len(almanac):
        raise DataError(
            f"no healthy {_names(systems)} satellite in the {OLDEST / DAY:g} days before the switch-off at "
            f"{iso(switch_off)}: the input runs from {iso(records.toe.min())} to {iso(records.toe.max())}"
        )
    return almanac


def _check_truth(truth: Navigation, visibility: Visibility) -> None:
    spans = [span for sat in {*table_of(truth).satellites, *truth.tracks} for span in truth.coverage(sat)]
    if not spans:
        raise DataError(
            "; ".join([f"the truth has no measured {_names(visibility.systems)} orbit", *truth.warnings[:1]])
        )
    last = visibility.first + visibility.spread
    if not any(begin < last and end >= visibility.first for begin, end in spans):
        raise DataError(
            f"the truth has nothing for the starts, {iso(visibility.first)} to {iso(last)}: it lies between "
            f"{iso(np.min(spans))} and {iso(np.max(spans))}. Choose an off time that it covers"
        )


def _gaps_in_truth(by_off_time: Mapping[float, Visibility]) -> Iterator[str]:
    uncovered, sats = [], set[str]()
    for off, each in by_off_time.items():
        if share := np.mean(each.in_view.any(axis=1) & ~each.has_truth):
            uncovered.append(f"{max(share, 0.01):.0%} of those after {describe_duration(off)} off")
        lacking = each.in_view & np.isfinite(each.predicted.accuracy) & np.isnan(each.predicted.error)
        sats.update(each.sats[lacking & each.has_truth[:, None]])
    if uncovered:
        yield f"starts with no truth have no error, and their times allow for no fault: {', '.join(uncovered)}"
    if sats:
        names = " ".join(sorted(sats))
        yield f"at some starts the truth has no orbit or no clock for {names}: position errors there leave them out"


def _blunders(by_off_time: Mapping[float, Visibility]) -> list[str]:
    """Names each satellite whose stored set is far out, at the first off time at which it is."""
    found: dict[str, str] = {}
    for off, visibility in by_off_time.items():
        error = np.abs(visibility.predicted.error)
        wrong = visibility.in_view & (error > np.maximum(_BLUNDER * visibility.predicted.accuracy, _LEAST_BLUNDER))
        for sat in sorted(set(visibility.sats[wrong]) - set(found)):
            found[sat] = (
                f"after {describe_duration(off)} off, the range of {sat} is wrong by up to "
                f"{error[wrong & (visibility.sats == sat)].max():.0f} m, as after a manoeuvre or a clock jump"
            )
    return list(found.values())
