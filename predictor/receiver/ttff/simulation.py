"""The study from end to end: listen, predict, and start again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from predictor.catalogue import Catalogue
from predictor.errors import DataError
from predictor.evaluation.truth import measured_tracks
from predictor.navigation import Navigation
from predictor.navigation.records import Ephemeris
from predictor.receiver.ttff import strategies
from predictor.receiver.ttff.assumptions import Assumptions
from predictor.receiver.ttff.checks import check_range
from predictor.receiver.ttff.hearing import heard_sets
from predictor.receiver.ttff.mask import SkyMask
from predictor.receiver.ttff.memory import last_sets, remember
from predictor.receiver.ttff.results import Scenario, Study
from predictor.receiver.ttff.scene import Environment, Scene
from predictor.receiver.ttff.schedule import CN0_RANGE, Schedule, describe_duration
from predictor.receiver.ttff.site import Site
from predictor.screening.records import heard_at
from predictor.screening.selection import OLDEST, end_of_input
from predictor.time import DAY, iso, to_seconds

_OPEN_SKY, _SCHEDULE, _ASSUMPTIONS = SkyMask.open(), Schedule(), Assumptions()
_MOST_STARTS = 1_000_000
_FULL_CONSTELLATION = 24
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
) -> Study:
    """Simulate `starts` starts of each kind, at a C/N0 of `cn0` dB-Hz overhead.

    The GPS sets in `navigation` give the constellation, and those heard during `schedule` give the prediction.
    `truth`, precise or broadcast orbits and clocks at the time of the starts, adds position errors.
    Each off time in `sweep_off` and each level in `sweep_cn0` adds a scenario that differs in that alone.
    """
    check_range("the number of starts", starts, 1, _MOST_STARTS, whole=True)
    check_range("the seed", seed, 0, 2**32 - 1, whole=True)
    for level in (cn0, *sweep_cn0):
        check_range("C/N0", level, *CN0_RANGE)
    longest = max(replace(schedule, off=off).off for off in (schedule.off, *sweep_off))
    catalogue = catalogue or Catalogue.load()

    sets = tuple(each for each in navigation.sets if each.system == "G")
    if not sets:
        raise DataError("the input has no GPS broadcast set, and the simulated receiver hears nothing else")
    moment = schedule.switch_off
    switch_off = float(end_of_input(Navigation(sets), "G") if moment is None else to_seconds(moment))
    almanac = _almanac(sets, switch_off)
    heard = heard_sets(sets, site, mask, schedule, switch_off, assumptions)
    memory = remember(heard, switch_off, longest + schedule.spread, catalogue)
    if truth is not None:
        tracks = {sat: track for sat, track in measured_tracks(truth).items() if sat[0] == "G"}
        truth = Navigation(tuple(each for each in truth.sets if each.system == "G"), tracks)
    world = Environment(site, mask, almanac, memory, truth, catalogue)

    def scenario(scene: Scene, off: float, level: float) -> Scenario:
        known = scene.in_view & np.isfinite(scene.predicted.accuracy)
        in_view, known_in_view = (float(each.sum(axis=1).mean()) for each in (scene.in_view, known))
        outcomes = strategies.run(scene, level, assumptions, starts, seed)
        return Scenario(float(off), float(level), in_view, known_in_view, outcomes)

    scene = world.scene(switch_off + schedule.off, schedule.spread)
    warnings = [*navigation.warnings, *memory.warnings]
    if navigation.tracks:
        warnings.append("precise orbits in the input are not used, since no receiver hears them: give them as truth")
    if len(almanac) < _FULL_CONSTELLATION:
        warnings.append(f"the input has only {len(almanac)} healthy GPS satellites, and so has the simulated sky")
    if world.truth is not None:
        warnings += _check_truth(world.truth, scene)
    swept = {off: world.scene(switch_off + off, schedule.spread) for off in sorted(set(sweep_off))}
    warnings += _blunders({schedule.off: scene} | swept)
    return Study(
        scenario=scenario(scene, schedule.off, cn0),
        by_off_time=tuple(scenario(each, off, cn0) for off, each in swept.items()),
        by_cn0=tuple(scenario(scene, schedule.off, level) for level in sorted(set(sweep_cn0))),
        site=site,
        mask=mask,
        schedule=schedule,
        assumptions=assumptions,
        starts=starts,
        seed=seed,
        switch_off=switch_off,
        heard=tuple(heard),
        predicted=memory.predicted.satellites,
        warnings=tuple(warnings),
    )


def _almanac(sets: Sequence[Ephemeris], switch_off: float) -> list[Ephemeris]:
    # The following day fills the sky where the receiver is switched off early in the input.
    almanac = last_sets([each for each in sets if switch_off - OLDEST <= heard_at(each) <= switch_off + DAY])
    if not almanac:
        toes = [each.toe for each in sets]
        raise DataError(
            f"no healthy GPS satellite in the {OLDEST / DAY:g} days before the switch-off at {iso(switch_off)}: "
            f"the input runs from {iso(min(toes))} to {iso(max(toes))}"
        )
    return almanac


def _check_truth(truth: Navigation, scene: Scene) -> list[str]:
    spans = [span for sat in truth.satellites for span in truth.coverage(sat)]
    if not spans:
        raise DataError("the truth has no measured GPS orbit")
    last = scene.first + scene.spread
    if not any(begin < last and end >= scene.first for begin, end in spans):
        raise DataError(
            f"the truth has nothing for the starts, {iso(scene.first)} to {iso(last)}: it lies between "
            f"{iso(min(spans)[0])} and {iso(max(end for _, end in spans))}. Choose an off time that it covers"
        )
    lacking = scene.in_view & np.isfinite(scene.predicted.accuracy) & np.isnan(scene.predicted.error)
    if not lacking.any():
        return []
    sats = " ".join(np.unique(scene.sats[lacking]))
    return [f"at some starts the truth has no orbit or no clock for {sats}: position errors there leave them out"]


def _blunders(scenes: Mapping[float, Scene]) -> list[str]:
    """Names each satellite that spoils fixes, at the first off time at which it does. They stay in the results."""
    found: dict[str, str] = {}
    for off, scene in sorted(scenes.items()):
        error = np.abs(scene.predicted.error)
        wrong = scene.in_view & (error > np.maximum(_BLUNDER * scene.predicted.accuracy, _LEAST_BLUNDER))
        for sat in sorted(set(scene.sats[wrong]) - set(found)):
            found[sat] = (
                f"after {describe_duration(off)} off, the range of {sat} is wrong by up to "
                f"{error[wrong & (scene.sats == sat)].max():.0f} m, as after a manoeuvre or a clock jump"
            )
    return list(found.values())
