"""From selected satellites to their orbits and clocks, by either method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from predictor.dynamics import EarthOrientation, Sky, World
from predictor.dynamics.gravity import GravityField
from predictor.estimation.arc import estimate_arcs
from predictor.estimation.arc_equations import ARC
from predictor.estimation.clock_readings import read_clock
from predictor.estimation.clocks import Clock, estimate_clock
from predictor.estimation.consistency import CONTRADICTS
from predictor.estimation.rotation_prior import RotationPrior
from predictor.estimation.selection import Selection
from predictor.estimation.subject import Estimate, Solution, Subject
from predictor.estimation.two_point import estimate_two_point
from predictor.navigation.records import Rejection
from predictor.time import DAY

_MARGIN = DAY / 4  # by which sets' arcs reach beyond their toes, and the integrator beyond those


@dataclass(frozen=True, eq=False)
class Settings:
    method: str
    eop: str
    gravity: GravityField
    kernel: Path | None = None
    known_pole: tuple[float, float, float] | None = None  # a time, and x and y then in arcseconds


def estimate(selection: Selection, end: float, settings: Settings) -> tuple[Solution, list[Clock]]:
    """A solution that can be carried as far as `end`, and the clock of each of its estimates."""
    subjects, rejected = [], list(selection.rejected)
    for subject in selection.subjects:
        if settings.method == "two-point" and not subject.sets:
            rejected.append(Rejection(subject.sat, None, "the two-point method needs a broadcast set"))
        else:
            subjects.append(subject)
    spans = [_span(subject) for subject in subjects] or [(selection.start, selection.start)]
    first = min(selection.start, *(span[0] for span in spans)) - _MARGIN
    newest = max(span[1] for span in spans)
    last = max(end, newest) + _MARGIN
    sky = Sky.between(first - 2 * DAY, last + 3 * DAY, settings.kernel)
    if settings.eop == "iers":
        prior = RotationPrior.known(EarthOrientation.from_iers(first, last))
    else:
        prior = RotationPrior.blind(sky, first, newest, last)
        if settings.known_pole:
            prior = prior.given_pole(newest, *settings.known_pole)
    world = World(sky, prior.mean, settings.gravity)

    if not subjects:
        solution = Solution(world, selection.start, [])
    elif settings.method == "two-point":
        solution = estimate_two_point(subjects, world, solve_pole=prior.unknowns > 0)
    else:
        solution = estimate_arcs(subjects, world, prior)
    rejected += solution.rejected
    estimates, clocks = [], []
    for each in solution.estimates:
        if (clock := _clock(each, settings.method, rejected)) is None:
            rejected.append(Rejection(each.subject.sat, None, "the input holds no clock for it"))
        else:
            estimates.append(each)
            clocks.append(clock)
    rejected.sort(key=lambda each: (each.sat, each.toe is None, each.toe or 0.0))
    return replace(solution, estimates=estimates, rejected=rejected, notes=selection.notes + solution.notes), clocks


def _span(subject: Subject) -> tuple[float, float]:
    """Of the observations that the orbit is fitted to."""
    since = subject.last_heard - ARC
    begins = [each.toe for each in subject.sets if each.toe > since]
    if subject.track is not None:
        begins.append(max(subject.track.times[0], since))
    return min(begins), subject.last_heard


def _clock(estimate: Estimate, method: str, rejected: list[Rejection]) -> Clock | None:
    subject = estimate.subject
    doubted = {each.toe for each in rejected if each.sat == subject.sat and each.reason == CONTRADICTS}
    sets = sorted(
        (each for each in (*subject.earlier, *subject.sets) if each.toe not in doubted), key=lambda each: each.toe
    )
    readings = read_clock(subject.sets[-1:], None) if method == "two-point" else read_clock(sets, subject.track)
    if not readings:
        return None
    clock = estimate_clock(readings, estimate.craft.clock, subject.sat[0])
    return Clock.of_set(subject.sets[-1], clock) if method == "two-point" else clock
